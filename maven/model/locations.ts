import type { ParsedElement } from "../xml/element.ts";
import type { FieldType } from "./schema.ts";

/*
 * For `bygg pom --origin`, each value has its location beside it, under its own name with a prefix. Merging two
 * objects field by field then takes the location along with the value, so nothing has to work out which one won.
 */

interface LocationSource {
  readonly source: string;
  readonly profile?: string;
}

export interface InputLocation {
  readonly at: string;
  /** The properties that the value names. */
  readonly uses: readonly string[];
}

/** No name in XML starts with this. */
const PREFIX = "@";

export function isLocationKey(key: string): boolean {
  return key.startsWith(PREFIX);
}

/** The name of the field that a key holds, or holds the location of. */
export function fieldOfKey(key: string): string {
  return isLocationKey(key) ? key.slice(PREFIX.length) : key;
}

/** The key of a field's location. For one text in a list, `item` is that text. */
export function locationKeyOf(name: string, item?: string): string {
  return item === undefined ? PREFIX + name : `${PREFIX}${name} ${item}`;
}

export function locationEntryOf(
  name: string,
  { line, text }: ParsedElement,
  from: LocationSource,
  item?: string,
): [string, string] {
  const at = `${from.source}:${line}${from.profile === undefined ? "" : `, profile ${from.profile}`}`;
  const uses = Array.from(text.matchAll(/\$\{([^${}\n]+)\}/g), ([, property = ""]) => property);
  return [locationKeyOf(name, item), [at, ...new Set(uses)].join("\n")];
}

export function locationsOfField(
  name: string,
  element: ParsedElement,
  kind: FieldType,
  from: LocationSource,
): Record<string, string> {
  const items = kind.is === "list" && kind.of.is === "text" ? element.children : [];
  return Object.fromEntries([
    locationEntryOf(name, element, from),
    ...items.map((item) => locationEntryOf(name, item, from, item.text)),
  ]);
}

export function parseLocation(text: string): InputLocation {
  const [at = "", ...uses] = text.split("\n");
  return { at, uses };
}
