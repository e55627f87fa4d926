import { dirname, join, resolve } from "node:path";
import { parentOf } from "../../core/paths.ts";
import { decodeText } from "../../core/text.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { pomIn } from "./pom-file.ts";

/** The nearest folder that has `.mvn`, which is where Maven looks for its own configuration. */
export function configFolderOf(reader: InputRecorder, dir: string): string {
  for (let above = dir; ; above = dirname(above)) {
    if (reader.kindAt(join(above, ".mvn")) === "folder") return above;
    if (above === dirname(above)) return dir;
  }
}

/** The folder of the top POM: the highest that has this one as a module, directly or not, under any profile. */
export function topFolderOf(reader: InputRecorder, dir: string): string {
  let top = dir;
  for (let above = dir; above !== dirname(above) && reader.kindAt(join(above, ".git")) === "absent";) {
    above = dirname(above);
    const modules = modulesNamedIn(reader, pomIn(reader, above)).map((path) => resolve(above, path.trim()));
    if (modules.some((path) => path === top || (/\.(xml|json)$/.test(path) && dirname(path) === top)))
      top = above;
  }
  return top;
}

/** Finds a POM's modules by patterns, because loading a parser would slow a build that has nothing to do. */
export function modulesNamedIn(reader: InputRecorder, pom: string): string[] {
  const bytes = reader.file(pom) && reader.content(pom);
  const text = bytes ? decodeText(bytes) : "";
  const found = (within: string, pattern: RegExp): string[] =>
    Array.from(within.matchAll(pattern), ([, first, second]) => first ?? second ?? "");
  if (pom.endsWith(".json")) {
    const bare = text.replace(/("(?:[^"\\\n]|\\.)*")|\/\/.*|\/\*[^]*?(?:\*\/|$)/g, "$1");
    const lists = found(bare, /"modules?"\s*:\s*(\[[^[\]]*\]|"[^"]*")/g);
    return lists.flatMap((list) => found(list, /"([^"]*)"/g)).map((path) => path.replaceAll("\\/", "/"));
  }
  const bare = text.replace(/<!--.*?(?:-->|$)/gs, "");
  const lists = found(bare, /\smodules\s*=\s*(?:"([^"]*)"|'([^']*)')/g);
  return [...found(bare, /<module>([^<]*)<\/module>/g), ...lists.flatMap((list) => list.split(/[\s,]+/))];
}

/** Each place where Maven would look for the configuration of a project in this folder. */
export function mavenFoldersAbove(dir: string): string[] {
  return dir === "" ? [] : [`${dir}/.mvn`, ...mavenFoldersAbove(parentOf(dir))];
}
