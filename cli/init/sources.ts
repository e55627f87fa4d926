import * as fs from "node:fs";
import { basename, join } from "node:path";
import { compareBytes } from "../../core/paths.ts";
import { ifVisible } from "../../files/system.ts";

/* What a folder holds, as far as a look at its text can tell. */

const NOT_SOURCES = /^(\..*|node_modules|build|out|target|dist|tests?|examples?)$/;
/** So that a home folder is not read to its end. */
const MOST_C_DEPTH = 3;
const COMMENTS_AND_STRINGS = /"(?:\\.|[^"\\\n])*"|\/\/.*|\/\*[^]*?\*\//g;

export interface JavaSources {
  readonly mainClass: string | undefined;
  readonly frameworks: readonly TestFramework[];
}

export type TestFramework = "junit5" | "junit4";

export interface CSources {
  /** Those without a `main`. */
  readonly shared: readonly string[];
  readonly mains: readonly string[];
  readonly headerFolders: readonly string[];
}

export function javaSourcesIn(dir: string): JavaSources | undefined {
  const [main, test] = [join(dir, "src/main/java"), join(dir, "src/test/java")];
  if (!ifVisible(() => fs.statSync(main).isDirectory())) return undefined;
  const sourcesIn = (folder: string): string[] =>
    filesBelow(folder, () => true).flatMap((path) => (path.endsWith(".java") ? join(folder, path) : []));
  const mains = sourcesIn(main).flatMap((file) => {
    const code = codeIn(file);
    if (!/\bstatic\s+void\s+main\s*\(/.test(code)) return [];
    const owner = /^\s*package\s+([^\s;]+)\s*;/m.exec(code)?.[1];
    return `${owner ? `${owner}.` : ""}${basename(file, ".java")}`;
  });
  const tests = sourcesIn(test).map(codeIn);
  const uses = (pattern: RegExp): boolean => tests.some((code) => pattern.test(code));
  const frameworks: TestFramework[] = [];
  if (uses(/\borg\.junit\.jupiter\./)) frameworks.push("junit5");
  if (uses(/\borg\.junit\.[A-Z*]|\bjunit\.framework\./)) frameworks.push("junit4");
  return { mainClass: mains.length === 1 ? mains[0] : undefined, frameworks };
}

export function cSourcesIn(dir: string): CSources | undefined {
  const files = filesBelow(dir, (name, depth) => depth <= MOST_C_DEPTH && !NOT_SOURCES.test(name));
  const sources = files.filter((path) => path.endsWith(".c"));
  if (sources.length === 0) return undefined;
  const mains = sources.filter((path) => /^(?:\s*(?:int|void)\s+)?main\s*\(/m.test(codeIn(join(dir, path))));
  const headers = files.filter((path) => path.endsWith(".h"));
  // `include/lib/a.h` is included as "lib/a.h".
  const folders = headers.map((path) => /^(?:.*\/)?include(?=\/)/.exec(path)?.[0] ?? join(path, ".."));
  return {
    shared: sources.filter((path) => !mains.includes(path)),
    mains,
    headerFolders: [...new Set(folders)].sort(compareBytes),
  };
}

function codeIn(file: string): string {
  return (ifVisible(() => fs.readFileSync(file, "utf8")) ?? "").replace(COMMENTS_AND_STRINGS, " ");
}

function filesBelow(dir: string, enters: (name: string, depth: number) => boolean, depth = 1): string[] {
  const entries = ifVisible(() => fs.readdirSync(dir, { withFileTypes: true })) ?? [];
  return entries
    .flatMap((entry) => {
      const { name } = entry;
      // macOS leaves a `._NAME` beside each file on a foreign disk.
      if (!entry.isDirectory()) return entry.isFile() && !name.startsWith(".") ? [name] : [];
      if (!enters(name, depth)) return [];
      return filesBelow(join(dir, name), enters, depth + 1).map((path) => `${name}/${path}`);
    })
    .sort(compareBytes);
}
