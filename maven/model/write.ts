import { sortedEntries } from "../../core/paths.ts";
import { type Element, leafElement, nonEmptyElement } from "../xml/element.ts";
import { type FieldType, type ObjectType, PROJECT } from "./schema.ts";
import type { Model, Properties } from "./types.ts";

export const NAMESPACE = "http://maven.apache.org/POM/4.0.0";

type PropertyOrder = (entries: [string, string][]) => readonly (readonly [string, string])[];

/** Writes a model as Maven does: with sorted properties, and without defaults and empty lists. */
export function elementOfModel(model: Model): Element {
  return projectOf(model, PROJECT, sortedEntries);
}

/** Writes a model that will be read again. Properties keep their order, since that of `bygg.*` rules matters. */
export function elementToReread(model: Model, shape: ObjectType = PROJECT): Element {
  return projectOf(model, shape, (entries) => entries);
}

function projectOf(model: Model, shape: ObjectType, order: PropertyOrder): Element {
  const [project] = elementsOf("project", model, shape, order) as [Element];
  return { ...project, attributes: { xmlns: NAMESPACE, ...project.attributes } };
}

function elementsOf(name: string, value: unknown, kind: FieldType, order: PropertyOrder): Element[] {
  if (value === undefined) return [];
  switch (kind.is) {
    case "attribute":
      return [];
    case "text":
      return value === kind.default ? [] : [leafElement(name, value as string)];
    case "configuration":
      return [value as Element];
    case "properties": {
      const children = order(Object.entries(value as Properties)).map(([key, text]) =>
        leafElement(key, text),
      );
      return nonEmptyElement(name, children);
    }
    case "list": {
      const children = (value as unknown[]).flatMap((item) => elementsOf(kind.item, item, kind.of, order));
      return nonEmptyElement(name, children);
    }
    case "object": {
      const object = value as Record<string, unknown>;
      const fields = [...kind.fields].filter(([field]) => object[field] !== undefined);
      const attributes = fields
        .filter(([, of]) => of.is === "attribute")
        .map(([field]) => [field, object[field]]);
      const children = fields.flatMap(([field, of]) => elementsOf(field, object[field], of, order));
      return [{ name, attributes: Object.fromEntries(attributes) as Properties, text: "", children }];
    }
  }
}
