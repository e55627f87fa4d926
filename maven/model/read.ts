import { suggest } from "../../core/suggest.ts";
import { ModelError } from "../errors.ts";
import { type Element, type ParsedElement, textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";
import { markOf, marksOfField } from "./marks.ts";
import { type Kind, PROJECT, type Shape } from "./schema.ts";
import type { Model } from "./types.ts";

export interface Reading {
  readonly source: string;
  /** The project's own POMs are read strictly. In others, what is unknown is passed over. */
  readonly strict: boolean;
  /** Whether each value's file and line are kept beside it. */
  readonly marks?: boolean;
  /** The id of the profile being read, which is part of a value's location. */
  readonly profile?: string;
}

const ALIASES = new Map([
  ["organisation", "organization"],
  ["organisationUrl", "organizationUrl"],
]);

/** Reads a POM as Maven does, without shorthand. */
export function readModel(bytes: Uint8Array, reading: Reading): Model {
  const root = parseXml(bytes, reading.source);
  if (reading.strict && root.name !== "project")
    throw refusal(root, reading, `a POM starts with <project>, not <${root.name}>`);
  return readObject(root, PROJECT, reading) as unknown as Model;
}

export function readObject(element: ParsedElement, shape: Shape, reading: Reading): Record<string, unknown> {
  if (reading.strict) refuseText(element, reading);
  const object: Record<string, unknown> = shape.located ? { at: `${reading.source}:${element.line}` } : {};
  if (reading.marks && element.name === "profile") reading = { ...reading, profile: textOf(element, "id") };
  for (const child of element.children) {
    const name = ALIASES.get(child.name) ?? child.name;
    const kind = shape.fields.get(name);
    if (kind && kind.is !== "attribute") {
      if (name in object)
        throw refusal(child, reading, `<${element.name}> has <${name}> twice; join them into one`);
      object[name] = read(child, kind, reading);
      if (reading.marks) Object.assign(object, marksOfField(name, child, kind, reading));
    } else if (reading.strict) {
      const advice = suggest(name, shape.fields.keys()) || "; move or remove it";
      throw refusal(child, reading, `<${name}> does not belong in <${element.name}>${advice}`);
    }
  }
  for (const [name, kind] of shape.fields) {
    const value =
      kind.is === "attribute" ? element.attributes?.[name] : kind.is === "text" ? kind.default : undefined;
    if (value !== undefined) object[name] ??= value;
  }
  return object;
}

function read(element: ParsedElement, kind: Kind, reading: Reading): unknown {
  switch (kind.is) {
    case "object":
      return readObject(element, kind, reading);
    case "configuration":
      return plain(element, reading);
    case "properties":
      refuseText(element, reading);
      return Object.fromEntries([
        ...element.children.map((child) => [child.name, readText(child, reading)] as const),
        ...(reading.marks ? element.children.map((child) => markOf(child.name, child, reading)) : []),
      ]);
    case "list": {
      refuseText(element, reading);
      const stray = element.children.find(({ name }) => name !== kind.item);
      if (stray && reading.strict)
        throw refusal(stray, reading, `<${element.name}> holds only <${kind.item}>, not <${stray.name}>`);
      return element.children
        .filter(({ name }) => name === kind.item)
        .map((child) => read(child, kind.of, reading));
    }
    default:
      return readText(element, reading);
  }
}

function readText(element: ParsedElement, reading: Reading): string {
  const [child] = element.children;
  if (child) throw refusal(child, reading, `<${element.name}> holds only text, not <${child.name}>`);
  return element.text;
}

function refuseText(element: ParsedElement, reading: Reading): void {
  // No-break spaces come with indentation that is copied from a web page.
  const stray = element.text.trim();
  if (stray !== "" || (element.text !== "" && !reading.strict))
    throw refusal(
      element,
      reading,
      `<${element.name}> holds the stray text ${JSON.stringify(stray.slice(0, 40))}; remove it`,
    );
}

function plain(element: ParsedElement, reading: Reading): Element {
  const { name, attributes, text, children } = element;
  return {
    name,
    ...(attributes && { attributes }),
    text: children.length > 0 ? "" : text,
    children: children.map((child) => plain(child, reading)),
    ...(reading.marks && { note: markOf(name, element, reading)[1] }),
  };
}

function refusal({ line }: ParsedElement, { source }: Reading, problem: string): ModelError {
  return new ModelError(`${source}:${line}`, problem);
}
