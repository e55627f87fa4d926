import type { Notes } from "../../core/backend.ts";
import { chunksOf } from "../../core/blobs.ts";
import type { FarmRedis } from "./redis/farm-redis.ts";
import { Script } from "./redis/script.ts";

const KEYS_PER_COMMAND = 1000;

/* If a reconnection makes one of these run twice, a text is repeated or lost. That changes no result. */
const APPEND = new Script<[note: string], [text: string, lastsMs: number], null>(`
  redis.call("APPEND", KEYS[1], ARGV[1])
  redis.call("PEXPIRE", KEYS[1], ARGV[2])`);
const TAKE = new Script<[note: string], [], string | null>(`
  local text = redis.call("GET", KEYS[1])
  if text then redis.call("DEL", KEYS[1]) end
  return text`);

export function redisNotes(redis: FarmRedis): Notes {
  const keyOf = (name: string): string => redis.key(`{notes}:${name}`);
  return {
    async put(notes) {
      const writes = notes.map(({ key, text, lastsMs }) => redis.client.set(keyOf(key), text, "PX", lastsMs));
      await redis.guard(Promise.all(writes));
    },
    async get(keys) {
      const replies = chunksOf(keys, KEYS_PER_COMMAND).map((chunk) => redis.client.mget(chunk.map(keyOf)));
      return (await redis.guard(Promise.all(replies))).flat().map((text) => text ?? undefined);
    },
    async append({ key, text, lastsMs }) {
      await redis.run(APPEND, [keyOf(key)], [text, lastsMs]);
    },
    take: async (key) => (await redis.run(TAKE, [keyOf(key)], [])) ?? undefined,
  };
}
