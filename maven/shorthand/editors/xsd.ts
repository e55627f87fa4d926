import { getOrMake } from "../../../core/maps.ts";
import type { FieldType, ListType, ObjectType } from "../../model/schema.ts";
import type { Element } from "../../xml/element.ts";
import { writeXml } from "../../xml/write.ts";
import { BUILD_POM, compoundOf, fieldForBare, ownItemsOf, spellingsIn } from "../schema.ts";

/* The XML Schema of a short POM. It allows any order, so it cannot tell that a field is given twice. */

const TEXT = "xs:string";
const ANY_NUMBER = { minOccurs: "0", maxOccurs: "unbounded" };

function xs(name: string, attributes: Record<string, string>, ...children: Element[]): Element {
  return { name: `xs:${name}`, attributes, text: "", children };
}

/** What an element may hold. Each child has the name of its type. */
interface Content {
  readonly children: readonly (readonly [name: string, type: string])[];
  readonly attributes: readonly string[];
  readonly hasText: boolean;
}

const takesText = (shape: ObjectType): boolean => fieldForBare("a:b", shape) !== undefined;

function mayBeAttribute(kind: FieldType | undefined): boolean {
  if (kind?.is === "list") return kind.of.is !== "object" || takesText(kind.of);
  return kind?.is === "object" ? takesText(kind) : kind?.is !== "properties" && kind?.is !== "configuration";
}

/** `namespace` is for POMs that declare Maven's. A schema serves one namespace, or none. */
export function buildPomXsd(namespace?: string): string {
  const types = new Map<string, Element | undefined>();
  const names = { strict: new Map<FieldType, string>(), loose: new Map<FieldType, string>() };

  /** A list is loose if its element may also be one item, or the items as a text. */
  function typeOf(name: string, kind: FieldType | undefined, isRenamed = false): string {
    if (kind?.is === "properties" || kind?.is === "configuration") return kind.is;
    const shape = kind?.is === "object" || kind?.is === "list" ? kind : compoundOf(kind)?.shape;
    if (!shape) return TEXT;
    const isLoose = shape.is === "list" && (isRenamed || ownItemsOf(shape) !== undefined);
    const known = isLoose ? names.loose : names.strict;
    return getOrMake(known, shape, () => {
      let type = name;
      for (let n = 2; types.has(type); n++) type = `${name}${n}`;
      // A mix-in may hold a project, so the name must be known before the content.
      known.set(shape, type);
      types.set(type, undefined);
      const content = shape.is === "list" ? listContent(shape, isLoose) : objectContent(shape);
      types.set(type, complexType(type, { ...content, hasText: content.hasText || shape !== kind }));
      return type;
    });
  }

  function objectContent(shape: ObjectType): Content {
    const fields = spellingsIn(shape).map(([name, field]) => ({
      name,
      field,
      kind: shape.fields.get(field),
    }));
    return {
      children: fields
        .filter(({ kind }) => kind?.is !== "attribute")
        .map(({ name, field, kind }) => [name, typeOf(field, kind, name !== field)]),
      attributes: fields.filter(({ kind }) => mayBeAttribute(kind)).map(({ name }) => name),
      hasText: takesText(shape),
    };
  }

  function listContent(list: ListType, isLoose: boolean): Content {
    const items = (ownItemsOf(list) ?? [list.item]).map(
      (name) => [name, typeOf(list.item, list.of)] as const,
    );
    const shape = list.of.is === "object" ? list.of : compoundOf(list.of)?.shape;
    const item = isLoose && shape ? objectContent(shape) : undefined;
    const fields = item?.children.filter(([name]) => !items.some(([taken]) => taken === name)) ?? [];
    return { children: [...items, ...fields], attributes: item?.attributes ?? [], hasText: isLoose };
  }

  const free = (name: string, mixed: boolean): Element =>
    xs(
      "complexType",
      { name, mixed: String(mixed) },
      xs("sequence", {}, xs("any", { ...ANY_NUMBER, processContents: "skip" })),
      xs("anyAttribute", { processContents: "skip" }),
    );
  types.set("properties", free("properties", false)).set("configuration", free("configuration", true));
  const type = typeOf("project", BUILD_POM);
  const attributes = {
    "xmlns:xs": "http://www.w3.org/2001/XMLSchema",
    ...(namespace && { xmlns: namespace, targetNamespace: namespace, elementFormDefault: "qualified" }),
  };
  const roots = ["project", "mixin"].map((name) => xs("element", { name, type }));
  return writeXml(xs("schema", attributes, ...roots, ...[...types.values()].flatMap((one) => one ?? [])));
}

function complexType(name: string, { children, attributes, hasText }: Content): Element {
  return xs(
    "complexType",
    { name, ...(hasText && { mixed: "true" }) },
    xs("choice", ANY_NUMBER, ...children.map(([child, type]) => xs("element", { name: child, type }))),
    ...[...attributes, "combine.children", "combine.self"].map((one) =>
      xs("attribute", { name: one, type: TEXT }),
    ),
    xs("anyAttribute", { namespace: "##other", processContents: "skip" }),
  );
}
