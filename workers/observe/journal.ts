import * as fs from "node:fs";
import { basename, join } from "node:path";
import { chunksOf } from "../../core/blobs.ts";
import { compareBytes } from "../../core/paths.ts";
import { ifPresent, statIfPresent } from "../../files/system.ts";
import { PathGuard } from "../step/path-guard.ts";
import { OPTION_VARIABLES } from "../jvm/launch.ts";
import type { ObservedAccess } from "./access.ts";
import { accessesInTrace } from "./trace.ts";

/* A journal is the file in which the Java agent writes the accesses of one JVM. */

const MOST_BYTES = 500 << 20;

/** The options that make a JVM keep a journal. A warm JVM gets no folder here, as each step's request names one. */
export function observerFlags(jar: string, folder?: string): string[] {
  return [`-Xbootclasspath/a:${jar}`, `-javaagent:${jar}${folder === undefined ? "" : `=${folder}`}`];
}

/** The option, after `observerFlags`, that also makes a JVM record its tests' segments. Segments.java describes the file. */
export function segmentsFlag(jar: string, setup: string): string {
  return `-javaagent:${jar}=tests:${setup}`;
}

/** Writes the file from which the agent takes its settings. It reports no access to the `ignored` folders. */
export function writeSetup(
  folder: string,
  jar: string,
  tracer: string | undefined,
  ignored: readonly string[],
): void {
  const texts = [jar, tracer ?? "", ...ignored.map((dir) => `${dir}/`)];
  fs.writeFileSync(join(folder, "setup"), texts.map((text) => `${text}\0`).join(""), { flag: "wx" });
}

/** Reports the option files of a `java` command, which the launcher reads before the agent can see it. */
export function accessesOfLaunch(
  argv: readonly string[],
  env: NodeJS.ProcessEnv,
  cwd: string,
): ObservedAccess[] {
  const texts = OPTION_VARIABLES.map((name) => env[name]);
  const words = texts.flatMap((text) => text?.match(/(?:[^\s"']|"[^"]*"|'[^']*')+/g) ?? []);
  const options = [...argv, ...words.map((word) => word.replace(/["']/g, ""))];
  return [
    { kind: "start", subject: cwd, detail: "" },
    ...options
      .filter((option) => /^(@|-XX:VMOptionsFile=)/.test(option))
      .map((subject) => ({ kind: "option", subject, detail: "" })),
  ];
}

/** Reads the accesses from all journals and traces in a folder. A "blind" access marks what could not be observed. */
export function accessesIn(folder: string, guard: PathGuard): ObservedAccess[] {
  const names = ifPresent(() => fs.readdirSync(guard.write(folder))) ?? [];
  if (!names.includes("setup")) return blind("it deleted the observer's journals");
  return journalsAmong(names).flatMap((name) => accessesOfJournal(folder, name, guard));
}

/** Reads the accesses of the programs that one JVM has started. No other JVM may have been started in the folder since. */
export function accessesOfChildren(folder: string, journal: string, guard: PathGuard): ObservedAccess[] {
  const names = journalsAmong(ifPresent(() => fs.readdirSync(guard.write(folder))) ?? []);
  if (!names.includes(journal)) return blind("it deleted the observer's journals");
  return [
    ...accessesOfJournal(folder, journal, guard, "child"),
    ...names.slice(names.indexOf(journal) + 1).flatMap((name) => accessesOfJournal(folder, name, guard)),
  ];
}

/** Splits the text of a journal into its records. A JVM that was killed may have left half of one. */
export function recordsIn(text: string): ObservedAccess[] {
  const texts = text.split("\0");
  return chunksOf(texts.slice(0, texts.length - 1 - ((texts.length - 1) % 3)), 3).map(
    ([kind = "", subject = "", detail = ""]) => ({ kind, subject, detail }),
  );
}

/** Undefined if the file is absent or too long. */
export function readJournal(file: string, encoding: BufferEncoding): string | undefined {
  return (statIfPresent(file)?.size ?? Infinity) > MOST_BYTES ? undefined : fs.readFileSync(file, encoding);
}

/** A journal is named by the time of its start. */
function journalsAmong(names: readonly string[]): string[] {
  return names
    .filter((name) => name.endsWith(".journal"))
    .sort((a, b) => a.length - b.length || compareBytes(a, b));
}

function accessesOfJournal(folder: string, name: string, guard: PathGuard, only?: string): ObservedAccess[] {
  const text = readJournal(guard.write(join(folder, name)), "utf8");
  if (text === undefined) return blind("its journal is too long to read");
  return recordsIn(text).flatMap((access) => {
    if (access.kind !== "child") return only === undefined ? access : [];
    const trace = readJournal(guard.write(join(folder, basename(access.subject))), "latin1");
    return trace === undefined
      ? blind("the trace of a program is too long to read")
      : accessesInTrace(trace, access.detail);
  });
}

function blind(subject: string): ObservedAccess[] {
  return [{ kind: "blind", subject, detail: "" }];
}
