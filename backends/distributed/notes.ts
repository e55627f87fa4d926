import type { Notes } from "../../core/backend.ts";
import { chunksOf } from "../../core/blobs.ts";
import type { FarmRedis } from "./redis/farm-redis.ts";

const KEYS_PER_COMMAND = 1000;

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
  };
}
