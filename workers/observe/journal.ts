import * as fs from "node:fs";
import { basename, join } from "node:path";
import { chunksOf } from "../../core/blobs.ts";
import { ifPresent, statIfPresent } from "../../files/system.ts";
import { Yard } from "../step/yard.ts";
import type { Access } from "./access.ts";
import { accessesInTrace } from "./trace.ts";

const MOST_BYTES = 500 << 20;

/** The options that make a JVM keep a journal. Without a folder it is told one for each step. */
export function observerFlags(jar: string, folder?: string): string[] {
  return [`-Xbootclasspath/a:${jar}`, `-javaagent:${jar}${folder === undefined ? "" : `=${folder}`}`];
}

/** `ignored` are folders of which nothing need be told. */
export function writeSetup(
  folder: string,
  jar: string,
  tracer: string | undefined,
  ignored: readonly string[],
): void {
  const texts = [jar, tracer ?? "", ...ignored.map((dir) => `${dir}/`)];
  fs.writeFileSync(join(folder, "setup"), texts.map((text) => `${text}\0`).join(""), { flag: "wx" });
}

/** A JVM does not tell of the files that its launcher took options from, so whoever starts one does. */
export function accessesOfLaunch(argv: readonly string[], env: NodeJS.ProcessEnv, cwd: string): Access[] {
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

/** All that the journals and traces in a folder tell. */
export function accessesIn(folder: string, yard: Yard): Access[] {
  const blind = (subject: string): Access[] => [{ kind: "blind", subject, detail: "" }];
  const textOf = (name: string, encoding: BufferEncoding): string | undefined => {
    const file = yard.write(join(folder, name));
    return (statIfPresent(file)?.size ?? Infinity) > MOST_BYTES ? undefined : fs.readFileSync(file, encoding);
  };
  const names = ifPresent(() => fs.readdirSync(yard.write(folder))) ?? [];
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
