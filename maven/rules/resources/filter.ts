import { isAscii, isUtf8 } from "node:buffer";
import * as z from "zod/mini";
import { type Data, flag, text } from "../../job/schema.ts";

/*
 * The syntax of filtered resources. A plan runs it to learn which names a step needs, and the step runs it
 * again to write the files. It follows the plugin's oddities, and gives up where they depend on its version.
 */

export const charsetSchema = z.enum(["utf8", "latin1", "ascii"]);
export type Charset = Data<typeof charsetSchema>;

/** The texts that begin and end a placeholder. */
const delimiterSchema = z.tuple([text, text]);
export type Delimiter = Data<typeof delimiterSchema>;

export const syntaxSchema = z.object({
  delimiters: z.array(delimiterSchema),
  /** The escape character. */
  escape: z.optional(text),
  spansLines: flag,
  /** The most characters in a placeholder. Without a limit, one that is left open hides the rest of its line. */
  longest: z.optional(z.number()),
  escapesWindowsPaths: flag,
});
export type Syntax = Data<typeof syntaxSchema>;

/** Thrown where the plugin would fail, or would do something that this code does not imitate. */
export class Unfilterable extends Error {}

export type Find = (name: string) => string | undefined;

const UNMAPPABLE: Record<Charset, RegExp> = {
  utf8: /\p{Cs}/u,
  latin1: /[\u0100-\uffff]/,
  ascii: /[\u0080-\uffff]/,
};
/** What Java makes of the end of a file when it takes it for a character. */
const PAST_THE_END = "\uffff";

export function decodeResource(bytes: Buffer, charset: Charset): string {
  if (charset === "latin1" || (charset === "utf8" ? isUtf8(bytes) : isAscii(bytes)))
    return bytes.toString(charset);
  throw new Unfilterable(`it is not valid ${charset === "utf8" ? "UTF-8" : "ASCII"}`);
}

export function encodeResource(text: string, charset: Charset): Buffer {
  if (UNMAPPABLE[charset].test(text)) throw new Unfilterable("its encoding lacks a character of the result");
  return Buffer.from(text, charset);
}

/** Replaces each placeholder in a file's text. `replace` receives the placeholder with its delimiters. */
export function replacePlaceholders(
  text: string,
  syntax: Syntax,
  replace: (whole: string) => string,
): string {
  const { delimiters, escape, longest } = syntax;
  const marks = [...delimiters.map(([begin]) => begin), ...(escape ? [escape] : [])];
  const next = new RegExp(marks.map((mark) => mark.replace(/[^\w]/g, "\\$&")).join("|"), "g");
  const delimiterAt = (at: number): Delimiter | undefined =>
    delimiters.findLast(([begin]) => text.startsWith(begin, at));
  let result = "";
  let done = 0;
  for (let found; (found = next.exec(text)); next.lastIndex = done) {
    const at = found.index;
    result += text.slice(done, at);
    if (text[at] === escape) {
      result += (delimiterAt(at + 1) ? "" : escape) + (text[at + 1] ?? PAST_THE_END);
      done = at + 2;
      continue;
    }
    const { end, isClosed } = extentOf(text, at, delimiterAt(at) as Delimiter, syntax);
    done = isClosed || longest === undefined ? end : at + 1;
    result += isClosed ? replace(text.slice(at, done)) : text.slice(at, done);
  }
  return result + text.slice(done);
}

function extentOf(
  text: string,
  start: number,
  [begin, close]: Delimiter,
  { longest = Infinity, spansLines }: Syntax,
): { end: number; isClosed: boolean } {
  const limit = Math.min(text.length, start + longest);
  let matched = 0;
  for (let at = start + begin.length; at < limit; at++) {
    if (text[at] === "\n" && !spansLines) return { end: at + 1, isClosed: false };
    // A character that breaks a partial match does not start a new one.
    matched = text[at] === close[matched] ? matched + 1 : 0;
    if (matched === close.length) return { end: at + 1, isClosed: true };
  }
  return { end: limit, isClosed: false };
}

/** Fills in a placeholder, and those in its value. A name without a value stays as it is. */
export function expand(text: string, syntax: Syntax, find: Find, outer: readonly string[] = []): string {
  let result = "";
  let done = 0;
  // The first delimiter that occurs at all is taken, even if another occurs before it.
  for (let delimiter; (delimiter = syntax.delimiters.find(([begin]) => text.includes(begin, done)));) {
    const [begin, close] = delimiter;
    const start = text.indexOf(begin, done);
    const end = text.indexOf(close, start + 1);
    if (end < 0) break;
    if (end < start + begin.length) throw new Unfilterable(`the delimiters overlap in ${text}`);
    if (start > 0 && text[start - 1] === syntax.escape)
      throw new Unfilterable(`a placeholder is escaped within ${text}`);
    const whole = text.slice(start, end + close.length);
    const name = text.slice(start + begin.length, end).replace(/^\./, "");
    result += text.slice(done, start) + (valueOf(name, syntax, find, outer) ?? whole);
    done = start + whole.length;
  }
  return result + text.slice(done);
}

function valueOf(name: string, syntax: Syntax, find: Find, outer: readonly string[]): string | undefined {
  const bare = withoutProject(name);
  if (outer.includes(bare)) throw new Unfilterable(`the property ${name} refers to itself`);
  const written = find(name);
  const value = written && expand(written, syntax, find, [...outer, bare]);
  if (syntax.escapesWindowsPaths && /[a-zA-Z]:\\/.test(value ?? ""))
    throw new Unfilterable(`the property ${name} holds a Windows path`);
  return value;
}

export function withoutProject(name: string): string {
  return name.replace(/^(pom|project)\.?/, "");
}
