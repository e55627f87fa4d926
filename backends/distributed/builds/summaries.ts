import { type Summaries, SUMMARIES_KEPT } from "../../../core/backend.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { Script } from "../redis/script.ts";

const KEEP_SECONDS = 30 * 24 * 3600;

const PUT = new Script<[texts: string, order: string], [id: string, text: string], null>(`
  redis.call("HSET", KEYS[1], ARGV[1], ARGV[2])
  redis.call("ZADD", KEYS[2], now, ARGV[1])
  for _, id in ipairs(redis.call("ZRANGE", KEYS[2], 0, -${SUMMARIES_KEPT + 1})) do
    redis.call("HDEL", KEYS[1], id)
    redis.call("ZREM", KEYS[2], id)
  end
  for i = 1, 2 do redis.call("EXPIRE", KEYS[i], ${KEEP_SECONDS}) end`);

const REMOVE = new Script<[texts: string, order: string], [id: string], null>(`
  redis.call("HDEL", KEYS[1], ARGV[1])
  redis.call("ZREM", KEYS[2], ARGV[1])`);

export function redisSummaries(redis: FarmRedis): Summaries {
  const keysOf = (tenant: string): [texts: string, order: string] => [
    redis.key(`{builds}:summaries:${tenant}`),
    redis.key(`{builds}:order:${tenant}`),
  ];
  return {
    put: async (tenant, id, text) => void (await redis.run(PUT, keysOf(tenant), [id, text])),
    remove: async (tenant, id) => void (await redis.run(REMOVE, keysOf(tenant), [id])),
    list: (tenant) => redis.guard(redis.client.hvals(keysOf(tenant)[0])),
  };
}
