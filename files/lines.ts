import type { Readable } from "node:stream";

/* Reads the messages that bygg's processes send each other, which are one line of JSON each. */

const NEWLINE = 0x0a;

/** Returns a function that takes a stream's chunks, and returns the messages that each chunk completes. */
function lineParser<T>(): (chunk: Buffer) => T[] {
  let pieces: Buffer[] = [];
  return (chunk) => {
    const end = chunk.lastIndexOf(NEWLINE);
    if (end < 0) return (pieces.push(chunk), []);
    const text =
      pieces.length === 0
        ? chunk.toString("utf8", 0, end)
        : Buffer.concat([...pieces, chunk.subarray(0, end)]).toString();
    pieces = end + 1 < chunk.length ? [chunk.subarray(end + 1)] : [];
    return text.split("\n").map((line) => JSON.parse(line) as T);
  };
}

export function onLines<T>(stream: Readable, receive: (message: T) => void): void {
  const parse = lineParser<T>();
  stream.on("data", (chunk: Buffer) => parse(chunk).forEach(receive));
}

/** Yields a stream's messages. The stream stays open if the caller stops early. */
export async function* linesOf<T>(stream: Readable): AsyncGenerator<T, void> {
  const parse = lineParser<T>();
  for await (const chunk of stream.iterator({ destroyOnReturn: false })) yield* parse(chunk as Buffer);
}
