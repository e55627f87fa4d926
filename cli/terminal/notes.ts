import { stderr } from "./output.ts";
import { printable } from "./text.ts";

export function noteLine(message: string): string {
  return `${stderr.colors.yellow("note:")} ${printable(message, false)}\n`;
}

/** Tells the user of something that is no error. */
export function note(message: string): void {
  stderr.write(noteLine(message));
}
