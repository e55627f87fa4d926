import type { Element } from "./element.ts";

const ESCAPES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "\r": "&#13;",
};

export function writeXml(root: Element): string {
  return `<?xml version="1.0" encoding="UTF-8"?>\n${write(root, "")}`;
}

function write({ name, attributes = {}, text, children, note }: Element, indent: string): string {
  const pairs = Object.entries(attributes).map(([key, value]) => ` ${key}="${escape(value, /[&<>"\r]/g)}"`);
  const start = `${indent}<${name}${pairs.join("")}`;
  if (children.length > 0)
    return `${start}>\n${children.map((child) => write(child, `${indent}  `)).join("")}${indent}</${name}>\n`;
  const end = note === undefined ? "\n" : ` <!-- ${withoutControls(note).replace(/-(?=-)/g, "- ")} -->\n`;
  return text === "" ? `${start}/>${end}` : `${start}>${escape(text, /[&<>\r]/g)}</${name}>${end}`;
}

function escape(text: string, special: RegExp): string {
  return withoutControls(text.replace(special, (character) => ESCAPES[character] ?? character));
}

/** A control character would command the terminal on which the XML is printed. */
export function withoutControls(text: string): string {
  return text.replace(/[^\P{Cc}\n\r\t]/gu, (character) => `&#${character.charCodeAt(0)};`);
}
