import { getOrMake } from "../../../core/maps.ts";
import { asText } from "../../job/virtual.ts";
import type { Attribute } from "./options.ts";

/*
 * The format of META-INF/MANIFEST.MF, as the JDK reads and writes it. Texts here have one character for each byte,
 * because a line may break in the middle of a character.
 */

export const MANIFEST_PATH = "META-INF/MANIFEST.MF";
export const MODULE_DESCRIPTOR = /^(META-INF\/versions\/\d+\/)?module-info\.class$/;
const LINE_BYTES = 72;

/** Attributes by their names in lower case. */
export type Section = Map<string, Attribute>;

export class JarManifest {
  readonly main: Section = new Map([["manifest-version", ["Manifest-Version", "1.0"]]]);
  readonly sections = new Map<string, Section>();

  get mainClass(): string | undefined {
    return this.textOf("main-class");
  }

  get classPath(): string | undefined {
    return this.textOf("class-path");
  }

  section(name: string): Section {
    return getOrMake(this.sections, name, () => new Map());
  }

  /** Adds the attributes in a manifest's text. Returns the first line that is malformed, if there is one. */
  merge(text: string): string | undefined {
    // The JDK drops a last line that has no line break.
    const lines = text
      .replace(/\r\n?/g, "\n")
      .replace(/(?<=[^\n])\n /g, "")
      .split("\n")
      .slice(0, -1);
    let section: Section | undefined = this.main;
    for (const line of lines) {
      const [, name, value = ""] = /^([\w-]{1,70}): (.*)$/s.exec(line) ?? [];
      if (line === "") section = undefined;
      else if (name === undefined || (!section && name.toLowerCase() !== "name")) return line;
      else if (!section) section = this.section(value);
      else setAttribute(section, name, value);
    }
    return undefined;
  }

  private textOf(name: string): string | undefined {
    const [, value] = this.main.get(name) ?? [];
    return value && asText(value);
  }
}

/** An attribute keeps the place and the spelling that it first had. */
export function setAttribute(section: Section, name: string, value: string): void {
  const key = name.toLowerCase();
  section.set(key, [section.get(key)?.[0] ?? name, value]);
}

/** Writes everything in the order given. The JDK breaks a long line at any byte. */
export function formatManifest(
  main: Iterable<Attribute>,
  named: readonly (readonly [name: string, attributes: Iterable<Attribute>])[],
  breaks: "any-byte" | "between-characters",
): Buffer {
  const lineOf = ([name, value]: Attribute): string => {
    const line = `${name}: ${value}`;
    const parts: string[] = [];
    for (let start = 0, end; start < line.length; start = end) {
      end = start + LINE_BYTES - (start > 0 ? 1 : 0);
      while (breaks === "between-characters" && (line.charCodeAt(end) & 0xc0) === 0x80) end--;
      parts.push(line.slice(start, end));
    }
    return `${parts.join("\r\n ")}\r\n`;
  };
  const sections = [
    [...main],
    ...named.map(([name, attributes]) => [["Name", name] as const, ...attributes]),
  ];
  return Buffer.from(sections.map((section) => `${section.map(lineOf).join("")}\r\n`).join(""), "latin1");
}

/** Sorts pairs by their names, as Java compares strings. */
export function sortedPairs<Pair extends readonly [string, unknown]>(pairs: Iterable<Pair>): Pair[] {
  return [...pairs].sort(([a], [b]) => (a < b ? -1 : 1));
}
