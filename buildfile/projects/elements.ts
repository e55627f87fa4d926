import type { Element } from "../../maven/xml/element.ts";

/** What is empty is left out. */
export function element(name: string, content: string | readonly Element[]): Element {
  if (typeof content === "string") return { name, text: content, children: [] };
  return {
    name,
    text: "",
    children: content.filter(({ text, children }) => text !== "" || children.length > 0),
  };
}

export function texts(values: Readonly<Record<string, string | undefined>>): Element[] {
  return Object.entries(values).map(([name, text = ""]) => element(name, text));
}
