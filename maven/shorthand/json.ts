import { type Node, parseTree } from "jsonc-parser";
import { JsonSyntaxError, parseJsonText } from "../../core/json-text.ts";
import { suggest } from "../../core/suggest.ts";
import { decodeText } from "../../core/text.ts";
import { ModelError } from "../errors.ts";
import type { FieldType, ListType, ObjectType } from "../model/schema.ts";
import type { ParsedElement } from "../xml/element.ts";
import { trim } from "../xml/parse.ts";
import { leaf } from "./expander.ts";
import { BUILD_POM, compoundOf, fieldForBare, fieldNamed, fieldNamesIn, hasCoordinates } from "./schema.ts";

/** The parser's tree takes a hundred times as much memory as the text. */
const MAX_BYTES = 4 << 20;
/** The plain equivalent must stay within what the XML reader takes. */
const MAX_CONFIGURATION_DEPTH = 80;
const XML_NAME = /^[\p{L}_][\p{L}\p{N}_.:-]*$/u;
const NOT_IN_XML = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;
export const COMMENT = /^(\$comment$|\/\/)/;
const CLASS_NAME = /^([\w$]+\.)+[A-Z][\w$]*$/;
export const FOR_EDITORS = /^(\$schema$|xmlns|xsi:)/;
/** The lists that may be an object, from one side of each rule to the other. */
export const KEYED_RULES = /^(swaps|provides)$/;

/** The elements that a pom.json stands for, with its lines. */
export function parseJsonPom(bytes: Uint8Array, source: string): ParsedElement {
  if (bytes.length > MAX_BYTES) throw new ModelError(source, `it is larger than ${MAX_BYTES >> 20} MiB`);
  const text = decodeText(bytes).replace(/\r\n?/g, "\n");
  if (text.trim() === "") throw new ModelError(source, "the file is empty");
  try {
    parseJsonText(text);
  } catch (error) {
    throw error instanceof JsonSyntaxError ? new ModelError(`${source}:${error.line}`, error.message) : error;
  }
  const root = parseTree(text, [], { allowTrailingComma: true });
  if (root?.type !== "object") throw new ModelError(`${source}:1`, "a POM in JSON is one object, in { }");
  const [first, second] = entriesOf(root).filter(({ name }) => !FOR_EDITORS.test(name));
  const project = first?.name === "project" && !second ? first.value : root;
  return new JsonPomConverter(text, source).convert("project", project, BUILD_POM);
}

interface JsonEntry {
  readonly name: string;
  readonly key: Node;
  readonly value: Node;
}

function entriesOf({ children = [] }: Node): JsonEntry[] {
  return children.flatMap(({ children: [key, value] = [] }) =>
    key && value && !COMMENT.test(key.value as string) ? [{ name: key.value as string, key, value }] : [],
  );
}

const isScalar = ({ type }: Node): boolean => type !== "object" && type !== "array";

/** The name of an item of a list in a configuration, which most plugins do not look at. */
function singularOf(name: string): string {
  const singular = name.replace(/ies$/, "y").replace(/(?<=ss|x|ch|sh)es$|(?<!s)s$/, "");
  return singular === name || singular === "" ? "item" : singular;
}

/** Whether `{holder: {child: […]}}` repeats the child. Ant's tasks stand side by side in a `target`. */
function isItemOf(holder: string, child: string): boolean {
  const isPlural = (name: string): boolean => singularOf(name) !== "item";
  return holder === "target" || holder === `${child}es` || (isPlural(holder) && !isPlural(child));
}

class JsonPomConverter {
  private readonly lineStarts: number[];

  constructor(
    private readonly text: string,
    private readonly source: string,
  ) {
    this.lineStarts = [0, ...Array.from(text.matchAll(/\n/g), ({ index }) => index + 1)];
  }

  convert(name: string, node: Node, kind: FieldType | undefined): ParsedElement {
    const pieces = compoundOf(kind);
    if (pieces && node.type === "object") return this.object(name, node, pieces.shape);
    switch (kind?.is) {
      case "object":
        return this.object(name, node, kind);
      case "list": {
        const items =
          this.byCoordinates(node, kind) ??
          this.itemsOf(node, kind.item).map((item) => this.convert(kind.item, item, kind.of));
        return this.holding(name, node, items);
      }
      case "properties": {
        const properties = this.entries(name, node).map((entry) => this.property(entry, name === "phases"));
        return this.holding(name, node, properties);
      }
      case "configuration":
        return this.configuration(name, node, 0);
      default:
        return leaf(name, this.textOf(name, node), this.lineOf(node));
    }
  }

  private object(name: string, node: Node, shape: ObjectType): ParsedElement {
    if (node.type === "string" && fieldForBare(node.value as string, shape))
      return this.convert(name, node, undefined);
    const [[only, list] = [], second] = shape.fields;
    if (node.type === "array" && only && !second)
      return this.holding(name, node, [this.convert(only, node, list)]);
    const attributes: Record<string, string> = {};
    const children: ParsedElement[] = [];
    for (const { name: written, key, value } of this.entries(name, node)) {
      if (FOR_EDITORS.test(written) || value.type === "null") continue;
      const field = fieldNamed(written.replace("organisation", "organization"), shape);
      if (field === undefined) {
        const advice = suggest(written, fieldNamesIn(shape)) || "; move or remove it";
        throw this.refusal(key, `${JSON.stringify(written)} does not belong in "${name}"${advice}`);
      }
      const kind = shape.fields.get(field);
      if (kind?.is === "attribute") attributes[field] = this.textOf(field, value);
      else children.push(this.convert(field, KEYED_RULES.test(field) ? asRules(value) : value, kind));
    }
    return { ...this.holding(name, node, children), attributes };
  }

  private property(entry: JsonEntry, mayBeList: boolean): ParsedElement {
    const { value } = entry;
    const name = this.nameOf(entry);
    const items = mayBeList && value.type === "array" ? (value.children ?? []) : [value];
    return leaf(name, items.map((item) => this.textOf(name, item)).join(","), this.lineOf(value));
  }

  /** `{"group:artifact": "1.0"}`, as other tools list dependencies. An object in place of the version holds more fields. */
  private byCoordinates(node: Node, { item, of }: ListType): ParsedElement[] | undefined {
    const entries = node.type === "object" ? entriesOf(node) : [];
    if (of.is !== "object" || !hasCoordinates(of) || !entries[0]?.name.includes(":")) return undefined;
    return entries.map(({ key, value }) => {
      const version = isScalar(value) ? this.convert("version", value, undefined) : undefined;
      const fields = version
        ? [version].filter(({ text }) => text !== "")
        : this.object(item, value, of).children;
      return this.holding(item, key, [this.convert("gav", key, undefined), ...fields]);
    });
  }

  /** The items of a list. A single item counts as a list, and so does `{"dependency": […]}` from an XML converter. */
  private itemsOf(node: Node, item: string): Node[] {
    if (node.type === "array") return node.children ?? [];
    const [first, second] = entriesOf(node);
    if (node.type === "object" && !first) return [];
    return first?.name === item && !second ? this.itemsOf(first.value, "") : [node];
  }

  private configuration(name: string, node: Node, depth: number): ParsedElement {
    if (depth > MAX_CONFIGURATION_DEPTH)
      throw this.refusal(node, `a configuration may be nested ${MAX_CONFIGURATION_DEPTH} levels deep`);
    const below = (child: string, value: Node): ParsedElement => this.configuration(child, value, depth + 1);
    if (isScalar(node)) return this.convert(name, node, undefined);
    if (node.type === "array") {
      const items = (node.children ?? []).map((item) => below(singularOf(name), item));
      return this.holding(name, node, items);
    }

    const entries = entriesOf(node);
    // Maven heeds `implementation` only as an attribute, and a plugin's own parameters are those at the top.
    const isAttribute = ({ name: key, value }: JsonEntry): boolean =>
      /^(@|combine\.(self|children)$)/.test(key) ||
      (key === "implementation" && depth > 0 && CLASS_NAME.test(String(value.value)));
    const attributes = entries
      .filter(isAttribute)
      .map((entry) => ({ ...entry, name: entry.name.replace(/^@/, "") }))
      .map((entry) => [this.nameOf(entry), this.textOf(entry.name, entry.value)] as const);
    const text = entries.find((entry) => entry.name === "#text");
    const children = entries
      .filter((entry) => entry !== text && !isAttribute(entry))
      .flatMap((entry) => {
        const child = this.nameOf({ ...entry, name: entry.name.replace(/\[\]$/, "") });
        const repeats = child !== entry.name || (depth > 0 && isItemOf(name, child));
        const items = repeats && entry.value.type === "array" ? (entry.value.children ?? []) : [entry.value];
        return items.map((item) => below(child, item));
      });
    const isKept = attributes.some(([key, value]) => key === "xml:space" && value === "preserve");
    return {
      ...this.holding(name, node, children),
      ...(text && { text: this.textOf(name, text.value, isKept) }),
      ...(attributes.length > 0 && { attributes: Object.fromEntries(attributes) }),
    };
  }

  private holding(name: string, node: Node, children: readonly ParsedElement[]): ParsedElement {
    return { name, text: "", line: this.lineOf(node), children };
  }

  private entries(name: string, node: Node): JsonEntry[] {
    if (node.type !== "object") throw this.refusal(node, `"${name}" must be an object, in { }`);
    return entriesOf(node);
  }

  private nameOf({ name, key }: JsonEntry): string {
    if (XML_NAME.test(name)) return name;
    const advice = "use letters, digits, dots, dashes and underscores, and start with a letter";
    throw this.refusal(key, `${JSON.stringify(name)} cannot be a name in a POM; ${advice}`);
  }

  /** A number is taken as it is written, so 1.10 is not 1.1. */
  private textOf(name: string, node: Node, keepsSpace = false): string {
    if (!isScalar(node)) throw this.refusal(node, `"${name}" must be a text, not an ${node.type}`);
    if (node.type === "null") return "";
    if (node.type !== "string") return this.text.slice(node.offset, node.offset + node.length);
    const value = node.value as string;
    if (NOT_IN_XML.test(value))
      throw this.refusal(node, `"${name}" holds a character that a POM cannot, such as a control; remove it`);
    return keepsSpace ? value : trim(value);
  }

  private lineOf({ offset }: Node): number {
    let [low, high] = [0, this.lineStarts.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if ((this.lineStarts[middle] ?? 0) <= offset) low = middle;
      else high = middle;
    }
    return low + 1;
  }

  private refusal(node: Node, problem: string): ModelError {
    return new ModelError(`${this.source}:${this.lineOf(node)}`, problem);
  }
}

/** Turns `{"a:old": "b:new"}`, the form of swaps and provides in a build file, into a list of rules. */
function asRules(node: Node): Node {
  const entries = node.type === "object" ? entriesOf(node) : [];
  if (!entries.some(({ name }) => name.includes(":"))) return node;
  const rules = entries.map(({ name, key, value }): Node => ({
    ...key,
    value: `${name} -> ${(value.children ?? [value]).map((one) => String(one.value ?? "")).join(" ")}`,
  }));
  return { ...node, type: "array", children: rules };
}
