import type { FarmRedis } from "../redis/farm-redis.ts";
import { Script } from "../redis/script.ts";
import { namesOf } from "./records.ts";

const USUAL_BYTES = 256 << 20;
/** What Redis spends on a build besides its events. */
const OVERHEAD_BYTES = 1000;
/** A log stays at least this long, as its watchers may not have read it all yet. */
const LEAST_KEPT_MS = 60_000;

/** Each entry of the list is `TIME BYTES ID`. Replies with the ids that no longer fit. */
const ADD = new Script<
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

/** Keeps the logs of the builds that ended last, within a size. */
export class EndedBuilds {
  constructor(
    private readonly redis: FarmRedis,
    private readonly room = USUAL_BYTES,
  ) {}

  async add(id: string, bytes: number): Promise<void> {
    const { redis, room } = this;
    const keys: [string, string] = [redis.key("{builds}:ended"), redis.key("{builds}:bytes")];
    const dropped = await redis.run(ADD, keys, [id, bytes + OVERHEAD_BYTES, room, LEAST_KEPT_MS]);
    // One command each, as a cluster keeps the logs on different nodes.
    await redis.guard(Promise.all(dropped.map((old) => redis.client.unlink(namesOf(redis, old).keys))));
  }
}
