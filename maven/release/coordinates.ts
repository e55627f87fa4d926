import type { Gav } from "../artifact.ts";
import type { Element } from "../xml/element.ts";
import type { ModelPath } from "./text-edit.ts";

export interface Reference extends Gav {
  /** The way to its version. */
  readonly path: ModelPath;
}

/** Every artifact that a model names with a version: itself, its parent, and those in any profile or configuration. */
export function referencesIn(value: unknown, path: ModelPath = []): Reference[] {
  if (typeof value !== "object" || value === null) return [];
  const below = Object.entries(value).flatMap(([key, inner]) =>
    key === "properties" ? [] : referencesIn(inner, [...path, key]),
  );
  const { children, parent } = value as Partial<Element> & { parent?: Partial<Gav> };
  const fields: Partial<Gav> = children
    ? Object.fromEntries(children.map(({ name, text }) => [name, text]))
    : value;
  const { groupId = parent?.groupId, artifactId, version } = fields;
  if (!groupId || !artifactId || !version) return below;
  const place = children?.findLastIndex(({ name }) => name === "version");
  const way = place === undefined ? ["version"] : ["children", String(place), "text"];
  return [{ groupId, artifactId, version, path: [...path, ...way] }, ...below];
}
