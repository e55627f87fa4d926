import type { FarmRedis } from "../redis/farm-redis.ts";
import { Script } from "../redis/script.ts";
import { SILENT_MS } from "./records.ts";

type RunningKeys = [seen: string, started: string];

const HEARTBEAT = new Script<RunningKeys, [id: string, started: number], null>(`
  redis.call("ZADD", KEYS[1], now, ARGV[1])
  redis.call("ZADD", KEYS[2], "NX", ARGV[2], ARGV[1])`);

const REMOVE = new Script<RunningKeys, [id: string], null>(`
  for i = 1, 2 do redis.call("ZREM", KEYS[i], ARGV[1]) end`);

const SILENT = new Script<RunningKeys, [], string[]>(`
  return redis.call("ZRANGEBYSCORE", KEYS[1], 0, now - ${SILENT_MS}, "LIMIT", 0, 100)`);

/**
 * The running builds, by their owner's last heartbeat and by when they started. In a cluster these sets are on another
 * node than a build's own keys, so they are only hints: each heartbeat restores an entry that is missing, and a
 * scheduler that tries to adopt a finished build removes its entry.
 */
export class RunningBuilds {
  readonly #keys: RunningKeys;

  constructor(private readonly redis: FarmRedis) {
    this.#keys = [redis.key("{builds}:seen"), redis.key("{builds}:started")];
  }

  async heartbeat(id: string, started: number): Promise<void> {
    await this.redis.run(HEARTBEAT, this.#keys, [id, started]);
  }

  /** Makes `silent` list the build at once. */
  async abandon(id: string): Promise<void> {
    await this.redis.guard(this.redis.client.zadd(this.#keys[0], 0, id));
  }

  async remove(id: string): Promise<void> {
    await this.redis.run(REMOVE, this.#keys, [id]);
  }

  silent(): Promise<string[]> {
    return this.redis.run(SILENT, this.#keys, []);
  }

  async oldestStart(): Promise<number> {
    const [, time] = await this.redis.guard(this.redis.client.zrange(this.#keys[1], "0", "0", "WITHSCORES"));
    return Number(time ?? Infinity);
  }
}
