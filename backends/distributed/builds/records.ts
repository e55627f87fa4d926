import type { FarmRedis } from "../redis/farm-redis.ts";
import { Script } from "../redis/script.ts";

/*
 * A build is three keys:
 *
 *   state   a hash: its `owner`, when the owner's `lease` ends, the `count` and `bytes` of its events, its
 *           `charter` (its BuildSpec), the `deaths` of its owners, and `closed`
 *   events  a stream with an entry for each batch, whose id is 0-<count after it>, so a reader can seek
 *   inbox   a list of the messages sent to the owner
 *
 * Channels only say "look again". Nothing is lost with a message, and a reader needs no connection of its own.
 */

const LEASE_MS = 10_000;
export const HEARTBEAT_MS = 1000;
/** An owner that has been silent for this long, and has no connection either, is dead. */
export const SILENT_MS = 3 * HEARTBEAT_MS;
/** How long a reader waits for a build to be adopted. */
const ORPHAN_MS = 60_000;
const KEEP_SECONDS = 24 * 60 * 60;
/** Enough for a week of a client's heartbeats. */
const MOST_MESSAGES = 200_000;
const MOST_INBOX_BYTES = 64 << 20;
const BATCHES_PER_READ = 100;

export type BuildKeys = [state: string, events: string, inbox: string];

export interface BuildNames {
  readonly keys: BuildKeys;
  readonly eventChannel: string;
  readonly inboxChannel: string;
}

export function namesOf(redis: FarmRedis, id: string): BuildNames {
  const key = (part: string): string => redis.key(`build:{${id}}:${part}`);
  return {
    keys: [key("state"), key("events"), key("inbox")],
    eventChannel: redis.channel(`events:${id}`),
    inboxChannel: redis.channel(`inbox:${id}`),
  };
}

const OWNER_ONLY = `if redis.call("HGET", KEYS[1], "owner") ~= ARGV[1] then return false end`;
const KEEP = `for i = 1, 3 do redis.call("EXPIRE", KEYS[i], ${KEEP_SECONDS}) end`;
const RENEW = `redis.call("HSET", KEYS[1], "lease", now + ${LEASE_MS}) ${KEEP}`;

/** Replies null if the build has an owner, and "over" if nobody can go on with it. */
export const ADOPT = new Script<
  BuildKeys,
  [owner: string, isConnected: 0 | 1],
  [spec: string, count: number, deaths: number] | "over" | null
>(`
  local state = redis.call("HMGET", KEYS[1], "owner", "lease", "charter", "count", "closed")
  if not state[1] or state[5] then return "over" end
  if state[1] ~= ARGV[1] then
    local left = tonumber(state[2]) - now
    if left > ${LEASE_MS - SILENT_MS} or (left > 0 and ARGV[2] == "1") then return false end
    if not state[3] then return "over" end
    if state[1] ~= "" then redis.call("HINCRBY", KEYS[1], "deaths", 1) end
    redis.call("HSET", KEYS[1], "owner", ARGV[1])
  end
  ${RENEW}
  return { state[3], tonumber(state[4]), tonumber(redis.call("HGET", KEYS[1], "deaths") or 0) }`);

/** This script and those below, up to RESIGN, reply null to anyone but the build's owner. */
export const OPEN = new Script<BuildKeys, [owner: string, spec: string], 1 | null>(`
  redis.call("HSETNX", KEYS[1], "owner", ARGV[1])
  ${OWNER_ONLY}
  redis.call("HSETNX", KEYS[1], "count", 0)
  if ARGV[2] ~= "" then redis.call("HSET", KEYS[1], "charter", ARGV[2]) end
  ${RENEW}
  return 1`);

/** Replies with the messages after the first `seen`. */
export const POLL_INBOX = new Script<BuildKeys, [owner: string, seen: number], string[] | null>(`
  ${OWNER_ONLY}
  ${RENEW}
  return redis.call("LRANGE", KEYS[3], ARGV[2], -1)`);

/** Adds nothing unless the log holds `before` events, and replies with how many it then holds. */
export const APPEND = new Script<
  BuildKeys,
  [owner: string, before: number, after: number, lines: string, channel: string],
  number | null
>(`
  ${OWNER_ONLY}
  if redis.call("HGET", KEYS[1], "count") == ARGV[2] then
    redis.call("XADD", KEYS[2], "0-" .. ARGV[3], "lines", ARGV[4])
    redis.call("HSET", KEYS[1], "count", ARGV[3])
    redis.call("HINCRBY", KEYS[1], "bytes", #ARGV[4])
    redis.call("EXPIRE", KEYS[2], ${KEEP_SECONDS})
    redis.call("PUBLISH", ARGV[5], "")
  end
  return tonumber(redis.call("HGET", KEYS[1], "count"))`);

/** Replies with the size of the events. */
export const CLOSE = new Script<BuildKeys, [owner: string, channel: string], number | null>(`
  ${OWNER_ONLY}
  redis.call("HSET", KEYS[1], "closed", 1)
  redis.call("HDEL", KEYS[1], "charter")
  redis.call("DEL", KEYS[3])
  ${KEEP}
  redis.call("PUBLISH", ARGV[2], "")
  return tonumber(redis.call("HGET", KEYS[1], "bytes") or 0)`);

export const RESIGN = new Script<BuildKeys, [owner: string, channel: string], 1 | null>(`
  ${OWNER_ONLY}
  redis.call("HSET", KEYS[1], "owner", "", "lease", now)
  redis.call("PUBLISH", ARGV[2], "")
  return 1`);

/** Replies null if there is no such build, and 0 if it has had too many messages. */
export const SEND = new Script<BuildKeys, [message: string, channel: string], 0 | 1 | null>(`
  local state = redis.call("HMGET", KEYS[1], "owner", "closed", "heard")
  if not state[1] then return false end
  if state[2] then return 1 end
  if tonumber(state[3] or 0) > ${MOST_INBOX_BYTES} or redis.call("LLEN", KEYS[3]) >= ${MOST_MESSAGES} then return 0 end
  redis.call("HINCRBY", KEYS[1], "heard", #ARGV[1])
  redis.call("RPUSH", KEYS[3], ARGV[1])
  redis.call("EXPIRE", KEYS[3], ${KEEP_SECONDS})
  redis.call("PUBLISH", ARGV[2], "")
  return 1`);

export const READ = new Script<
  BuildKeys,
  [from: number],
  | [
      state: "open" | "silent" | "closed" | "abandoned",
      count: number,
      batches: [id: string, fields: string[]][],
    ]
  | null
>(`
  local state = redis.call("HMGET", KEYS[1], "lease", "count", "closed")
  if not state[1] then return false end
  local grace = redis.call("HEXISTS", KEYS[1], "charter") * ${ORPHAN_MS}
  local left = tonumber(state[1]) - now
  return {
    state[3] and "closed" or left > ${LEASE_MS - SILENT_MS} and "open" or left + grace > 0 and "silent" or "abandoned",
    tonumber(state[2]),
    redis.call("XRANGE", KEYS[2], "0-" .. ARGV[1], "+", "COUNT", ${BATCHES_PER_READ}) }`);
