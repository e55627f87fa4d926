import { isUtf8 } from "node:buffer";
import protobuf from "protobufjs/minimal.js";
import { asBuffer, type Digest, hashOf, sizeOf, toDigest } from "../digest.ts";
import { messageOf, UsageError } from "../errors.ts";
import { MAX_TREE_ENTRIES } from "../tree.ts";

/**
 * Writes a message field by field, in tag order and without default values, since keys need canonical bytes.
 * A reflective encoder promises neither, and is slow to load. The tests compare the result with protobufjs's.
 */
export class MessageWriter {
  private readonly writer = protobuf.Writer.create();

  number(field: number, value: number | boolean): this {
    if (value) this.writer.uint32(field << 3).int64(Number(value));
    return this;
  }

  string(field: number, value: string): this {
    return value === "" ? this : this.strings(field, [value]);
  }

  strings(field: number, values: readonly string[]): this {
    for (const value of values) this.writer.uint32((field << 3) | 2).string(value);
    return this;
  }

  bytes(field: number, value: Uint8Array): this {
    this.writer.uint32((field << 3) | 2).bytes(value);
    return this;
  }

  message(field: number, write: (inner: this) => unknown): this {
    this.writer.uint32((field << 3) | 2).fork();
    write(this);
    this.writer.ldelim();
    return this;
  }

  digest(field: number, digest: Digest | undefined): this {
    return digest ? this.message(field, (m) => m.string(1, hashOf(digest)).number(2, sizeOf(digest))) : this;
  }

  /** A Duration or a Timestamp: both are seconds and nanoseconds. */
  time(field: number, ms: number | undefined): this {
    if (!ms) return this;
    return this.message(field, (m) =>
      m.number(1, Math.floor(ms / 1000)).number(2, Math.floor((ms % 1000) * 1e6)),
    );
  }

  finish(): Uint8Array {
    return this.writer.finish();
  }
}

/** The limit fits the largest tree. It is needed because a field of two bytes takes two hundred in memory. */
const MAX_FIELDS = MAX_TREE_ENTRIES + 1000;
/** An array allocates up to its highest index, so the rare fields from this number on get consecutive slots. */
const FIRST_HIGH_FIELD = 16;

/** One level of a message, split into its fields. Unknown fields are ignored. */
export class MessageReader {
  /** The fields by slot, which is mostly their number. A Map would cost more than reading a typical message. */
  private readonly numbers: (number | undefined)[] = [];
  private readonly chunks: (Buffer[] | undefined)[] = [];
  private highSlots: Map<number, number> | undefined;

  constructor(bytes: Uint8Array) {
    const reader = protobuf.Reader.create(Buffer.isBuffer(bytes) ? bytes : asBuffer(bytes));
    try {
      for (let count = 1; reader.pos < reader.len; count++) {
        if (count > MAX_FIELDS) throw new Error(`it has more than ${MAX_FIELDS} fields`);
        this.readField(reader);
      }
    } catch (error) {
      throw new UsageError(`malformed protobuf message: ${messageOf(error)}`);
    }
  }

  private readField(reader: protobuf.Reader): void {
    const tag = reader.uint32();
    const field = tag >>> 3;
    if (field >= FIRST_HIGH_FIELD && !this.highSlots?.has(field))
      (this.highSlots ??= new Map()).set(field, FIRST_HIGH_FIELD + this.highSlots.size);
    const slot = this.slotOf(field);
    if ((tag & 7) === 0) {
      const value = reader.int64() as number | { low: number; high: number };
      this.numbers[slot] = typeof value === "number" ? value : value.high * 2 ** 32 + (value.low >>> 0);
    } else if ((tag & 7) === 2) {
      (this.chunks[slot] ??= []).push(reader.bytes() as Buffer);
    } else {
      reader.skipType(tag & 7);
      this.numbers[slot] ??= 0;
    }
  }

  /** A field's index in the two arrays. For an absent field with a high number, it is past their ends. */
  private slotOf(field: number): number {
    if (field < FIRST_HIGH_FIELD) return field;
    return this.highSlots?.get(field) ?? FIRST_HIGH_FIELD + (this.highSlots?.size ?? 0);
  }

  /** Whether it has only strings and messages, in these fields. Arbitrary bytes often parse as some message. */
  hasOnly(...fields: number[]): boolean {
    const slots = fields.map((field) => this.slotOf(field));
    return this.numbers.length === 0 && this.chunks.every((_, slot) => slots.includes(slot));
  }

  number(field: number): number {
    return this.numbers[this.slotOf(field)] ?? 0;
  }

  all(field: number): Buffer[] {
    return this.chunks[this.slotOf(field)] ?? [];
  }

  string(field: number): string {
    const chunk = this.all(field).at(-1);
    return chunk ? textOf(chunk) : "";
  }

  strings(field: number): string[] {
    return this.all(field).map(textOf);
  }

  message(field: number): MessageReader | undefined {
    const chunk = this.all(field).at(-1);
    return chunk && new MessageReader(chunk);
  }

  messages(field: number): MessageReader[] {
    return this.all(field).map((chunk) => new MessageReader(chunk));
  }

  /** Messages that each hold a name and a value. */
  pairs(field: number): [name: string, value: string][] {
    return this.messages(field).map((pair) => [pair.string(1), pair.string(2)]);
  }

  optionalDigest(field: number): Digest | undefined {
    return this.chunks[this.slotOf(field)] ? this.digest(field) : undefined;
  }

  digest(field: number): Digest {
    const message = this.message(field);
    const digest = message && toDigest(message.string(1), message.number(2));
    if (!digest) throw new UsageError("a digest is absent or is not a SHA-256 hash with a size");
    return digest;
  }

  time(field: number): number | undefined {
    const message = this.message(field);
    return message && message.number(1) * 1000 + message.number(2) / 1e6;
  }
}

function textOf(chunk: Buffer): string {
  const text = chunk.toString();
  if (!text.includes("\uFFFD") || isUtf8(chunk)) return text;
  throw new UsageError("malformed protobuf message: a string is not UTF-8");
}
