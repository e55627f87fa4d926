import { chunksOf } from "../../../core/blobs.ts";
import { sha256 } from "../../../core/digest.ts";
import type { Client } from "./connection.ts";

/** Redis serves nobody else while a script runs. */
const CALLS_PER_RUN = 500;
const NOW = `
  local time = redis.call("TIME")
  local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

export type Argument = string | number | Buffer;

export interface ScriptCall<Keys, Args> {
  readonly keys: Keys;
  readonly args: Args;
}

/**
 * Lua that is written for one call and runs for a batch of calls of the same shape. It can read `now`,
 * Redis's clock in milliseconds, so that no lease depends on two machines agreeing about the time.
 *
 * After a reconnection ioredis sends unanswered commands again, so a script must bear running twice.
 * A cluster runs it on the node of its keys, so it needs one, and all keys of a batch need the same hash tag.
 */
export class Script<Keys extends string[], Args extends Argument[], Reply> {
  readonly #name: string;
  readonly #lua: string;

  constructor(body: string) {
    this.#lua = `
      ${/\bnow\b/.test(body) ? NOW : ""}
      local function call(KEYS, ARGV) ${body}
      end
      local count, replies = tonumber(ARGV[1]), {}
      local keys, args = #KEYS / count, (#ARGV - 1) / count
      for i = 1, count do
        replies[i] = call(
          { unpack(KEYS, (i - 1) * keys + 1, i * keys) },
          { unpack(ARGV, (i - 1) * args + 2, i * args + 1) }) or false
      end
      return replies`;
    this.#name = `bygg${sha256(body).slice(0, 16)}`;
  }

  async run(client: Client, calls: readonly ScriptCall<Keys, Args>[]): Promise<Reply[]> {
    if (!(this.#name in client)) client.defineCommand(this.#name, { lua: this.#lua });
    const commands = client as unknown as Record<string, (args: Argument[]) => Promise<Reply[]>>;
    const runs = chunksOf(calls, CALLS_PER_RUN).map((chunk) => {
      const keys = chunk.flatMap((call) => call.keys);
      const args = chunk.flatMap((call) => call.args);
      return commands[this.#name]!([keys.length, ...keys, chunk.length, ...args]);
    });
    return (await Promise.all(runs)).flat();
  }
}
