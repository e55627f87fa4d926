import { byKey } from "../model/combine.ts";
import type { FieldType, ObjectType } from "../model/schema.ts";
import { ShorthandExpander } from "../shorthand/expander.ts";
import { BUILD_POM, fieldForBare, hasCoordinates } from "../shorthand/schema.ts";
import type { ParsedElement } from "../xml/element.ts";
import { parseXml, xmlTextOf } from "../xml/parse.ts";
import { scanMarkup } from "./markup.ts";

const WIDTH = 110;
const GAV = ["groupId", "artifactId", "version"];

/** JSON that remembers the lines of the XML, so that each comment finds its place. */
interface Value {
  readonly key?: string;
  readonly line: number;
  readonly content: string | { readonly brackets: "{}" | "[]"; readonly items: readonly Value[] };
}

interface Comment {
  readonly line: number;
  readonly text: string;
}

/** A POM in XML as a pom.json, with its comments. */
export function jsonOfXml(bytes: Uint8Array, source: string): string {
  const root = new ShorthandExpander(source).object(parseXml(bytes, source), BUILD_POM);
  const children = root.children.filter(({ name, text }) => name !== "modelVersion" || text !== "4.0.0");
  const text = xmlTextOf(bytes);
  let [line, counted] = [1, 0];
  const comments = scanMarkup(text).comments.map((comment): Comment => {
    line += text.slice(counted, comment.start).split("\n").length - 1;
    counted = comment.start;
    return { line, text: comment.text };
  });
  const printer = new Printer(comments);
  const value = objectOf({ ...root, children }, BUILD_POM);
  return `${printer.commentsUpTo(root.line, "")}${printer.print(value, "")}\n${printer.commentsUpTo(Infinity, "")}`;
}

const text = ({ line }: ParsedElement, content: string, key?: string): Value => ({ key, line, content });
const holding = ({ line }: ParsedElement, brackets: "{}" | "[]", items: readonly Value[]): Value => ({
  line,
  content: { brackets, items },
});

function valueOf(element: ParsedElement, kind: FieldType | undefined): Value {
  switch (kind?.is) {
    case "object":
      return objectOf(element, kind);
    case "list": {
      const items = element.children.map((item) => valueOf(item, kind.of));
      return holding(element, "[]", items);
    }
    case "properties": {
      const last = byKey(element.children, ({ name }) => name);
      const items = [...last].map(([name, child]) => text(child, child.text, name));
      return holding(element, "{}", items);
    }
    case "configuration":
      return configurationOf(element);
    default:
      return text(element, element.text);
  }
}

function objectOf(element: ParsedElement, shape: ObjectType): Value {
  const found = GAV.map((name) =>
    element.children.find((child) => child.name === name && /^[^:]+$/.test(child.text)),
  );
  const [groupId, artifactId] = found;
  const parts =
    hasCoordinates(shape) && groupId && artifactId ? found.filter((part) => part !== undefined) : [];
  const gav = parts.map((part) => part.text).join(":");
  const items = [
    ...(groupId && gav ? [text(groupId, gav, "gav")] : []),
    ...Object.entries(element.attributes ?? {})
      .filter(([name]) => shape.fields.get(name)?.is === "attribute")
      .map(([name, value]) => text(element, value, name)),
    ...element.children
      .filter((child) => !parts.includes(child))
      .map((child) => ({ ...valueOf(child, shape.fields.get(child.name)), key: child.name })),
  ];
  const isBare = gav !== "" && items.length === 1 && fieldForBare(gav, shape) === "gav";
  return isBare ? text(parts.at(-1) ?? element, gav) : holding(element, "{}", items);
}

function configurationOf(element: ParsedElement): Value {
  const { name, attributes = {}, children } = element;
  const marked = Object.entries(attributes).map(([key, value]) => text(element, value, `@${key}`));
  if (children.length === 0)
    return marked.length === 0
      ? text(element, element.text)
      : holding(element, "{}", [...marked, ...(element.text ? [text(element, element.text, "#text")] : [])]);
  // An array is used only if the JSON reader is sure to derive the same name for its items.
  const isItem = (child: ParsedElement): boolean =>
    `${child.name}s` === name && !/(s|ie|(ss|x|ch|sh)e|^item)$/.test(child.name);
  if (marked.length === 0 && children.every(isItem))
    return holding(element, "[]", children.map(configurationOf));
  const entries = [...new Set(children.map((child) => child.name))].map((key): Value => {
    const [first = element, ...more] = children.filter((child) => child.name === key);
    // Without its brackets the reader would take this one for an attribute.
    return more.length === 0 && key !== "implementation"
      ? { ...configurationOf(first), key }
      : { ...holding(first, "[]", [first, ...more].map(configurationOf)), key: `${key}[]` };
  });
  return holding(element, "{}", [...marked, ...entries]);
}

class Printer {
  private next = 0;

  constructor(private readonly comments: readonly Comment[]) {}

  /** Prints the remaining comments that start on this line of the XML or above it. */
  commentsUpTo(line: number, indent: string): string {
    let printed = "";
    for (let comment; (comment = this.comments[this.next]) && comment.line <= line; this.next++) {
      const lines = comment.text.trim().split(/[\n\u2028\u2029]/);
      printed += lines.map((one) => `${indent}// ${one.trim()}`.trimEnd() + "\n").join("");
    }
    return printed;
  }

  print(value: Value, indent: string): string {
    const { content } = value;
    const flat = indent !== "" && this.flat(value, WIDTH - indent.length);
    if (flat || typeof content === "string") return flat || labelOf(value) + JSON.stringify(content);
    const inner = `${indent}  `;
    const lines = content.items.map(
      (item) => this.commentsUpTo(item.line, inner) + inner + this.print(item, inner),
    );
    return `${labelOf(value)}${content.brackets.charAt(0)}\n${lines.join(",\n")}\n${indent}${content.brackets.charAt(1)}`;
  }

  /** Prints a value on one line, if it fits and holds no comment. */
  private flat(value: Value, room: number): string | undefined {
    const { content, line } = value;
    if (room < 0 || (this.comments[this.next]?.line ?? Infinity) <= line) return undefined;
    if (typeof content === "string") return labelOf(value) + JSON.stringify(content);
    const items = content.items.map((item) => this.flat(item, room - 4));
    if (items.includes(undefined)) return undefined;
    const list = items.join(", ");
    const flat = labelOf(value) + (content.brackets === "[]" ? `[${list}]` : list ? `{ ${list} }` : "{}");
    return flat.length <= room ? flat : undefined;
  }
}

function labelOf({ key }: Value): string {
  return key === undefined ? "" : `${JSON.stringify(key)}: `;
}
