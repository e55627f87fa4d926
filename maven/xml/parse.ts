import { characterEntitiesHtml4 } from "character-entities-html4";
import { XMLParser, XMLValidator } from "fast-xml-parser";
import { messageOf } from "../../core/errors.ts";
import { decodeText, isEncoding } from "../../core/text.ts";
import { ModelError } from "../model/model-error.ts";
import type { ParsedElement } from "./element.ts";

export const MAX_XML_BYTES = 32 << 20;
const MAX_DEPTH = 100;
const NO_NUL = "XML may not hold a NUL character; remove it";

/** A prefix for every name, as the parser refuses or renames those that objects have, such as `constructor`. */
const NAME_PREFIX = "_";
const ATTRIBUTES = ":@";
const TEXT = "#text";
const CDATA = "#cdata";
const METADATA = XMLParser.getMetaDataSymbol() as symbol;

interface Raw {
  readonly [key: string | symbol]: unknown;
}

/** The parser leaves entities to `decodeEntities`, which knows only fixed ones, so that none can expand. */
const parser = new XMLParser({
  preserveOrder: true,
  captureMetaData: true,
  ignoreAttributes: false,
  attributeNamePrefix: NAME_PREFIX,
  transformTagName: (name) => NAME_PREFIX + name,
  parseTagValue: false,
  trimValues: false,
  processEntities: false,
  cdataPropName: CDATA,
  ignoreDeclaration: true,
  ignorePiTags: true,
  maxNestedTags: MAX_DEPTH,
  jPath: false,
});

const ENTITIES = new Map(Object.entries({ ...characterEntitiesHtml4, apos: "'" }));

/** `source` names the file in errors. */
export function parseXml(bytes: Uint8Array, source: string): ParsedElement {
  if (bytes.length > MAX_XML_BYTES)
    throw new ModelError(source, `it is larger than ${MAX_XML_BYTES >> 20} MiB`);
  const text = withoutProlog(xmlTextOf(bytes));
  if (text.trim() === "") throw new ModelError(source, "the file is empty");
  const nul = text.indexOf("\0");
  if (nul >= 0) throw new ModelError(`${source}:${text.slice(0, nul).split("\n").length}`, NO_NUL);
  const validity = XMLValidator.validate(text);
  if (validity !== true) throw malformed(source, text, validity.err);
  let nodes: Raw[];
  try {
    nodes = parser.parse(text) as Raw[];
  } catch (error) {
    const problem = /nested/i.test(messageOf(error))
      ? `it is nested more than ${MAX_DEPTH} levels deep`
      : messageOf(error);
    throw new ModelError(source, problem);
  }
  const [root, second] = new XmlConverter(text, source).convert("", nodes, 1).children;
  if (!root || second)
    throw new ModelError(`${source}:${second?.line ?? 1}`, "XML must have one outermost element");
  return root;
}

/** Decodes XML in the encoding that it declares, with every line break as `\n`. */
export function xmlTextOf(bytes: Uint8Array): string {
  const head = Buffer.from(bytes.subarray(0, 200)).toString("latin1");
  const declared = /^\s*<\?xml[^>]*?encoding\s*=\s*["']([^"']+)/.exec(head)?.[1];
  // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
  const usable =
    declared !== undefined && isEncoding(declared) && !/^(utf-?16|ucs|unicode|(us-)?ascii)/i.test(declared);
  return decodeText(bytes, usable ? declared : undefined).replace(/\r\n?/g, "\n");
}

/** Blanks the declaration, comments and document type before the first element, keeping line numbers. */
function withoutProlog(text: string): string {
  let at = 0;
  const skipPast = (end: string): void => {
    const found = text.indexOf(end, at);
    at = found < 0 ? text.length : found + end.length;
  };
  for (;;) {
    while (/\s/.test(text[at] ?? "")) at++;
    if (text.startsWith("<?", at)) skipPast("?>");
    else if (text.startsWith("<!--", at)) skipPast("-->");
    else if (text.startsWith("<!DOCTYPE", at)) {
      if (/^[^>]*\[/.test(text.slice(at, at + 1000))) skipPast("]");
      skipPast(">");
    } else return text.slice(0, at).replace(/[^\n]/g, "") + text.slice(at);
  }
}

function malformed(source: string, text: string, { msg, line }: { msg: string; line: number }): ModelError {
  const open = /^Invalid '\[.*"([^"]*)"\s*\]' found|^Unclosed tag '(.*)'/s.exec(msg);
  if (open) {
    const problem = `the file ends before </${open[1] ?? open[2]}>; is it cut short?`;
    return new ModelError(`${source}:${text.trimEnd().split("\n").length}`, problem);
  }
  const advice = msg.includes("'&'") ? " Write & as &amp;." : "";
  return new ModelError(`${source}:${line}`, `this is not well-formed XML: ${msg.slice(0, 300)}${advice}`);
}

/** Visits elements in the order of the text, so lines are counted in one pass. */
class XmlConverter {
  private position = 0;
  private line = 1;

  constructor(
    private readonly text: string,
    private readonly source: string,
  ) {}

  convert(name: string, content: readonly Raw[], line: number, raw?: Record<string, string>): ParsedElement {
    const children: ParsedElement[] = [];
    let text = "";
    for (const node of content) {
      if (TEXT in node) text += this.decodeEntities(node[TEXT] as string, line);
      else if (CDATA in node) text += (node[CDATA] as Raw[]).map((part) => part[TEXT] as string).join("");
      else children.push(this.element(node));
    }
    const pairs = Object.entries(raw ?? {}).map(([key, value]) => [
      key.slice(NAME_PREFIX.length),
      this.decodeEntities(value, line),
    ]);
    const attributes = raw && (Object.fromEntries(pairs) as Record<string, string>);
    return {
      name,
      attributes,
      line,
      children,
      text: attributes?.["xml:space"] === "preserve" ? text : trim(text),
    };
  }

  private element(node: Raw): ParsedElement {
    const key = Object.keys(node).find((other) => other !== ATTRIBUTES) ?? "";
    const start = (node[METADATA] as { startIndex?: number } | undefined)?.startIndex ?? this.position;
    for (; this.position < start; this.position++)
      if (this.text.charCodeAt(this.position) === 10) this.line++;
    const name = /[^\s/>]+/y;
    name.lastIndex = start + 1;
    const attributes = node[ATTRIBUTES] as Record<string, string> | undefined;
    return this.convert(name.exec(this.text)?.[0] ?? "", node[key] as Raw[], this.line, attributes);
  }

  private decodeEntities(text: string, line: number): string {
    if (!text.includes("&")) return text;
    return text.replace(/&(#?\w+);/g, (whole, name: string) => {
      const code = name.startsWith("#") ? Number(name.slice(1).replace(/^x/i, "0x")) : NaN;
      if (code === 0) throw new ModelError(`${this.source}:${line}`, NO_NUL);
      const character = code <= 0x10ffff ? String.fromCodePoint(code) : ENTITIES.get(name);
      if (character !== undefined) return character;
      const problem = `the entity ${whole} is unknown; Maven has HTML's, and none that a DOCTYPE defines`;
      throw new ModelError(`${this.source}:${line}`, problem);
    });
  }
}

/** Trims as Java does, so a no-break space stays. */
export function trim(text: string): string {
  let [start, end] = [0, text.length];
  while (start < end && text.charCodeAt(start) <= 32) start++;
  while (start < end && text.charCodeAt(end - 1) <= 32) end--;
  return text.slice(start, end);
}
