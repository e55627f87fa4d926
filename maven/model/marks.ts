import type { ParsedElement } from "../xml/element.ts";
import type { Kind } from "./schema.ts";

/*
 * For `bygg pom --origin`, each value has its location beside it, under its own name with a prefix. Merging two
 * objects field by field then takes the location along with the value, so nothing has to work out which one won.
 */

interface Source {
  readonly source: string;
  readonly profile?: string;
}

export interface Mark {
  readonly at: string;
  /** The properties that the value names. */
  readonly uses: readonly string[];
}

/** No name in XML starts with this. */
const PREFIX = "@";

export function isMark(key: string): boolean {
  return key.startsWith(PREFIX);
}

/** The name of the field that a key holds, or holds the location of. */
export function fieldOf(key: string): string {
  return isMark(key) ? key.slice(PREFIX.length) : key;
}

/** The key of a field's location. For one text in a list, `item` is that text. */
export function markKeyOf(name: string, item?: string): string {
  return item === undefined ? PREFIX + name : `${PREFIX}${name} ${item}`;
}

export function markOf(
  name: string,
  { line, text }: ParsedElement,
  from: Source,
  item?: string,
): [string, string] {
  const at = `${from.source}:${line}${from.profile === undefined ? "" : `, profile ${from.profile}`}`;
  const uses = Array.from(text.matchAll(/\$\{([^${}\n]+)\}/g), ([, property = ""]) => property);
  return [markKeyOf(name, item), [at, ...new Set(uses)].join("\n")];
}

export function marksOfField(
  name: string,
  element: ParsedElement,
  kind: Kind,
  from: Source,
): Record<string, string> {
  const items = kind.is === "list" && kind.of.is === "text" ? element.children : [];
  return Object.fromEntries([
    markOf(name, element, from),
    ...items.map((item) => markOf(name, item, from, item.text)),
  ]);
}

export function parseMark(text: string): Mark {
  const [at = "", ...uses] = text.split("\n");
  return { at, uses };
}
