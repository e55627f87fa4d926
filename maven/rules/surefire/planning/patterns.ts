import { Declined } from "../../../lifecycle/expressions.ts";
import type { Parameters } from "../../../lifecycle/parameters.ts";
import { ANY_FOLDERS, sourcesOfGlob } from "../../patterns.ts";
import type { TestPattern } from "../options.ts";

const DEFAULT_EXCLUDES = ["**/*$*"];

/** Escapes, groups, classes and quantifiers that Java reads in its own way. */
const ONLY_JAVA = /\\(?![dDwWsSb])[a-zA-Z]|\(\?(?![:=!]|<[=!])|&&|\[[^\]]*\[|\[\^?\]|[*+?}]\+/;

/** `test` replaces both the includes and the excludes. */
export function patternsOf(
  parameters: Parameters,
  test: string | undefined,
  includes: readonly string[],
): TestPattern[] {
  if (test !== undefined) {
    parameters.ignore("includes", "excludes", "includesFile", "excludesFile");
    return entriesIn([test]).flatMap(parse);
  }
  const listOf = (name: string, otherwise: readonly string[]): string[] => {
    const written = parameters.list(name) ?? [];
    if (written.length === 0 && parameters.isSet(name)) throw new Declined(`its <${name}> are all empty`);
    const wrong = written.find((text) => (name === "excludes" ? /[#!]/ : /#/).test(text));
    if (wrong !== undefined) throw new Declined(`"${wrong}" is not allowed among its <${name}>`);
    return entriesIn(written.length > 0 ? written : otherwise);
  };
  const excludes = listOf("excludes", DEFAULT_EXCLUDES).map((entry) => `!${entry}`);
  return [...listOf("includes", includes), ...excludes].flatMap(parse);
}

function entriesIn(texts: readonly string[]): string[] {
  return texts.flatMap((text) => text.split(",").map((entry) => entry.trim())).filter(Boolean);
}

function parse(entry: string): TestPattern[] {
  const excludes = entry.startsWith("!");
  const text = entry.slice(excludes ? 1 : 0);
  const regex = /^%regex\[(.+)\]$/s.exec(text)?.[1];
  const [file, methods, ...more] = (regex ?? text).split("#").map((part) => part.trim() || undefined);
  if (more.length > 0 || /%(regex|ant)\[/.test(regex ?? text) || (regex !== undefined && !isPortable(regex)))
    throw new Declined(`only Surefire itself can read the pattern "${entry}"`);
  const named = text.includes("#") ? (methods?.split("+").filter(Boolean) ?? []) : [""];
  const patterns =
    regex === undefined
      ? named.map((method) => ({
          excludes,
          file: file && fileSource(file),
          method: method.trim() ? globSource(method.trim()) : undefined,
        }))
      : [{ excludes, file, method: methods }];
  return patterns.filter((pattern) => pattern.file ?? pattern.method);
}

function isPortable(regex: string): boolean {
  try {
    for (const part of regex.split("#")) new RegExp(part);
    return !ONLY_JAVA.test(regex);
  } catch {
    return false;
  }
}

/** A class may be written as a path or by its name, with or without an ending, and lies in any package. */
function fileSource(written: string): string {
  const [, stem = "", ending = ""] = /^(.*?)(\.java|\.class|\.\*)?$/s.exec(written) ?? [];
  const isPath = stem.includes("/") && (ending === "" || ending === ".*");
  const path = `**/${isPath ? stem : stem.replaceAll(".", "/")}`;
  if (ending === "") return `${globSource(`${path}.class`)}|${globSource(path)}`;
  return globSource(path + (ending === ".*" ? ending : ".class"));
}

function globSource(glob: string): string {
  const sources = sourcesOfGlob(glob);
  // No slash follows the last name.
  const last = sources.pop() ?? "";
  return sources.join("") + (last === ANY_FOLDERS ? ".*" : last.slice(0, -1));
}
