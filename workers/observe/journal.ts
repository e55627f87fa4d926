import * as fs from "node:fs";
import { basename, join } from "node:path";
import { chunksOf } from "../../core/blobs.ts";
import { ifPresent, statIfPresent } from "../../files/system.ts";
import { PathGuard } from "../step/path-guard.ts";
import type { ObservedAccess } from "./access.ts";
import { accessesInTrace } from "./trace.ts";

/* A journal is the file in which the Java agent writes the accesses of one JVM. */

const MOST_BYTES = 500 << 20;

/** The options that make a JVM keep a journal. A warm JVM gets no folder here, as each step's request names one. */
export function observerFlags(jar: string, folder?: string): string[] {
  return [`-Xbootclasspath/a:${jar}`, `-javaagent:${jar}${folder === undefined ? "" : `=${folder}`}`];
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
  const texts = [env.JDK_JAVA_OPTIONS, env.JAVA_TOOL_OPTIONS, env._JAVA_OPTIONS];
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
  const blind = (subject: string): ObservedAccess[] => [{ kind: "blind", subject, detail: "" }];
  const textOf = (name: string, encoding: BufferEncoding): string | undefined => {
    const file = guard.write(join(folder, name));
    return (statIfPresent(file)?.size ?? Infinity) > MOST_BYTES ? undefined : fs.readFileSync(file, encoding);
  };
  const names = ifPresent(() => fs.readdirSync(guard.write(folder))) ?? [];
  if (!names.includes("setup")) return blind("it deleted the observer's journals");
  return names
    .filter((name) => name.endsWith(".journal"))
    .sort()
    .flatMap((name) => {
      const texts = textOf(name, "utf8")?.split("\0");
      if (!texts) return blind("its journal is too long to read");
      return chunksOf(texts.slice(0, texts.length - (texts.length % 3)), 3).flatMap(
        ([kind = "", subject = "", detail = ""]) => {
          if (kind !== "child") return { kind, subject, detail };
          const trace = textOf(basename(subject), "latin1");
          return trace === undefined
            ? blind("the trace of a program is too long to read")
            : accessesInTrace(trace, detail);
        },
      );
    });
}
