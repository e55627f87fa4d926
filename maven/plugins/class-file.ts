import { unlessThrown } from "../../core/errors.ts";

/* The planner must run without a JVM, so this reads the few facts that it needs itself, and not through ASM. */

/** The supertypes and the injection name of a class. Names are written with dots. */
export interface ClassOutline {
  /** Its superclass and interfaces. */
  readonly supertypes: readonly string[];
  /** The `T` of a `Provider<T>` that it implements. */
  readonly provided?: string;
  /** The value of its `@Named`. */
  readonly named?: string;
  readonly namesSessionEnd: boolean;
}

const MAGIC = 0xcafebabe;
const POOL_START = 10;
const TAG = { text: 1, long: 5, double: 6, class: 7 } as const;
/** The size of each kind of constant after its tag. A text's two bytes give the number of bytes that follow them. */
const SIZES: readonly number[] = [0, 2, 0, 4, 4, 8, 8, 2, 2, 4, 4, 4, 4, 0, 0, 3, 2, 4, 4, 2, 2];
const STRING_VALUE = "s".charCodeAt(0);

/** Returns undefined if the bytes are no class file. */
export function outlineOfClass(bytes: Buffer): ClassOutline | undefined {
  return unlessThrown(RangeError, () => (bytes.readUInt32BE(0) === MAGIC ? read(bytes) : undefined));
}

function read(bytes: Buffer): ClassOutline {
  const texts: (string | undefined)[] = [];
  const classes = new Map<number, number>();
  let at = POOL_START;
  for (let index = 1; index < bytes.readUInt16BE(POOL_START - 2); index++) {
    const tag = bytes.readUInt8(at++);
    const length = tag === TAG.text ? bytes.readUInt16BE(at) : 0;
    if (tag === TAG.text) texts[index] = bytes.toString("utf8", at + 2, at + 2 + length);
    if (tag === TAG.class) classes.set(index, bytes.readUInt16BE(at));
    if (tag === TAG.long || tag === TAG.double) index++;
    at += (SIZES[tag] ?? 0) + length;
  }
  const classAt = (offset: number): string | undefined => texts[classes.get(bytes.readUInt16BE(offset)) ?? 0];
  const interfaces = Array.from({ length: bytes.readUInt16BE(at + 6) }, (_, i) => classAt(at + 8 + 2 * i));
  const supertypes = [classAt(at + 4), ...interfaces].flatMap((name) => name ?? []);
  // Only a class's own signature has one type after another, with no brackets of a method around them.
  const signature = /^[^(]+;L(?:javax\/inject|com\/google\/inject)\/Provider<L([^;<]+)/;
  const provided = texts.map((text) => signature.exec(text ?? "")?.[1]).find(Boolean);
  return {
    supertypes: supertypes.map(dotted),
    provided: provided && dotted(provided),
    named: namedIn(bytes.subarray(at), texts),
    namesSessionEnd: texts.includes("afterSessionEnd"),
  };
}

/** A class's own annotations come last, after those of its fields and methods. */
function namedIn(body: Buffer, texts: readonly (string | undefined)[]): string | undefined {
  const [type, element] = [texts.indexOf("Ljavax/inject/Named;"), texts.indexOf("value")];
  if (type < 0 || element < 0) return undefined;
  const head = Buffer.of(type >> 8, type & 0xff, 0, 1, element >> 8, element & 0xff, STRING_VALUE);
  const found = body.lastIndexOf(head);
  return found < 0 ? undefined : texts[body.readUInt16BE(found + head.length)];
}

function dotted(name: string): string {
  return name.replaceAll("/", ".");
}
