import { messageOf } from "../core/errors.ts";
import { escapeGlob, type Filter, splitGlob } from "../core/filter.ts";
import { isWithin, joinPath, resolvePath } from "../core/paths.ts";
import { check } from "../core/schema.ts";
import { suggest } from "../core/suggest.ts";
import { type Scheme, TargetError } from "./definition.ts";
import { isUrl, parseResolved, parseUrl, type PinnedReference, shown } from "./pinned/reference.ts";
import { BUILT_IN_SCHEMES, references } from "./schema.ts";

/** What the references in one build file are resolved against. Paths are from the root of the project being built. */
export interface ReferenceScope {
  readonly root: string;
  readonly dir: string;
  readonly schemes: ReadonlyMap<string, Scheme>;
}

/** A reference with its aliases expanded and its path resolved. */
export type Reference =
  | ({ readonly kind: "path" | "scan" | "glob" } & Omit<Filter, "exclude">)
  | { readonly kind: "exclude"; readonly glob: string }
  | { readonly kind: "maven"; readonly coordinate: string; readonly transitive: boolean }
  | PinnedReference;

const MAX_ALIAS_DEPTH = 32;
const MAX_EXPANSIONS = 100_000;

export function pathIn(scope: Pick<ReferenceScope, "root" | "dir">, written: string, role: string): string {
  const path = resolvePath(scope.dir, written);
  if (path !== undefined && isWithin(path, scope.root)) return path;
  const advice = written.startsWith("/")
    ? "write it relative to the build file"
    : 'move it in, or widen "root"';
  throw new TargetError(
    `has the ${role} ${JSON.stringify(written)}, which is outside the project's root; ${advice}`,
  );
}

/** Parses a reference. A path that `exists` is literal even if it looks like a glob or a scheme: `[id].ts`, `a:b`. */
export function parseReference(
  written: string,
  scope: ReferenceScope,
  exists: (path: string) => boolean,
): Reference[] {
  let expansions = 0;

  function parse(text: string, depth: number): Reference[] {
    const [, scheme, rest = ""] = /^([A-Za-z][\w-]*):(.*)$/s.exec(text) ?? [];
    const expand = scheme === undefined ? undefined : scope.schemes.get(scheme);
    if (typeof expand === "object") return [parseResolved(expand, rest, written)];
    if (expand) {
      if (depth === MAX_ALIAS_DEPTH || ++expansions > MAX_EXPANSIONS)
        throw refuse(written, `whose scheme "${scheme}" expands without end`);
      const expanded = check(references, expand(rest));
      if ("problem" in expanded)
        throw refuse(
          text,
          "whose scheme must return a reference or a list of them; one that gives a file is written { resolve }",
        );
      return [expanded.value].flat().flatMap((inner) => parse(inner, depth + 1));
    }
    if (isUrl(text)) return [parseUrl(text, written)];
    if (scheme === "scan") return [parseScan(text, rest, scope)];

    if (scheme === "mvn") {
      const coordinate = rest.replace(/;transitive=(true|false)$/, "");
      return [{ kind: "maven", coordinate, transitive: !rest.endsWith(";transitive=false") }];
    }

    const excludes = text.startsWith("!");
    if (scheme === undefined && !excludes && !/[*?[{(\\]/.test(text))
      return [{ kind: "path", base: pathIn(scope, text, "input") }];
    const literal = resolvePath(scope.dir, text);
    if (literal !== undefined && isWithin(literal, scope.root) && exists(literal))
      return [{ kind: "path", base: literal }];
    if (scheme !== undefined && isUrl(`${scheme}://`))
      throw refuse(text, `which is no URL; write ${scheme}://HOST/PATH;sha256=HEX`);
    if (scheme !== undefined) {
      const advice = suggest(scheme, [...BUILT_IN_SCHEMES, "http", "https", ...scope.schemes.keys()]);
      throw refuse(text, `whose scheme "${scheme}" is unknown${advice || '; a target goes in "dependsOn"'}`);
    }
    const pattern = parseGlob(excludes ? text.slice(1) : text, scope);
    return [excludes ? { kind: "exclude", glob: pattern.glob ?? escapeGlob(pattern.base) } : pattern];
  }

  return parse(written, 0);
}

function refuse(written: string, problem: string): TargetError {
  return new TargetError(`has the input ${shown(written)}, ${problem}`);
}

function parseScan(text: string, rest: string, scope: ReferenceScope): Reference {
  const [, dir = rest, parameter, regex] = /^(.*?);(\w+)=(.*)$/s.exec(rest) ?? [];
  if (parameter !== undefined && parameter !== "regex")
    throw refuse(text, "which is not of the form scan:DIR or scan:DIR;regex=R");
  try {
    new RegExp(regex ?? "");
  } catch (error) {
    throw refuse(text, `whose regex is wrong: ${messageOf(error)}`);
  }
  // A search needs no leading `.*`, so a user who writes `.*\.h` means the whole path, and does not want `a.html`.
  const search = regex?.startsWith(".*") ? `^(?:${regex})$` : regex;
  return { kind: "scan", base: pathIn(scope, dir, "input"), regex: search };
}

function parseGlob(text: string, scope: ReferenceScope): Extract<Reference, { base: string }> {
  const { base: folder, rest } = splitGlob(text);
  if (text.startsWith("/")) pathIn(scope, text, "input");
  if (/(^|[/{,(|])\.\.($|[/},)|])/.test(rest))
    throw refuse(text, 'which could leave the project\'s root; ".." may only come before the wildcards');
  const base = pathIn(scope, folder, "input");
  if (rest === "") return { kind: "path", base };
  return { kind: "glob", base, glob: joinPath(escapeGlob(base), rest.replace(/\/$/, "/**")) };
}
