import { formatTimestamp } from "./timestamp.ts";
import { asBytes, formatInToken, mapBytes, TIME } from "./virtual.ts";

export type Pairs = readonly (readonly [virtual: string, real: string])[];

/** Translates between stand-ins and what they are on one machine, in one run. */
export class Places {
  private readonly time = new Date();
  private readonly toReal: (text: string) => string;
  private readonly toVirtual: (text: string) => string;

  /** Only `reversible` ones are put back, as the others could be there by chance. */
  constructor(
    readonly reversible: Pairs,
    readonly others: Pairs = [],
  ) {
    this.toReal = replacing([...reversible, ...others]);
    this.toVirtual = replacing(reversible.map(([virtual, real]) => [real, virtual]));
  }

  readonly real = (text: string): string =>
    text.includes("bygg.virtual")
      ? this.toReal(text).replace(TIME, (_, hex: string) => formatTimestamp(this.time, formatInToken(hex)))
      : text;

  readonly virtual = (text: string): string => this.toVirtual(text);

  realBytes(bytes: Buffer): Buffer {
    return mapBytes(
      bytes,
      replacing([...this.reversible, ...this.others].map(([virtual, real]) => [virtual, asBytes(real)])),
    );
  }

  /** Undefined if it names none of the places. */
  virtualBytes(bytes: Buffer): Buffer | undefined {
    if (!this.reversible.some(([, real]) => bytes.includes(real))) return undefined;
    return mapBytes(bytes, replacing(this.reversible.map(([virtual, real]) => [asBytes(real), virtual])));
  }
}

/** In one pass, the longest first, and never a part of a longer name. */
export function replacing(pairs: Pairs): (text: string) => string {
  if (pairs.length === 0) return (text) => text;
  const table = new Map(pairs);
  const sources = [...table.keys()]
    .sort((a, b) => b.length - a.length)
    .map((from) => from.replace(/[.*+?^${}()|[\]\\]/g, "\\$&"));
  const pattern = new RegExp(`(?:${sources.join("|")})(?![\\w-])`, "g");
  return (text) => text.replace(pattern, (found) => table.get(found) ?? found);
}
