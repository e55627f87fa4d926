import { getOrMake } from "../../../core/maps.ts";
import type { FieldType, ListType, ObjectType } from "../../model/schema.ts";
import { COMMENT, FOR_EDITORS, KEYED_RULES } from "../json.ts";
import { BUILD_POM, compoundOf, fieldForBare, hasCoordinates, spellingsIn } from "../schema.ts";

/*
 * The JSON Schema of a pom.json. Alternatives are told apart with `if`, so that an editor marks the wrong key, and not
 * the whole list around it.
 */

type Schema = Readonly<Record<string, unknown>>;

const SCALARS = ["string", "number", "boolean", "null"];
const TEXT: Schema = { type: SCALARS };
const TEXTS: Schema = { type: [...SCALARS, "array"], items: TEXT };
const COMMENTS = { [COMMENT.source]: true };
const IGNORED = { ...COMMENTS, [FOR_EDITORS.source]: true };

const either = (condition: Schema, then: Schema, otherwise: Schema): Schema => ({
  if: condition,
  then,
  else: otherwise,
});

/** An object that holds only this field. */
const wrapping = (name: string, value: Schema | true): Schema => ({
  type: "object",
  required: [name],
  properties: { [name]: value },
  patternProperties: IGNORED,
  additionalProperties: false,
});

/** An object with a key such as `group:artifact`. */
const KEYED: Schema = { type: "object", not: { propertyNames: { pattern: `^[^:]*$|${COMMENT.source}` } } };

const mapOf = (value: Schema): Schema => ({
  type: ["object", "null"],
  patternProperties: COMMENTS,
  additionalProperties: value,
});

export function buildPomJsonSchema(): string {
  const definitions = new Map<string, Schema>();
  const references = new Map<FieldType, Schema>();

  function defined(name: string, kind: FieldType, make: () => Schema): Schema {
    return getOrMake(references, kind, () => {
      let key = name;
      for (let n = 2; definitions.has(key); n++) key = `${name}${n}`;
      // A mix-in may hold a project, so the reference must be known before the content.
      const reference = { $ref: `#/definitions/${key}` };
      references.set(kind, reference);
      definitions.set(key, {}).set(key, make());
      return reference;
    });
  }

  function schemaOf(name: string, kind: FieldType | undefined): Schema {
    const pieces = compoundOf(kind)?.shape;
    if (pieces) return defined(name, pieces, () => ({ ...objectOf(pieces), type: ["object", ...SCALARS] }));
    switch (kind?.is) {
      case "object":
        return defined(name, kind, () => objectOf(kind));
      case "list":
        return defined(name, kind, () => listOf(name, kind));
      case "properties":
        return mapOf(name === "phases" ? TEXTS : TEXT);
      case "configuration":
        return { description: "Whatever the plugin takes." };
      default:
        return kind?.is === "text" && kind.default ? { ...TEXT, default: kind.default } : TEXT;
    }
  }

  function objectOf(shape: ObjectType): Schema {
    const fields = spellingsIn(shape).map(([name, field]) => [
      name,
      schemaOf(field, shape.fields.get(field)),
    ]);
    // An object that has only a list may be that list.
    const [only, second] = shape.fields.values();
    const items = only?.is === "list" && !second ? schemaOf(only.item, only.of) : undefined;
    return {
      type: [
        "object",
        "null",
        ...(fieldForBare("a:b", shape) ? ["string"] : []),
        ...(items ? ["array"] : []),
      ],
      properties: Object.fromEntries(fields) as Schema,
      patternProperties: IGNORED,
      additionalProperties: false,
      ...(items && { items }),
    };
  }

  function listOf(name: string, list: ListType): Schema {
    const item = schemaOf(list.item, list.of);
    const empty = { type: "object", maxProperties: 0 };
    const items = either({ type: "array" }, { items: item }, either(empty, {}, item));
    const usual = either(wrapping(list.item, true), { properties: { [list.item]: items } }, items);
    if (KEYED_RULES.test(name)) return either(KEYED, mapOf(TEXTS), usual);
    if (list.of.is !== "object" || !hasCoordinates(list.of)) return usual;
    return either(KEYED, mapOf(either({ type: "object" }, item, TEXT)), usual);
  }

  const project = schemaOf("project", BUILD_POM);
  const schema = {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "A short POM or a mix-in of bygg",
    // These two tell VS Code what the reader allows.
    allowComments: true,
    allowTrailingCommas: true,
    type: "object",
    ...either({ required: ["project"] }, wrapping("project", project), project),
    definitions: Object.fromEntries(definitions),
  };
  return `${JSON.stringify(schema, null, 2)}\n`;
}
