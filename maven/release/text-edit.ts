import { unlessThrown, UsageError } from "../../core/errors.ts";
import { utf16EncodingOf } from "../../core/text.ts";
import { isJsonPom, parseBuildPom } from "../shorthand/read.ts";

/*
 * Changes values in a POM's bytes. A value has many spellings in shorthand, and the parser keeps no offsets. So each
 * occurrence of the old text is replaced by a mark of its own, and the parser shows where in the model each mark lands.
 */

/** The keys that lead to a value in the model of a POM as it is written. */
export type ModelPath = readonly string[];

export interface ValueChange {
  readonly path: ModelPath;
  readonly from: string;
  readonly to: string;
}

interface Replacement {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** Digits are a version, a text and a JSON number at once. */
const MARK = "7391826450";

/** Every other byte stays as it is. `name` is the file's, for its format and for errors. */
export function withValuesChanged(bytes: Buffer, name: string, changes: readonly ValueChange[]): Buffer {
  const { text, encode } = editable(bytes);
  const modelWith = (replacements: readonly Replacement[]): unknown =>
    unlessThrown(UsageError, () => parseBuildPom(encode(replaced(text, replacements)), name, "mixin"));

  const locate = (marks: readonly Replacement[], wanted: readonly ValueChange[]): Replacement[] => {
    const model = modelWith(marks);
    if (model === undefined) {
      // Some mark stands in a name, and has spoilt the file.
      const half = marks.length >> 1;
      return half === 0
        ? []
        : [marks.slice(0, half), marks.slice(half)].flatMap((one) => locate(one, wanted));
    }
    const landed = new Map(wanted.map(({ path, to }) => [valueAt(model, path), to]));
    return marks.flatMap((mark) => {
      const to = landed.get(mark.text);
      if (to === undefined) return [];
      const isNumber = isJsonPom(name) && /^\d+(\.\d+)?$/.test(text.slice(mark.start, mark.end));
      return [{ ...mark, text: isNumber && /"\s*:\s*$/.test(text.slice(0, mark.start)) ? `"${to}"` : to }];
    });
  };
  const replacements = [...new Set(changes.map(({ from }) => from))].flatMap((old) =>
    locate(
      marksFor(text, old),
      changes.filter(({ from }) => from === old),
    ),
  );

  const after = modelWith(replacements);
  const missed = changes.find(({ path, to }) => valueAt(after, path) !== to);
  if (!missed) return encode(replaced(text, replacements));
  throw new UsageError(
    `${name}: cannot change ${missed.path.join(".")} from ${missed.from} to ${missed.to}; write it in one piece, without escapes or comments`,
  );
}

function marksFor(text: string, value: string): Replacement[] {
  const whole = new RegExp(`(?<![\\w.])${escapeRegExp(value)}(?![\\w.-])`, "g");
  return Array.from(text.matchAll(whole), ({ index }, i) => ({
    start: index,
    end: index + value.length,
    text: MARK + i,
  }));
}

export function escapeRegExp(text: string): string {
  return text.replace(/\W/g, "\\$&");
}

function replaced(text: string, replacements: readonly Replacement[]): string {
  return replacements
    .toSorted((a, b) => b.start - a.start)
    .reduce((rest, one) => rest.slice(0, one.start) + one.text + rest.slice(one.end), text);
}

function valueAt(model: unknown, path: ModelPath): unknown {
  return path.reduce((value, key) => (value as Record<string, unknown> | undefined)?.[key], model);
}

/** A text from which the same bytes can be made again. Only its ASCII is sure to mean what the file means. */
export function editable(bytes: Buffer): { text: string; encode: (text: string) => Buffer } {
  const wide = utf16EncodingOf(bytes);
  const ordered = (copy: Buffer): Buffer => (wide === "utf-16be" ? copy.swap16() : copy);
  const encoding = wide ? "utf16le" : "latin1";
  return {
    text: ordered(Buffer.from(bytes)).toString(encoding),
    encode: (text) => ordered(Buffer.from(text, encoding)),
  };
}
