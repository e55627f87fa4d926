import { stripVTControlCharacters } from "node:util";

const ESCAPE = "\u001b";
const COLOR = new RegExp(`(${ESCAPE}\\[[\\d;]*m)`);

/** Someone else's text, made unable to move the cursor or otherwise command the terminal. */
export function printable(text: string, keepColors = false): string {
  const parts = text.replace(/\r\n?/g, "\n").split(COLOR);
  const cleaned = parts.map((part, i) => {
    if (i % 2 === 1) return keepColors ? part : "";
    return stripVTControlCharacters(part).replace(/[^\P{Cc}\n\t]/gu, "\uFFFD");
  });
  return cleaned.join("") + (keepColors && parts.length > 1 ? `${ESCAPE}[0m` : "");
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
