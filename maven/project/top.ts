import { dirname, join, resolve } from "node:path";
import { decodeText } from "../../core/text.ts";
import { sight } from "../../files/sight.ts";
import { pomIn } from "./pom-file.ts";

/** The nearest folder that has `.mvn`, which is where Maven looks for its own configuration. */
export function configFolderOf(dir: string): string {
  for (let above = dir; ; above = dirname(above)) {
    if (sight.kindAt(join(above, ".mvn")) === "folder") return above;
    if (above === dirname(above)) return dir;
  }
}

/** The folder of the top POM: the highest that has this one as a module, directly or not, under any profile. */
export function topFolderOf(dir: string): string {
  let top = dir;
  for (let above = dir; above !== dirname(above) && sight.kindAt(join(above, ".git")) === "absent";) {
    above = dirname(above);
    const modules = modulesNamedIn(pomIn(above)).map((path) => resolve(above, path.trim()));
    if (modules.some((path) => path === top || (/\.(xml|json)$/.test(path) && dirname(path) === top)))
      top = above;
  }
  return top;
}

/** Finds a POM's modules by patterns, because loading a parser would slow a build that has nothing to do. */
export function modulesNamedIn(pom: string): string[] {
  const bytes = sight.file(pom) && sight.content(pom);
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
