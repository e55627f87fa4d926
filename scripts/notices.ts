import * as fs from "node:fs";
import { join } from "node:path";
import { ASM } from "./asm.ts";

/** Each of these licences lets code be passed on inside an MIT-licensed package, given its notice. */
const PERMISSIVE = new Set([
  "0BSD",
  "Apache-2.0",
  "BlueOak-1.0.0",
  "BSD-2-Clause",
  "BSD-3-Clause",
  "ISC",
  "MIT",
  "Zlib",
]);
const NOTICE_FILE = /^(licen[cs]e|copying|notice)/i;
const RULE = "=".repeat(80);

/** The licences of code inside a package that the package's own licence file does not cover. */
const EMBEDDED: Readonly<Record<string, string>> = {
  "@hpcc-js/wasm-zstd": "scripts/licences/zstd.txt",
  pako: "scripts/licences/zlib.txt",
};

interface Manifest {
  readonly name: string;
  readonly version: string;
  readonly license?: string;
  readonly author?: string | { readonly name: string };
}

export function isPermissive(expression: string): boolean {
  const choices = expression.replace(/[()]/g, "").split(" OR ");
  const isMixed = choices.length > 1 && expression.includes(" AND ");
  const allows = (choice: string): boolean => choice.split(" AND ").every((name) => PERMISSIVE.has(name));
  return isMixed ? choices.every(allows) : choices.some(allows);
}

/** Returns the licences of the packages that these bundled files belong to, and that of ASM. */
export function noticesFor(files: readonly string[]): string {
  const folders = files.flatMap((file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? []);
  const notices = new Set([...new Set(folders)].sort().map(noticeOf));
  notices.add(format(ASM, [fs.readFileSync("scripts/licences/asm.txt", "utf8").trim()]));
  return ["bygg's bundles hold code of these packages, under these licences.\n", ...notices].join("\n");
}

function noticeOf(folder: string): string {
  const manifest = JSON.parse(fs.readFileSync(join(folder, "package.json"), "utf8")) as Manifest;
  const { name, license = "none", author } = manifest;
  if (!isPermissive(license))
    throw new Error(`${name} has the licence ${license}, which bygg may not bundle; use another package`);
  const texts = fs
    .readdirSync(folder)
    .filter((file) => NOTICE_FILE.test(file))
    .sort()
    .map((file) => fs.readFileSync(join(folder, file), "utf8").trim());
  if (texts.length === 0) {
    const holder = (typeof author === "string" ? author : author?.name) ?? `the authors of ${name}`;
    texts.push(
      `By ${holder}. The package has no licence file; see the text of ${license} elsewhere in this one.`,
    );
  }
  const embedded = EMBEDDED[name];
  if (embedded) texts.push(fs.readFileSync(embedded, "utf8").trim());
  return format(manifest, texts);
}

function format({ name, version, license }: Manifest, texts: readonly string[]): string {
  return `${RULE}\n${name} ${version} (${license})\n${RULE}\n\n${texts.join("\n\n")}\n`;
}
