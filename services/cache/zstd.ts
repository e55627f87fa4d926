import { messageOf, UsageError } from "../../core/errors.ts";
import { yieldToEventLoop } from "../../files/system.ts";
import { BlockDecoder } from "./zstd-blocks.ts";

/* zstd runs as WebAssembly and JavaScript: Node 20 has none, and native packages download or compile at install. */

const FASTEST_LEVEL = 1;
const [FRAME_MAGIC, SKIPPABLE_MAGIC] = [0xfd2fb528, 0x184d2a50];
const MAX_BLOCK_BYTES = 128 << 10;
/** Four times what any level up to 19 asks for. */
const MAX_WINDOW_BYTES = 32 << 20;

/** One whole frame. Frames may follow each other, so a stream is compressed piece by piece. */
export async function compress(bytes: Uint8Array): Promise<Uint8Array> {
  const { Zstd } = await import("@hpcc-js/wasm-zstd");
  return (await Zstd.load()).compress(bytes, FASTEST_LEVEL);
}

/**
 * The decoder would take any window, and unpack all that it is given at once: four bytes can stand for a block.
 * So the frames are taken apart here, and it gets one block at a time. Their checksums are left to the digest.
 */
export async function* decompress(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  const input = new ByteReader(chunks);
  while (await input.hasMore()) {
    const magic = await input.take(4);
    if (magic.readUInt32LE() === FRAME_MAGIC) yield* frame(magic, input);
    else if (magic.readUInt32LE() >>> 4 !== SKIPPABLE_MAGIC >>> 4) throw malformed("it starts no frame");
    else {
      for (let left = (await input.take(4)).readUInt32LE(); left > 0; left -= MAX_BLOCK_BYTES)
        await input.take(Math.min(left, MAX_BLOCK_BYTES));
    }
  }
}

async function* frame(magic: Buffer, input: ByteReader): AsyncGenerator<Uint8Array> {
  const descriptor = await input.take(1);
  const flags = descriptor.readUInt8();
  const [isOneSegment, hasChecksum] = [(flags & 0x20) !== 0, (flags & 0x04) !== 0];
  const window = await input.take(isOneSegment ? 0 : 1);
  const dictionary = await input.take([0, 1, 2, 4][flags & 3]!);
  const size = await input.take([isOneSegment ? 1 : 0, 2, 4, 8][flags >> 6]!);
  if (dictionary.some(Boolean)) throw malformed("it needs a dictionary");
  const windowBytes = isOneSegment
    ? size.reduceRight((sum, byte) => sum * 256 + byte, 0)
    : 2 ** (7 + (window.readUInt8() >> 3)) * (8 + (window.readUInt8() & 7));
  if (windowBytes > MAX_WINDOW_BYTES)
    throw malformed(`its window is over ${MAX_WINDOW_BYTES >> 20} MiB; compress at a lower level`);

  const decoder = new BlockDecoder();
  const parts = [magic, descriptor, window, dictionary, size];
  for (let isLast = false; !isLast;) {
    const header = await input.take(3);
    const fields = header.readUIntLE(0, 3);
    const [isRun, length] = [(fields & 6) === 2, fields >> 3];
    isLast = (fields & 1) === 1;
    if (length > MAX_BLOCK_BYTES) throw malformed("a block is too long");
    parts.push(header, await input.take((isRun ? 1 : length) + (isLast && hasChecksum ? 4 : 0)));
    let plain: Uint8Array[];
    try {
      plain = decoder.decode(Buffer.concat(parts.splice(0)), isLast);
    } catch (error) {
      throw malformed(messageOf(error));
    }
    yield* plain;
    await yieldToEventLoop();
  }
}

function malformed(reason: string): UsageError {
  return new UsageError(`the data cannot be read as zstd: ${reason}`);
}

class ByteReader {
  private readonly chunks: AsyncIterator<Uint8Array> | Iterator<Uint8Array>;
  private rest: Uint8Array = new Uint8Array();

  constructor(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>) {
    this.chunks = Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]();
  }

  async hasMore(): Promise<boolean> {
    while (this.rest.length === 0) {
      const next = await this.chunks.next();
      if (next.done) return false;
      this.rest = next.value;
    }
    return true;
  }

  async take(count: number): Promise<Buffer> {
    const taken = Buffer.allocUnsafe(count);
    for (let filled = 0; filled < count;) {
      if (!(await this.hasMore())) throw malformed("it ends within a frame");
      const piece = this.rest.subarray(0, count - filled);
      taken.set(piece, filled);
      filled += piece.length;
      this.rest = this.rest.subarray(piece.length);
    }
    return taken;
  }
}
