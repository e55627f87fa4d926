import { utf16EncodingOf } from "../../core/text.ts";
import { type FieldType, type ObjectType, PROJECT } from "../model/schema.ts";
import { hasCoordinates } from "../shorthand/schema.ts";
import { scanMarkup, type Tag, type TextSpan } from "./markup.ts";

/** A field stays an element where its attribute would make the line longer than this. */
const WIDTH = 120;
const BLANK = /^[ \t\r\n]*$/;
const EDGES = /^[ \t\r\n]+|[ \t\r\n]+$/g;
/** Text that can move into an attribute unchanged. Entities mean the same there. */
const FITS_ATTRIBUTE = /^[^<>"\t\r\n]*$/;
const FITS_GAV = /^[^:]+$/;
const WORD = /^[\w.-]+$/;
/** These attributes are dropped, as they would make editors check the shorthand against Maven's schema. */
const MAVEN_SCHEMA = /[ \t\r\n]+(xmlns|xmlns:xsi|xsi:schemaLocation)[ \t\r\n]*=[ \t\r\n]*("[^"]*"|'[^']*')/g;
/** A file that names bygg's schema keeps all these. */
const OWN_SCHEMA = /xsi:noNamespaceSchemaLocation|pom-xmlns\.xsd/;
/** The fields of <project> that become attributes. The others read better on lines of their own. */
const OF_PROJECT = /^(modelVersion|groupId|artifactId|version|packaging)$/;
const FIRST = ["id", "groupId", "artifactId", "version"];

interface Field {
  readonly name: string;
  readonly value: string;
  readonly tag: Tag;
}

/** Turns simple elements into attributes, and leaves every other byte as it is. The XML is well-formed. */
export function shortenXml(bytes: Uint8Array): Buffer {
  const buffer = Buffer.from(bytes);
  const encoding = utf16EncodingOf(bytes);
  if (!encoding || buffer.length % 2 !== 0)
    return Buffer.from(new Shortener(buffer.toString("latin1")).whole(), "latin1");
  const swapped = (some: Buffer): Buffer => (encoding === "utf-16be" ? some.swap16() : some);
  return swapped(Buffer.from(new Shortener(swapped(buffer).toString("utf16le")).whole(), "utf16le"));
}

class Shortener {
  constructor(private readonly text: string) {}

  whole(): string {
    const { root } = scanMarkup(this.text);
    return root
      ? this.text.slice(0, root.start) + this.object(root, PROJECT) + this.text.slice(root.end)
      : this.text;
  }

  private element(tag: Tag, kind: FieldType | undefined): string {
    if (kind?.is === "object") return this.object(tag, kind);
    if (kind?.is !== "list" || !tag.inner) return this.slice(tag);
    const content = this.content(tag, (item) =>
      this.element(item, item.name === kind.item ? kind.of : undefined),
    );
    return this.text.slice(tag.start, tag.inner.start) + content + this.text.slice(tag.inner.end, tag.end);
  }

  private object(tag: Tag, shape: ObjectType): string {
    if (!tag.inner) return this.slice(tag);
    const isProject = shape === PROJECT;
    const mayNeedSchema =
      !isProject || OWN_SCHEMA.test(tag.attributes) || this.slice(tag.inner).includes("xsi:");
    const kept = mayNeedSchema ? tag.attributes : tag.attributes.replace(MAVEN_SCHEMA, "");
    const written = kept.replace(/[ \t\r\n]+$/, "");
    const { attributes, moved } = this.attributesFor(tag, shape, written);
    const content = this.content(tag, (child) =>
      moved.has(child) ? undefined : this.element(child, shape.fields.get(child.name)),
    );
    if (moved.size === 0)
      return this.text.slice(tag.start, tag.inner.start) + content + this.text.slice(tag.inner.end, tag.end);
    const start = `<${tag.name}${attributes}${written}`;
    return BLANK.test(content) ? `${start}/>` : `${start}>${content}</${tag.name}>`;
  }

  private attributesFor(
    tag: Tag,
    shape: ObjectType,
    written: string,
  ): { attributes: string; moved: Set<Tag> } {
    const rank = ({ name }: Field): number => (FIRST.includes(name) ? FIRST.indexOf(name) : FIRST.length);
    const fields = tag.children
      .flatMap((child) => this.fieldOf(child, shape) ?? [])
      .filter(({ name }) => (shape === PROJECT ? OF_PROJECT.test(name) : tag.name !== "build"))
      .toSorted((a, b) => rank(a) - rank(b));
    const named = (name: string): Field | undefined =>
      fields.find((field) => field.name === name && FITS_GAV.test(field.value));
    const [groupId, artifactId, version] = ["groupId", "artifactId", "version"].map(named);
    const gav =
      hasCoordinates(shape) && groupId && artifactId
        ? [groupId, artifactId, ...(version ? [version] : [])]
        : [];

    const moved = new Set(gav.map((field) => field.tag));
    let attributes = gav.length > 0 ? ` gav="${gav.map(({ value }) => value).join(":")}"` : "";
    const indent = /[ \t]*$/.exec(this.text.slice(Math.max(0, tag.start - WIDTH), tag.start))?.[0] ?? "";
    const room = WIDTH - `${indent}<${tag.name}/>`.length - (shape === PROJECT ? 0 : written.length);
    for (const { name, value, tag: child } of fields) {
      const attribute = ` ${name}="${value}"`;
      if (moved.has(child) || name === "modelVersion" || attributes.length + attribute.length > room)
        continue;
      attributes += attribute;
      moved.add(child);
    }
    // Shorthand implies model version 4.0.0, so that element can go.
    const format = fields.find(({ name, value }) => name === "modelVersion" && value === "4.0.0");
    if (format && moved.size > 0) moved.add(format.tag);
    return { attributes, moved };
  }

  /** The attribute that an element can become, or undefined if it must stay an element. */
  private fieldOf(tag: Tag, shape: ObjectType): Field | undefined {
    const { name, attributes, inner, children } = tag;
    const kind = shape.fields.get(name);
    // A comment above the coordinates is about the whole; beside another field it is about that field.
    if (!BLANK.test(attributes) || (this.hasComment(tag) && !/^(groupId|artifactId)$/.test(name)))
      return undefined;
    const textIn = (span: TextSpan | undefined): string => (span ? this.slice(span).replace(EDGES, "") : "");
    if (kind?.is === "text")
      return FITS_ATTRIBUTE.test(textIn(inner)) ? { name, value: textIn(inner), tag } : undefined;
    if (kind?.is !== "list" || kind.item !== "goal" || children.length === 0) return undefined;
    const goals = children.map((goal) => textIn(goal.inner));
    const isBare = BLANK.test(this.content(tag, () => undefined)) && goals.every((goal) => WORD.test(goal));
    return isBare ? { name, value: goals.join(","), tag } : undefined;
  }

  /** Whether a comment is on its own line just above the tag, or after the tag on its line. */
  private hasComment({ start, end }: Tag): boolean {
    const before = this.text.slice(Math.max(0, start - 2000), start).replace(/[ \t\r\n]*$/, "");
    const opening = before.lastIndexOf("<!--");
    const isAbove = before.endsWith("-->") && (opening < 0 || /\n[ \t]*$/.test(before.slice(0, opening)));
    return isAbove || /^[ \t]*<!--/.test(this.text.slice(end, end + WIDTH));
  }

  /** Rewrites a tag's content. A child for which `textOf` gives nothing is removed, with the space before it. */
  private content({ inner, children }: Tag, textOf: (child: Tag) => string | undefined): string {
    let [content, at] = ["", inner?.start ?? 0];
    for (const child of children) {
      const [gap, text] = [this.text.slice(at, child.start), textOf(child)];
      content += text === undefined ? gap.replace(/[ \t\r\n]+$/, "") : gap + text;
      at = child.end;
    }
    return content + this.text.slice(at, inner?.end ?? 0);
  }

  private slice({ start, end }: TextSpan): string {
    return this.text.slice(start, end);
  }
}
