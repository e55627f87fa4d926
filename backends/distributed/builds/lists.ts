import type { FarmRedis } from "../redis/farm-redis.ts";
import { Script } from "../redis/script.ts";
import { namesOf, SILENT_MS } from "./records.ts";

const USUAL_BYTES = 256 << 20;
/** What Redis spends on a build besides its events. */
const OVERHEAD_BYTES = 1000;
/** A log stays at least this long, as its watchers may not have read it all yet. */
const LEAST_KEPT_MS = 60_000;

type RunningKeys = [seen: string, started: string];

const HEARTBEAT = new Script<RunningKeys, [id: string, started: number], null>(`
  redis.call("ZADD", KEYS[1], now, ARGV[1])
  redis.call("ZADD", KEYS[2], "NX", ARGV[2], ARGV[1])`);

const REMOVE = new Script<RunningKeys, [id: string], null>(`
  for i = 1, 2 do redis.call("ZREM", KEYS[i], ARGV[1]) end`);

const SILENT = new Script<RunningKeys, [], string[]>(`
  return redis.call("ZRANGEBYSCORE", KEYS[1], 0, now - ${SILENT_MS}, "LIMIT", 0, 100)`);

/** Each entry of the list is `TIME BYTES ID`. Replies with the ids that no longer fit. */
const ADD_ENDED = new Script<
  [list: string, total: string],
  [id: string, bytes: number, room: number, keptMs: number],
  string[]
>(`
  redis.call("RPUSH", KEYS[1], now .. " " .. ARGV[2] .. " " .. ARGV[1])
  local total, dropped = redis.call("INCRBY", KEYS[2], ARGV[2]), {}
  while total > tonumber(ARGV[3]) and #dropped < 1000 do
    local time, bytes, id = string.match(redis.call("LINDEX", KEYS[1], 0) or "", "^(%d+) (%d+) (.*)")
    if not id or now - time < tonumber(ARGV[4]) then break end
    redis.call("LPOP", KEYS[1])
    total = redis.call("DECRBY", KEYS[2], bytes)
    dropped[#dropped + 1] = id
  end
  return dropped`);

/**
 * The running builds, by their owner's last heartbeat and by when they started, and the builds that ended last. In a
 * cluster these lists are on another node than a build's own keys, so those of running builds are only hints: each
 * heartbeat restores a missing entry, and a scheduler that tries to adopt a finished build removes its entry.
 */
export class BuildLists {
  readonly #keys: RunningKeys;

  constructor(
    private readonly redis: FarmRedis,
    private readonly room = USUAL_BYTES,
  ) {
    this.#keys = [redis.key("{builds}:seen"), redis.key("{builds}:started")];
  }

  async heartbeat(id: string, started: number): Promise<void> {
    await this.redis.run(HEARTBEAT, this.#keys, [id, started]);
  }

  /** Makes `silent` list the build at once. */
  async abandon(id: string): Promise<void> {
    await this.redis.guard(this.redis.client.zadd(this.#keys[0], 0, id));
  }

  async removeRunning(id: string): Promise<void> {
    await this.redis.run(REMOVE, this.#keys, [id]);
  }

  /** Drops the logs of the oldest ended builds, as far as they no longer fit. */
  async addEnded(id: string, bytes: number): Promise<void> {
    const { redis, room } = this;
    const keys: [string, string] = [redis.key("{builds}:ended"), redis.key("{builds}:bytes")];
    const dropped = await redis.run(ADD_ENDED, keys, [id, bytes + OVERHEAD_BYTES, room, LEAST_KEPT_MS]);
    // One command each, as a cluster keeps the logs on different nodes.
    await redis.guard(Promise.all(dropped.map((old) => redis.client.unlink(namesOf(redis, old).keys))));
  }

  silent(): Promise<string[]> {
    return this.redis.run(SILENT, this.#keys, []);
  }

  async oldestStart(): Promise<number> {
    const [, time] = await this.redis.guard(this.redis.client.zrange(this.#keys[1], "0", "0", "WITHSCORES"));
    return Number(time ?? Infinity);
  }
}
