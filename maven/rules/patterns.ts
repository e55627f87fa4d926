import * as z from "zod/mini";
import { type Data, texts } from "../job/schema.ts";

/* Includes and excludes as Maven's plugins read them: Ant's patterns, and `%regex[…]`. */

/** What version control and editors leave behind. */
export const DEFAULT_EXCLUDES: readonly string[] = [
  ...["*~", "#*#", ".#*", "%*%", "._*", ".cvsignore", "vssver.scc", "project.pj", ".DS_Store"],
  ...["-darcs-backup*", ".darcs-temp-mail"],
  ...["CVS", "RCS", "SCCS", ".svn", ".arch-ids", ".bzr", ".MySCMServerInfo", ".metadata", ".hg", ".git"].map(
    (folder) => `${folder}/**`,
  ),
  ...["BitKeeper", "ChangeSet", "_darcs", ".darcsrepo"].map((folder) => `${folder}/**`),
].map((pattern) => `**/${pattern}`);

export const patternsSchema = z.object({
  includes: texts,
  excludes: texts,
});
export type Patterns = Data<typeof patternsSchema>;

/** Tests paths from the folder that is scanned. With no includes, all is included. */
export function compilePatterns(
  { includes, excludes }: Patterns,
  defaultExcludes: readonly string[] = [],
): (path: string) => boolean {
  const included = includes.map(compilePattern);
  const excluded = [...excludes, ...defaultExcludes].map(compilePattern);
  return (path) =>
    (included.length === 0 || included.some((test) => test(path))) && !excluded.some((test) => test(path));
}

function compilePattern(written: string): (path: string) => boolean {
  const pattern = written.trim();
  const regex = /^%regex\[(.*)\]$/s.exec(pattern)?.[1];
  if (regex !== undefined) {
    const compiled = new RegExp(`^(?:${regex})$`);
    return (path) => compiled.test(path);
  }
  const ant = (/^%ant\[(.*)\]$/s.exec(pattern)?.[1] ?? pattern).replaceAll("\\", "/").replace(/\/$/, "/**");
  // The paths that are tested are relative, so an absolute pattern matches none.
  if (ant.startsWith("/")) return () => false;
  const compiled = new RegExp(`^${sourcesOfGlob(ant).join("")}$`, "s");
  return (path) => compiled.test(`${path}/`);
}

export const ANY_FOLDERS = "(?:[^/]*/)*";

/** Translates each name of an Ant pattern to a regular expression that also matches the slash after it. */
export function sourcesOfGlob(glob: string): string[] {
  return glob
    .split("/")
    .filter((name, i, all) => name !== "" && !(name === "**" && all[i - 1] === "**"))
    .map(sourceOfName);
}

function sourceOfName(name: string): string {
  if (name === "**") return ANY_FOLDERS;
  const escaped = name.replace(/[.+^${}()|[\]\\]/g, "\\$&");
  return `${escaped.replace(/\*+/g, "[^/]*").replaceAll("?", "[^/]")}/`;
}
