import { promisify } from "node:util";
import { gunzip, gzip } from "node:zlib";

/** A longer text would be too much for a scheduler to parse. */
const MOST_UNPACKED_BYTES = 256 << 20;

export function pack(text: string): Promise<Buffer> {
  return promisify(gzip)(text);
}

/** Undefined if the bytes are damaged, as a power cut can leave them, or unpack to too much. */
export function unpack(bytes: Uint8Array): Promise<string | undefined> {
  const options = { maxOutputLength: MOST_UNPACKED_BYTES, chunkSize: 256 << 10 };
  return promisify(gunzip)(bytes, options).then(String, () => undefined);
}
