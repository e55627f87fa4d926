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

export class RedisSummaries implements Summaries {
  constructor(private readonly redis: FarmRedis) {}

  async put(tenant: string, id: string, text: string): Promise<void> {
    await this.redis.run(PUT, this.#keysOf(tenant), [id, text]);
  }

  list(tenant: string): Promise<string[]> {
    return this.redis.guard(this.redis.client.hvals(this.#keysOf(tenant)[0]));
  }

  #keysOf(tenant: string): [texts: string, order: string] {
    return [this.redis.key(`{builds}:summaries:${tenant}`), this.redis.key(`{builds}:order:${tenant}`)];
  }
}
