import { createHash } from "node:crypto";

/** Each name is also the extension of its checksum file. An upstream is asked for them in this order. */
export const HASH_NAMES = ["sha1", "sha256", "sha512", "md5"] as const;
export type HashName = (typeof HASH_NAMES)[number];
export type Checksums = Readonly<Record<HashName, string>>;

/** The limit leaves room for the file's name, which many tools add. */
export const MAX_CHECKSUM_BYTES = 4096;

const DIGITS: Readonly<Record<HashName, number>> = { md5: 32, sha1: 40, sha256: 64, sha512: 128 };

/** Works out all checksums of the content that passes through it. */
export class MultiHasher {
  private readonly hashes = HASH_NAMES.map((algorithm) => [algorithm, createHash(algorithm)] as const);

  add(bytes: Uint8Array): this {
    for (const [, hash] of this.hashes) hash.update(bytes);
    return this;
  }

  async *pass(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      this.add(chunk);
      yield chunk;
    }
  }

  finish(): Checksums {
    return Object.fromEntries(
      this.hashes.map(([algorithm, hash]) => [algorithm, hash.digest("hex")]),
    ) as Checksums;
  }
}

export function checksumsOf(bytes: Uint8Array): Checksums {
  return new MultiHasher().add(bytes).finish();
}

/** Reads `HEX`, `HEX  NAME` and `SHA1(NAME)= HEX`. */
export function parseChecksum(text: string, algorithm: HashName): string | undefined {
  const words = text.trim().toLowerCase().split(/\s+/);
  return [words[0], words.at(-1)].find(
    (word = "") => word.length === DIGITS[algorithm] && /^[0-9a-f]+$/.test(word),
  );
}
