import { groupBy } from "../../core/maps.ts";
import type { Element } from "../xml/element.ts";

/* Helpers for merging two parts of a POM. */

/** Copies `dominant`, and takes the fields that it lacks from `recessive`. */
export function fill<T extends object>(dominant: T, recessive: Partial<T> | undefined): T;
export function fill<T extends object>(dominant: T | undefined, recessive: T | undefined): T | undefined;
export function fill<T extends object>(dominant: T | undefined, recessive: T | undefined): T | undefined {
  if (!dominant || !recessive) return dominant ?? recessive;
  const filled = { ...dominant };
  for (const key of Object.keys(recessive) as (keyof T)[]) filled[key] ??= recessive[key];
  return filled;
}

export function omit<T extends object>(object: T, ...names: (keyof T)[]): T {
  const rest = { ...object };
  for (const name of names) delete rest[name];
  return rest;
}

export function union(first: readonly string[] = [], second: readonly string[] = []): string[] {
  const known = new Set(first);
  return [...first, ...second.filter((item) => !known.has(item))];
}

export function byKey<T>(items: readonly T[] | undefined, keyOf: (item: T) => string): Map<string, T> {
  return new Map(items?.map((item) => [keyOf(item), item]));
}

/** Appends the items of the second list whose key is new. Of two with one key the first is kept, unless `merge` is given. */
export function joinLists<T>(
  first: readonly T[] | undefined,
  second: readonly T[] | undefined,
  keyOf: (item: T) => string,
  merge: (kept: T, other: T) => T = (kept) => kept,
): readonly T[] | undefined {
  if (!second?.length) return first;
  const joined = byKey(first, keyOf);
  for (const item of second) {
    const earlier = joined.get(keyOf(item));
    joined.set(keyOf(item), earlier === undefined ? item : merge(earlier, item));
  }
  return [...joined.values()];
}

/** Keeps the order of both lists where it can: a new item goes just before the next one that both have. */
export function interleave<T>(
  first: readonly T[] | undefined,
  second: readonly T[] | undefined,
  keyOf: (item: T) => string,
  merge: (first: T, second: T) => T,
): T[] {
  const slots = new Map([...byKey(first, keyOf)].map(([key, item]) => [key, { before: [] as T[], item }]));
  let waiting: T[] = [];
  for (const item of second ?? []) {
    const slot = slots.get(keyOf(item));
    if (!slot) {
      waiting.push(item);
      continue;
    }
    slot.item = merge(slot.item, item);
    if (waiting.length > 0) [slot.before, waiting] = [waiting, []];
  }
  return [...[...slots.values()].flatMap(({ before, item }) => [...before, item]), ...waiting];
}

/** Merges plugin configuration. Children pair up by name and position, unless `combine.*` says otherwise. */
export function mergeConfiguration(
  dominant: Element | undefined,
  recessive: Element | undefined,
): Element | undefined {
  return dominant && recessive ? mergeElements(dominant, recessive) : (dominant ?? recessive);
}

function mergeElements(dominant: Element, recessive: Element): Element {
  if (dominant.attributes?.["combine.self"] === "override") return dominant;
  const own = Object.entries(dominant.attributes ?? {});
  const inherited = Object.entries(recessive.attributes ?? {}).filter(
    ([name]) => !dominant.attributes?.[name],
  );
  const attributes =
    own.length + inherited.length > 0 ? Object.fromEntries([...own, ...inherited]) : undefined;
  const text = dominant.text.trim() === "" && recessive.text.trim() !== "" ? recessive.text : dominant.text;
  const children =
    attributes?.["combine.children"] === "append"
      ? [...recessive.children, ...dominant.children]
      : mergeChildren(dominant.children, recessive.children);
  const { note } = text === dominant.text ? dominant : recessive;
  return { name: dominant.name, attributes, text, children, ...(note !== undefined && { note }) };
}

function mergeChildren(dominant: readonly Element[], recessive: readonly Element[]): Element[] {
  const unpaired = groupBy(recessive.toReversed(), ({ name }) => name);
  const names = new Set(dominant.map(({ name }) => name));
  const paired = dominant.flatMap((child) => {
    const partner = unpaired.get(child.name)?.pop();
    if (!partner) return [child];
    return child.attributes?.["combine.self"] === "remove" ? [] : [mergeElements(child, partner)];
  });
  return [...paired, ...recessive.filter(({ name }) => !names.has(name))];
}
