import type { Element } from "../../maven/xml/element.ts";

/** Makes an XML element for a POM. Empty children are left out. */
export function element(name: string, content: string | readonly Element[]): Element {
  if (typeof content === "string") return { name, text: content, children: [] };
  return {
    name,
    text: "",
    children: content.filter(({ text, children }) => text !== "" || children.length > 0),
  };
}

export function textElements(values: Readonly<Record<string, string | undefined>>): Element[] {
  return Object.entries(values).map(([name, text = ""]) => element(name, text));
}

/** Returns a plugin's `<configuration>`, or undefined if all of its settings are empty. */
export function pluginConfiguration(settings: readonly Element[]): Element | undefined {
  const configuration = element("configuration", settings);
  return configuration.children.length > 0 ? configuration : undefined;
}
