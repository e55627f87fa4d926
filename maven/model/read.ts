import { suggest } from "../../core/suggest.ts";
import { ModelError } from "../errors.ts";
import { type Element, type ParsedElement, textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";
import { locationEntryOf, locationsOfField } from "./locations.ts";
import { type FieldType, type ObjectType, PROJECT } from "./schema.ts";
import type { Model } from "./types.ts";

export interface ReadOptions {
  readonly source: string;
  /** The project's own POMs are read strictly. In others, what is unknown is passed over. */
  readonly strict: boolean;
  /** The XML was written from a model, so its lines are not those of the source. */
  readonly isGenerated?: boolean;
  /** Whether each value's file and line are kept beside it. */
  readonly origins?: boolean;
  /** The id of the profile being read, which is part of a value's location. */
  readonly profile?: string;
}

const ALIASES = new Map([
  ["organisation", "organization"],
  ["organisationUrl", "organizationUrl"],
]);

/** Reads a POM as Maven does, without shorthand. */
export function readModel(bytes: Uint8Array, options: ReadOptions): Model {
  const root = parseXml(bytes, options.source);
  if (options.strict && root.name !== "project")
    throw refusal(root, options, `a POM starts with <project>, not <${root.name}>`);
  return readObject(root, PROJECT, options) as unknown as Model;
}

/** The POM's model version, if only Maven 4 reads it. Maven 4 lets the namespace say it. */
export function newerModelOf(root: Element): string | undefined {
  const version = textOf(root, "modelVersion") ?? /\/POM\/([\d.]+)$/.exec(root.attributes?.xmlns ?? "")?.[1];
  return version !== undefined && /^4\.[1-9]\d*\.\d+$/.test(version) ? version : undefined;
}

export function readObject(
  element: ParsedElement,
  shape: ObjectType,
  options: ReadOptions,
): Record<string, unknown> {
  if (options.strict) refuseText(element, options);
  const object: Record<string, unknown> = shape.located ? { at: placeOf(element, options) } : {};
  if (options.origins && element.name === "profile") options = { ...options, profile: textOf(element, "id") };
  for (const child of element.children) {
    const name = ALIASES.get(child.name) ?? child.name;
    const kind = shape.fields.get(name);
    if (kind && kind.is !== "attribute") {
      if (name in object)
        throw refusal(child, options, `<${element.name}> has <${name}> twice; join them into one`);
      object[name] = read(child, kind, options);
      if (options.origins) Object.assign(object, locationsOfField(name, child, kind, options));
    } else if (options.strict) {
      const advice = suggest(name, shape.fields.keys()) || "; move or remove it";
      throw refusal(child, options, `<${name}> does not belong in <${element.name}>${advice}`);
    }
  }
  for (const [name, kind] of shape.fields) {
    const value =
      kind.is === "attribute" ? element.attributes?.[name] : kind.is === "text" ? kind.default : undefined;
    if (value !== undefined) object[name] ??= value;
  }
  return object;
}

function read(element: ParsedElement, kind: FieldType, options: ReadOptions): unknown {
  switch (kind.is) {
    case "object":
      return readObject(element, kind, options);
    case "configuration":
      return plain(element, options);
    case "properties":
      refuseText(element, options);
      return Object.fromEntries([
        ...element.children.map((child) => [child.name, readText(child, options)] as const),
        ...(options.origins
          ? element.children.map((child) => locationEntryOf(child.name, child, options))
          : []),
      ]);
    case "list": {
      refuseText(element, options);
      const other = element.children.find(({ name }) => name !== kind.item);
      if (other && options.strict)
        throw refusal(other, options, `<${element.name}> holds only <${kind.item}>, not <${other.name}>`);
      return element.children
        .filter(({ name }) => name === kind.item)
        .map((child) => read(child, kind.of, options));
    }
    default:
      return readText(element, options);
  }
}

function readText(element: ParsedElement, options: ReadOptions): string {
  const [child] = element.children;
  if (child) throw refusal(child, options, `<${element.name}> holds only text, not <${child.name}>`);
  return element.text;
}

function refuseText(element: ParsedElement, options: ReadOptions): void {
  // No-break spaces come with indentation that is copied from a web page.
  const other = element.text.trim();
  if (other === "" && (element.text === "" || options.strict)) return;
  const quoted = JSON.stringify(other.slice(0, 40));
  throw refusal(element, options, `<${element.name}> holds the stray text ${quoted}; remove it`);
}

function plain(element: ParsedElement, options: ReadOptions): Element {
  const { name, attributes, text, children } = element;
  return {
    name,
    ...(attributes && { attributes }),
    text: children.length > 0 ? "" : text,
    children: children.map((child) => plain(child, options)),
    ...(options.origins && { note: locationEntryOf(name, element, options)[1] }),
  };
}

function placeOf({ line }: ParsedElement, { source, isGenerated }: ReadOptions): string {
  return isGenerated ? source : `${source}:${line}`;
}

function refusal(element: ParsedElement, options: ReadOptions, problem: string): ModelError {
  return new ModelError(placeOf(element, options), problem);
}
