import { formatTimestamp } from "./timestamp.ts";
import { asBytes, formatInToken, mapBytes, TIME } from "./virtual.ts";

export type Replacements = readonly (readonly [virtual: string, real: string])[];

/** Translates between stand-ins (see virtual.ts) and their real values for one run on one machine. */
export class Places {
  private readonly time = new Date();
  private readonly toReal: (text: string) => string;
  readonly virtual: (text: string) => string;

  /** Only the `reversible` pairs are turned back into stand-ins, because a text could hold the others by chance. */
  constructor(
    readonly reversible: Replacements,
    readonly others: Replacements = [],
  ) {
    this.toReal = replacing([...reversible, ...others]);
    this.virtual = replacing(reversible.map(([virtual, real]) => [real, virtual]));
  }

  readonly real = (text: string): string =>
    text.includes("bygg.virtual")
      ? this.toReal(text).replace(TIME, (_, hex: string) => formatTimestamp(this.time, formatInToken(hex)))
      : text;

  realBytes(bytes: Buffer): Buffer {
    return mapBytes(
      bytes,
      replacing([...this.reversible, ...this.others].map(([virtual, real]) => [virtual, asBytes(real)])),
    );
  }

  /** Puts stand-ins for the real paths in a file. Undefined if the file has none of those paths. */
  virtualBytes(bytes: Buffer): Buffer | undefined {
    if (!this.reversible.some(([, real]) => bytes.includes(real))) return undefined;
    return mapBytes(bytes, replacing(this.reversible.map(([virtual, real]) => [asBytes(real), virtual])));
  }
}

/** Makes a function that replaces in one pass, prefers the longest match, and never replaces part of a longer name. */
export function replacing(pairs: Replacements): (text: string) => string {
  if (pairs.length === 0) return (text) => text;
  const table = new Map(pairs);
  const sources = [...table.keys()]
    .sort((a, b) => b.length - a.length)
    .map((from) => from.replace(/[.*+?^${}()|[\]\\]/g, "\\$&"));
  const pattern = new RegExp(`(?:${sources.join("|")})(?![\\w-])`, "g");
  return (text) => text.replace(pattern, (found) => table.get(found) ?? found);
}
