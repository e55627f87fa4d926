import * as fs from "node:fs";
import { StepError } from "../../../core/failure.ts";
import { getOrMake } from "../../../core/maps.ts";
import { inHashOrder, stringHash } from "../../model/hash-order.ts";
import type { Attribute, ManifestPlan } from "./options.ts";
import { asBytes, asText } from "../../job/virtual.ts";
import { ifPresent } from "../../../files/system.ts";

/* A manifest as the JDK reads and writes one. Its texts have one character for each byte, as lines break anywhere. */

const LINE_BYTES = 72;

/** By the name in lower case. An attribute keeps the place and the spelling that it first had. */
type Section = Map<string, Attribute>;

export class JarManifest {
  private readonly main: Section = new Map([["manifest-version", ["Manifest-Version", "1.0"]]]);
  private readonly sections = new Map<string, Section>();

  /** `fill` completes a late value, if it has one, and `shown` is the plan's file as the user knows it. */
  constructor(
    plan: ManifestPlan,
    isMultiRelease: boolean,
    fill: (text: string) => string | undefined,
    shown: string,
  ) {
    const entries = new Map(plan.entries);
    if (isMultiRelease && plan.detectsMultiRelease) entries.set("Multi-Release", "true");
    const add = (section: Section, attributes: readonly Attribute[]): void => {
      for (const [name, value] of attributes) put(section, name, asBytes(fill(value)?.trim() ?? ""));
    };
    // A standard attribute without a value is left out, while an entry stays and is empty.
    add(this.main, [...plan.standard.filter(([, value]) => fill(value) !== undefined), ...sorted(entries)]);
    for (const [name, attributes] of plan.sections)
      add(this.section(asBytes(name)), inHashtableOrder(sorted(attributes)));
    if (plan.file !== undefined) this.merge(plan.file, shown);
  }

  get mainClass(): string | undefined {
    const [, value] = this.main.get("main-class") ?? [];
    return value && asText(value);
  }

  toBytes(): Buffer {
    const named = inHashOrder([...this.sections], ([name]) => stringHash(asText(name))).map(
      ([name, section]) => [["Name", name] as const, ...section.values()],
    );
    const texts = [[...this.main.values()], ...named].map((section) => `${section.map(lineOf).join("")}\r\n`);
    return Buffer.from(texts.join(""), "latin1");
  }

  private section(name: string): Section {
    return getOrMake(this.sections, name, () => new Map());
  }

  private merge(file: string, shown: string): void {
    const text = ifPresent(() => fs.readFileSync(file, "latin1"));
    if (text === undefined)
      throw new StepError(`the manifest ${shown} does not exist; correct <manifestFile>`);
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
      else if (name === undefined || (!section && name.toLowerCase() !== "name"))
        throw new StepError(
          `the manifest ${shown} has the line "${line}"; write each as Name: value, and start each section with its Name`,
        );
      else if (!section) section = this.section(value);
      else put(section, name, value);
    }
    put(this.main, "Manifest-Version", "1.0");
  }
}

function put(section: Section, name: string, value: string): void {
  const key = name.toLowerCase();
  section.set(key, [section.get(key)?.[0] ?? name, value]);
}

function sorted(attributes: Iterable<Attribute>): Attribute[] {
  return [...attributes].sort(([a], [b]) => (a < b ? -1 : 1));
}

function lineOf([name, value]: Attribute): string {
  const line = `${name}: ${value}`;
  const parts = [line.slice(0, LINE_BYTES)];
  for (let at = LINE_BYTES; at < line.length; at += LINE_BYTES - 1)
    parts.push(line.slice(at, at + LINE_BYTES - 1));
  return `${parts.join("\r\n ")}\r\n`;
}

/** The archiver keeps a section's attributes in a java.util.Hashtable, by their names in lower case. */
function inHashtableOrder(attributes: readonly Attribute[]): Attribute[] {
  let buckets: Attribute[][] = Array.from({ length: 11 }, () => []);
  const all = (): Attribute[] => buckets.toReversed().flat();
  const insert = (attribute: Attribute): void => {
    const hash = stringHash(attribute[0].toLowerCase());
    buckets[(hash & 0x7fffffff) % buckets.length]?.unshift(attribute);
  };
  for (const [count, attribute] of attributes.entries()) {
    if (count >= Math.floor(buckets.length * 0.75)) {
      const old = all();
      buckets = Array.from({ length: buckets.length * 2 + 1 }, () => []);
      old.forEach(insert);
    }
    insert(attribute);
  }
  return all();
}
