import { sizeOf } from "../../../core/digest.ts";
import { sortedEntries } from "../../../core/paths.ts";
import { Declined } from "../../lifecycle/expressions.ts";
import type { Parameters } from "../../lifecycle/parameters.ts";
import type { GoalExecution } from "../planning.ts";
import { isAtLeast } from "../versions.ts";
import type { FilterValues } from "./filter-values.ts";
import {
  type Charset,
  decodeResource,
  type Delimiter,
  encodeResource,
  expand,
  replacePlaceholders,
  type Syntax,
  Unfilterable,
} from "./filter.ts";
import { charsetFor, type Filtering } from "./options.ts";

const DOLLAR = "${*}";
const IMAGES = ["jpg", "jpeg", "gif", "bmp", "png"];
const CHARSETS: readonly (readonly [RegExp, Charset])[] = [
  [/^utf-?8$/i, "utf8"],
  [/^(iso-8859-1|iso8859[_-]1|latin1)$/i, "latin1"],
  [/^(us-)?ascii$/i, "ascii"],
];
/** How far the plugin looks for the end of a placeholder, before what it adds for the delimiters. */
const [LOOKAHEAD, OLD_LOOKAHEAD] = [255, 128];
/** Below this size, to scan the files again is as quick as to read a stored list of their placeholders. */
const BYTES_WORTH_CACHING = 1 << 16;

export const FILTER_PARAMETERS = [
  ...["encoding", "propertiesEncoding", "nonFilteredFileExtensions", "delimiters", "useDefaultDelimiters"],
  ...["escapeString", "escapeWindowsPaths", "supportMultiLineFiltering"],
];

/** Reads how these files are filtered, and finds the value of every name in them. */
export async function filteringOf(
  execution: GoalExecution,
  files: readonly string[],
  values: FilterValues,
): Promise<Filtering> {
  const { plan, parameters } = execution;
  const charset =
    charsetOf(
      parameters.text("encoding") ||
        (files.length > 0 ? plan.scope.facts.system("file.encoding") : undefined),
    ) ?? "utf8";
  const settings = {
    syntax: syntaxOf(execution),
    charset,
    propertiesCharset: charsetOf(parameters.text("propertiesEncoding")) ?? charset,
    plainExtensions: [
      ...IMAGES,
      ...(isAtLeast(execution, "3.2.0") ? ["ico"] : []),
      ...(parameters.list("nonFilteredFileExtensions") ?? []),
    ],
  };
  const texts = files.flatMap((file) => {
    const own = charsetFor(file, settings);
    return own ? [{ file, charset: own }] : [];
  });
  if (texts.length > 0 && execution.goal.gav.version === "2.7")
    throw new Declined("this version of its plugin fails on some files that it filters");
  const scan = (): string[][] =>
    texts.map(({ file, charset: own }) =>
      declining(file, () => placeholdersIn(plan.context.files.read(file), own, settings.syntax)),
    );
  const versions = texts.map((text) => [plan.context.files.digestOf(text.file), text.charset] as const);
  const key = (): string => JSON.stringify([settings.syntax, versions]);
  const size = versions.reduce((sum, [digest]) => sum + sizeOf(digest), 0);
  const found =
    size < BYTES_WORTH_CACHING
      ? scan()
      : await plan.context.session.downloads.memoize("placeholders", key(), scan);
  for (const [i, { file, charset: own }] of texts.entries()) {
    for (const whole of found[i] ?? [])
      declining(file, () => encodeResource(expand(whole, settings.syntax, values.find), own));
  }
  return {
    ...settings,
    fixed: Object.fromEntries(sortedEntries(values.fixed)),
    settable: Object.fromEntries(sortedEntries(values.settable)),
  };
}

function placeholdersIn(bytes: Buffer, charset: Charset, syntax: Syntax): string[] {
  const found = new Set<string>();
  const rest = replacePlaceholders(decodeResource(bytes, charset), syntax, (whole) => (found.add(whole), ""));
  encodeResource(rest, charset);
  return [...found];
}

function declining<T>(path: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof Unfilterable || error instanceof Declined)
      throw new Declined(`it filters ${path}, and ${error.message}`);
    throw error;
  }
}

function charsetOf(written: string | undefined): Charset | undefined {
  if (!written) return undefined;
  const charset = CHARSETS.find(([pattern]) => pattern.test(written))?.[1];
  if (!charset) throw new Declined(`it filters files in ${written}`);
  return charset;
}

function syntaxOf(execution: GoalExecution): Syntax {
  const { parameters } = execution;
  const written = writtenDelimiters(parameters);
  const defaults = parameters.flag("useDefaultDelimiters", true) || written.length === 0 ? [DOLLAR, "@"] : [];
  const specs = [...new Set([...defaults, ...written])];
  const delimiters = specs.map((spec): Delimiter => {
    const [, begin, end] = /^([^*\s]+)(?:\*([^*\s]+))?$/.exec(spec) ?? [];
    if (!begin || begin === end) throw new Declined(`it has the delimiter "${spec}"`);
    return [begin, end ?? begin];
  });
  const escape = parameters.text("escapeString") || undefined;
  if (escape && escape.length > 1) throw new Declined("its <escapeString> is longer than one character");
  const isBounded = isAtLeast(execution, "3.0.0");
  if (!isBounded && delimiters.some(([, end]) => end.length > 1))
    throw new Declined("this version of its plugin misreads a long delimiter");
  const margin = escape
    ? escape.length + delimiters.flat().join("").length
    : "${}".length + 2 * specs.join("").length;
  return {
    delimiters,
    escape,
    spansLines: parameters.flag("supportMultiLineFiltering"),
    longest: isBounded ? (isAtLeast(execution, "3.3.0") ? LOOKAHEAD : OLD_LOOKAHEAD) + margin : undefined,
    escapesWindowsPaths: parameters.flag("escapeWindowsPaths", true),
  };
}

function writtenDelimiters(parameters: Parameters): string[] {
  const element = parameters.element("delimiters");
  if (element?.text) return parameters.list("delimiters") ?? [];
  // Maven reads the default delimiter as a property without a value, and the plugin reads a missing value as
  // the default delimiter.
  return (element?.children ?? []).map(({ text }) =>
    text === DOLLAR ? text : (parameters.value(text) ?? DOLLAR),
  );
}
