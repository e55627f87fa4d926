import { isUtf8 } from "node:buffer";
import * as fs from "node:fs";
import { join, relative } from "node:path";
import { moduleFolders } from "../../maven/contestant.ts";
import { filesIn } from "../../maven/edit.ts";
import { run } from "../../support/measure.ts";

interface SiteBase {
  /** From the project's root. */
  readonly file: string;
  /** The simple name of the nearest named class, and the method or field, if the site is in one. */
  readonly type: string;
  readonly member: string;
  /** When the code runs. "once" fills a lazy value or a cache, or makes an enum's constant or a Spring bean. */
  readonly place: "type" | "body" | "once" | "constant" | "static" | "instance" | "annotation";
  /** Offsets in the text that `readSource` gives. */
  readonly start: number;
  readonly end: number;
  readonly line: number;
  readonly lastLine: number;
}

/** A place in a Java source at which an edit can be made. */
export type Site = SiteBase &
  (
    | { readonly kind: "method"; readonly entry: number; readonly overrides: boolean }
    /** It spans a class, which inherits the code of the method `from`. */
    | { readonly kind: "inherited"; readonly from: string; readonly signature: string }
    | { readonly kind: "literal"; readonly holds: string }
    | { readonly kind: "unset-field"; readonly holds: string }
    | { readonly kind: "annotation"; readonly name: string }
    /** Only in code that runs once. The callee is "Type.method", as far as the text tells. */
    | { readonly kind: "call"; readonly callee: string }
    | { readonly kind: "condition" }
    | { readonly kind: "statement" }
  );

export type SiteOf<Kind extends Site["kind"]> = Extract<Site, { kind: Kind }>;

export const JAVA = process.env.JAVA_HOME ? join(process.env.JAVA_HOME, "bin/java") : "java";

export const isMain = (file: string): boolean => /(^|\/)src\/main\//.test(file);

/** The files in these folders of each module, from the project's root. */
export function filesOfModules(project: string, ...folders: readonly string[]): string[] {
  return moduleFolders(project)
    .flatMap((module) => folders.flatMap((folder) => filesIn(join(module, folder))))
    .filter((file) => fs.statSync(file, { throwIfNoEntry: false })?.isFile())
    .map((file) => relative(project, file));
}

/** Finds the sites of all sources in these folders of each module, with javac's parser. */
export async function outlineOf(
  project: string,
  folders: readonly string[],
  scratch: string,
): Promise<Site[]> {
  const sources = filesOfModules(project, ...folders).filter((file) => /(?<!-info)\.java$/.test(file));
  const list = join(scratch, "sources.txt");
  fs.writeFileSync(list, sources.join("\n"));
  const { stdout } = await run([JAVA, join(import.meta.dirname, "Outline.java"), list], { cwd: project });
  return stdout.split("\n").flatMap((line) => (line ? (JSON.parse(line) as Site) : []));
}

export function readSource(path: string): { text: string; encoding: BufferEncoding } {
  const bytes = fs.readFileSync(path);
  const encoding = isUtf8(bytes) ? "utf8" : "latin1";
  return { text: bytes.toString(encoding), encoding };
}

/** The bytes of a file with a range of its text replaced. */
export function replaced(path: string, start: number, end: number, replacement: string): Buffer {
  const { text, encoding } = readSource(path);
  return Buffer.from(text.slice(0, start) + replacement + text.slice(end), encoding);
}
