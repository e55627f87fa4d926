/** Reads whatever a scheme's `resolve` has returned as chunks of bytes. */
export async function* bytesOf(content: unknown): AsyncGenerator<Uint8Array> {
  if (typeof content === "string") yield Buffer.from(content);
  else if (content instanceof Uint8Array) yield content;
  else if (content instanceof ArrayBuffer) yield new Uint8Array(content);
  else if (typeof content === "object" && content !== null && Symbol.asyncIterator in content)
    for await (const chunk of content as AsyncIterable<unknown>) yield* bytesOf(chunk);
  else throw new TypeError("a scheme's resolve must return a string, bytes, or a stream of either");
}
