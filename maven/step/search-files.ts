import * as fs from "node:fs";
import { gunzipSync } from "node:zlib";
import { ifVisible, yieldToEventLoop } from "../../files/system.ts";
import { contentOf, zipEntriesOf, zipEntryName } from "../../files/zip.ts";

const MOST_BYTES_SEARCHED = 1 << 30;

/** Finds, for each text, the files that contain it, also in the entries of a zip or in gzip's compressed form. */
export async function findFilesContaining<Name extends string>(
  files: readonly string[],
  texts: Readonly<Record<Name, string>>,
): Promise<Record<Name, string[]>> {
  const sought = Object.entries<string>(texts).map(([name, text]) => ({ name, text, in: new Set<string>() }));
  for (const file of files.filter((one) => fs.statSync(one).size <= MOST_BYTES_SEARCHED))
    for await (const bytes of partsOf(fs.readFileSync(file)))
      for (const one of sought) if (bytes.includes(one.text)) one.in.add(file);
  return Object.fromEntries(sought.map((one) => [one.name, [...one.in]])) as Record<Name, string[]>;
}

/** Yields a file and its unpacked entries. A nested archive is not opened: it was a file first, mostly a library. */
async function* partsOf(bytes: Buffer): AsyncGenerator<Buffer> {
  yield* withUnpacked(bytes);
  for (const entry of bytes.includes("PK\x05\x06") ? await zipEntriesOf(bytes) : []) {
    const content = ifVisible(() => contentOf(bytes, entry)) ?? Buffer.alloc(0);
    // A jar's manifest wraps long lines, which could split the text.
    if (zipEntryName(entry).endsWith(".MF")) yield Buffer.from(content.toString().replace(/\r?\n /g, ""));
    else yield* withUnpacked(content);
    await yieldToEventLoop();
  }
}

function withUnpacked(bytes: Buffer): Buffer[] {
  const isGzip = bytes[0] === 0x1f && bytes[1] === 0x8b;
  const unpacked = isGzip && ifVisible(() => gunzipSync(bytes, { maxOutputLength: MOST_BYTES_SEARCHED }));
  return unpacked ? [bytes, unpacked] : [bytes];
}
