import { suggest } from "../../core/suggest.ts";
import { ModelError } from "../errors.ts";
import { readObject } from "../model/read.ts";
import type { FieldType, ListType, ObjectType } from "../model/schema.ts";
import type { ParsedElement } from "../xml/element.ts";
import { trim } from "../xml/parse.ts";
import { fieldsOfGav } from "./gav.ts";
import { compoundOf, fieldForBare, fieldNamed, fieldNamesIn, ownItemsOf } from "./schema.ts";

interface Given {
  readonly child: ParsedElement;
  /** How the field was given, for errors. It is absent for an ordinary element. */
  readonly way?: string;
  /** The items so far, of a list that may be given bit by bit. */
  readonly items?: ParsedElement[];
}

/** Attributes that say something about the XML, and nothing about the project. */
const NOT_A_FIELD = /:|^xmlns$|^(child|combine)\./;

export function leaf(name: string, text: string, line: number): ParsedElement {
  return { name, text, line, children: [] };
}

/** Expands the shorthand of one file into ordinary elements. Other mistakes are left for `readObject` to report. */
export class ShorthandExpander {
  /** Whether the file has used any shorthand. */
  sawShorthand = false;
  /** The first attribute that has no meaning where it stands, but that Maven passes over. */
  unusedAttribute: ModelError | undefined;

  constructor(
    private readonly source: string,
    private readonly isJson = false,
  ) {}

  object(element: ParsedElement, shape: ObjectType): ParsedElement {
    const fields = new Map<string, Given>();
    const left: ParsedElement[] = [];
    const give = (child: ParsedElement, way?: string, addsUp = false): void => {
      const earlier = fields.get(child.name);
      if (child.name === "gav") for (const part of this.coordinates(child, shape)) give(part, "in gav");
      else if (!earlier)
        fields.set(child.name, { child, way, items: addsUp ? [...child.children] : undefined });
      else if (addsUp && earlier.items) for (const item of child.children) earlier.items.push(item);
      else if (!way && !earlier.way) left.push(child);
      else throw this.twice(element, child, earlier.way, way);
    };

    for (const [name, value] of fieldsIn(element)) {
      this.sawShorthand = true;
      give(this.attribute(element, name, trim(value), shape), `as the attribute ${name}`);
    }
    const bare = element.text.trim() === "" ? undefined : fieldForBare(element.text, shape);
    const isBare = bare !== undefined && element.children.length === 0;
    if (isBare) give(this.attribute(element, bare, element.text, shape), "as text");
    for (const child of element.children) {
      const field = fieldNamed(child.name, shape);
      if (field === undefined) {
        left.push(child);
        continue;
      }
      const kind = shape.fields.get(field);
      const isRenamed = field !== child.name;
      this.sawShorthand ||= field === "gav" || (isRenamed && !child.name.startsWith("organisation"));
      const addsUp = kind?.is === "list" && (isRenamed || ownItemsOf(kind) !== undefined);
      give(this.field(child, field, kind), undefined, addsUp);
    }
    this.sawShorthand ||= isBare;
    const given = [...fields.values()].map(({ child, items }) =>
      items ? { ...child, children: items } : child,
    );
    return { ...element, text: isBare ? "" : element.text, children: [...given, ...left] };
  }

  private field(child: ParsedElement, name: string, kind: FieldType | undefined): ParsedElement {
    switch (kind?.is) {
      case "object":
        return { ...this.object(child, kind), name };
      case "list":
        return this.list(this.asList(child, name, kind), kind);
      case "properties":
        return { ...this.properties(child), name };
      case "configuration":
        return { ...child, name };
      default:
        return { ...this.text(child, kind), name };
    }
  }

  private text(element: ParsedElement, kind?: FieldType): ParsedElement {
    const pieces = compoundOf(kind);
    if (!pieces || (element.children.length === 0 && fieldsIn(element).length === 0)) {
      this.noteUnusedAttribute(element, `write its value between <${element.name}> and </${element.name}>`);
      return element;
    }
    const reading = { source: this.source, strict: true };
    const values = readObject(this.object(element, pieces.shape), pieces.shape, reading);
    return leaf(element.name, pieces.join(values as Record<string, string>), element.line);
  }

  private properties(element: ParsedElement): ParsedElement {
    const written = new Map(element.children.map((child) => [child.name, this.text(child)]));
    const added = fieldsIn(element).map(([name, value]) => {
      const twin = written.get(name);
      if (twin) throw this.twice(element, twin, `as the attribute ${name}`, undefined);
      return leaf(name, trim(value), element.line);
    });
    this.sawShorthand ||= added.length > 0;
    return { ...element, children: [...added, ...element.children] };
  }

  /** Makes a list of an element that is the list itself, one item of it, or its items as a text. */
  private asList(element: ParsedElement, name: string, kind: ListType): ParsedElement {
    const own = ownItemsOf(kind);
    this.sawShorthand ||= own !== undefined;
    if (!own && element.name === name) return element;
    const names = own ?? [kind.item];
    const shape = kind.of.is === "object" ? kind.of : compoundOf(kind.of)?.shape;
    const [first] = element.children;
    const holdsFields = first && shape && !names.includes(first.name) && fieldNamed(first.name, shape);
    const isNamedAsItem = element.name !== name && names.includes(element.name);
    if (isNamedAsItem || fieldsIn(element).length > 0 || holdsFields)
      return { ...leaf(name, "", element.line), children: [{ ...element, name: kind.item }] };
    return first ? { ...element, name } : listOf(name, element.text, element.line, kind);
  }

  private list(element: ParsedElement, kind: ListType): ParsedElement {
    this.noteUnusedAttribute(element, `put it on a <${kind.item}>`);
    const names = ownItemsOf(kind) ?? [kind.item];
    const children = element.children.map((child) =>
      names.includes(child.name) ? this.field(child, kind.item, kind.of) : child,
    );
    return { ...element, children };
  }

  private attribute(element: ParsedElement, name: string, value: string, shape: ObjectType): ParsedElement {
    const field = fieldNamed(name, shape);
    if (field === undefined) {
      const advice = suggest(name, fieldNamesIn(shape)) || "; remove it";
      throw this.refusal(element, `<${element.name}> has no attribute ${name}${advice}`);
    }
    const kind = shape.fields.get(field);
    if (kind === undefined || kind.is === "text") return leaf(field, value, element.line);
    if (kind.is === "object" && fieldForBare(value, kind))
      return this.object(leaf(field, value, element.line), kind);
    if (kind.is === "list" && (kind.of.is !== "object" || fieldForBare(value, kind.of)))
      return this.list(listOf(field, value, element.line, kind), kind);
    throw this.refusal(
      element,
      `${name} is more than a text, so it cannot be an attribute; write <${field}>`,
    );
  }

  private coordinates({ text, line }: ParsedElement, shape: ObjectType): ParsedElement[] {
    return fieldsOfGav(text, shape, `${this.source}:${line}`).map(([name, value]) => leaf(name, value, line));
  }

  private noteUnusedAttribute(element: ParsedElement, advice: string): void {
    const [[name] = []] = fieldsIn(element);
    if (name !== undefined)
      this.unusedAttribute ??= this.refusal(element, `<${element.name}> has no attribute ${name}; ${advice}`);
  }

  private twice(holder: ParsedElement, field: ParsedElement, ...ways: (string | undefined)[]): ModelError {
    const [what, plainly] = this.isJson
      ? [`"${holder.name}"`, "by itself"]
      : [`<${holder.name}>`, "as an element"];
    const both = ways.map((way) => way ?? plainly).join(" and ");
    return this.refusal(field, `${what} gives ${field.name} twice, ${both}; keep one`);
  }

  private refusal({ line }: ParsedElement, problem: string): ModelError {
    return new ModelError(`${this.source}:${line}`, problem);
  }
}

function fieldsIn({ attributes }: ParsedElement): [name: string, value: string][] {
  return attributes ? Object.entries(attributes).filter(([name]) => !NOT_A_FIELD.test(name)) : [];
}

/** Commas and line breaks separate items, but for the comma of a range. So do spaces, between bare words. */
function listOf(name: string, text: string, line: number, { item }: ListType): ParsedElement {
  // The commas of `bridge -> a, b` are within one rule.
  const pieces = text.split(item === "provide" ? "\n" : /\n|,(?![^[\](),\n]{0,100}[\])])/);
  const items = pieces.flatMap((piece) => {
    if (item === "exclude") return piece.split(/\s(?=[^\s:]+:)/);
    return /^(include|provide|swap|mixin|role|filter)$/.test(item) || /[[(]/.test(piece)
      ? piece
      : piece.split(/\s+/);
  });
  const children = items.map((piece) => leaf(item, piece.trim(), line)).filter((child) => child.text !== "");
  return { name, text: "", line, children };
}
