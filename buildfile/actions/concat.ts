import { createReadStream, createWriteStream, readFileSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { decodeText, hasByteOrderMark } from "../../core/text.ts";
import type { ActionContext } from "../api/types.ts";
import type { OptionsOf } from "../built-ins.ts";
import { filesOf } from "./destinations.ts";

export default async function concat(context: ActionContext<OptionsOf<"concat">>): Promise<void> {
  const { from = Object.keys(context.inputs), separator = "", header = "", footer = "" } = context.options;
  // A file that a later glob matches again stays where it was first named.
  const files = [...new Set(from.flatMap((reference) => filesOf(context, reference)))];

  async function* parts(): AsyncGenerator<string | Uint8Array> {
    yield header;
    for (const [i, file] of files.entries()) {
      if (i > 0) yield separator;
      yield* context.options.binary ? createReadStream(file) : withoutByteOrderMark(file);
    }
    yield footer;
  }
  await pipeline(parts, createWriteStream(context.outputs[0] ?? ""));
}

/** A byte-order mark is wrong in the middle of a file, so a file that has one is rewritten as plain UTF-8. */
async function* withoutByteOrderMark(file: string): AsyncGenerator<string | Uint8Array, void, void> {
  let first = true;
  for await (const chunk of createReadStream(file) as AsyncIterable<Uint8Array>) {
    if (first && hasByteOrderMark(chunk)) return yield decodeText(readFileSync(file));
    first = false;
    yield chunk;
  }
}
