import { Script } from "../redis/script.ts";
import { INTEREST_MS, LOCK_MS } from "./layout.ts";

/*
 * Each task that somebody waits for has a record: a hash named after the merge key, holding
 *
 *   job       the BullMQ job's id, which is the id of the caller that came first
 *   worker    who runs it, once it has started
 *   <caller>  for each caller, when its interest lapses unless it is renewed
 *
 * The record is deleted when the task ends or its last caller leaves, and expires if no caller renews it.
 * So the next submission starts afresh, and a job that its record does not name is wanted by nobody.
 */

const OUTCOME_MS = 3 * INTEREST_MS;

/** What `notify` publishes. The outcome is JSON, and absent when the task has only started. */
export type TaskNotice = [caller: string, job: string, worker: string, outcome?: string];

const HELPERS = `
  local function callers(record)
    local fields, live = redis.call("HGETALL", record), {}
    for i = 1, #fields, 2 do
      local name = fields[i]
      if name ~= "job" and name ~= "worker" and tonumber(fields[i + 1]) > now then live[#live + 1] = name end
    end
    return live
  end
  local function notify(channels, caller, ...)
    redis.call("PUBLISH", channels .. string.match(caller, "^[^-]+"), cjson.encode({ caller, ... }))
  end
  local function renew(record, caller)
    redis.call("HSET", record, caller, now + ${INTEREST_MS})
    redis.call("PEXPIRE", record, ${INTEREST_MS})
  end`;

/** Replies with the outcome alone, if the caller asks for one that was kept. */
export const JOIN = new Script<
  [record: string],
  [caller: string, wantsKept: 0 | 1],
  [job: string, worker: string | null] | string
>(`
  ${HELPERS}
  local kept = ARGV[2] == "1" and redis.call("GET", KEYS[1] .. ":kept")
  if kept then return kept end
  redis.call("HSETNX", KEYS[1], "job", ARGV[1])
  renew(KEYS[1], ARGV[1])
  return redis.call("HMGET", KEYS[1], "job", "worker")`);

export const LEAVE = new Script<
  [record: string, stopper: string],
  [caller: string, job: string, stopChannel: string],
  "left" | "withdrawn" | "stopping"
>(`
  ${HELPERS}
  if redis.call("HGET", KEYS[1], "job") ~= ARGV[2] then return "left" end
  redis.call("HDEL", KEYS[1], ARGV[1])
  if #callers(KEYS[1]) > 0 then return "left" end
  local started = redis.call("HEXISTS", KEYS[1], "worker") == 1
  redis.call("DEL", KEYS[1])
  if not started then return "withdrawn" end
  redis.call("SET", KEYS[2], ARGV[1], "PX", ${INTEREST_MS})
  redis.call("PUBLISH", ARGV[3], ARGV[2])
  return "stopping"`);

/** Renews a caller's interest, and tells it what it would know had no message been lost. A part is lost with its lock. */
export const POLL = new Script<
  [record: string, outcome: string, job: string, lock: string],
  [caller: string, job: string, isPart: 0 | 1],
  ["ended", outcome: string] | ["lost"] | ["unqueued"] | ["queued", worker: string | null]
>(`
  ${HELPERS}
  local record = redis.call("HMGET", KEYS[1], "job", "worker")
  if record[1] ~= ARGV[2] then
    local outcome = redis.call("GET", KEYS[2])
    return outcome and { "ended", outcome } or { "lost" }
  end
  local queued = redis.call("EXISTS", KEYS[3]) == 1
  local abandoned = ARGV[3] == "1" and redis.call("EXISTS", KEYS[4]) == 0
  if record[2] and (abandoned or not queued) then
    redis.call("DEL", KEYS[1])
    return { "lost" }
  end
  renew(KEYS[1], ARGV[1])
  return queued and { "queued", record[2] } or { "unqueued" }`);

/** Replies 0 if the job is not this worker's to run. */
export const START = new Script<
  [record: string, lock: string],
  [job: string, token: string, worker: string, channels: string],
  0 | 1
>(`
  ${HELPERS}
  if redis.call("GET", KEYS[2]) ~= ARGV[2] or redis.call("HGET", KEYS[1], "job") ~= ARGV[1] then return 0 end
  redis.call("HSET", KEYS[1], "worker", ARGV[3])
  for _, caller in ipairs(callers(KEYS[1])) do notify(ARGV[4], caller, ARGV[1], ARGV[3]) end
  return 1`);

/** Renews a running job's lock. Replies 0 if the worker should stop. */
export const HOLD = new Script<[record: string, lock: string], [job: string, token: string], 0 | 1>(`
  if redis.call("GET", KEYS[2]) ~= ARGV[2] then return 0 end
  redis.call("PEXPIRE", KEYS[2], ${LOCK_MS})
  return redis.call("HGET", KEYS[1], "job") == ARGV[1] and 1 or 0`);

/**
 * Publishes the outcome, if the worker still holds the lock. An empty one says that the handler was
 * interrupted: the reply is then "wanted" if the job should run again.
 */
export const FINISH = new Script<
  [record: string, lock: string, outcome: string, stopper: string],
  [job: string, token: string, worker: string, channels: string, outcome: string, isKept: 0 | 1],
  "done" | "wanted" | "unlocked"
>(`
  ${HELPERS}
  if redis.call("GET", KEYS[2]) ~= ARGV[2] then return "unlocked" end
  if redis.call("HGET", KEYS[1], "job") ~= ARGV[1] then
    local stopper = redis.call("GET", KEYS[4])
    if stopper then notify(ARGV[4], stopper, ARGV[1], ARGV[3], '{"kind":"cancelled"}') end
    return "done"
  end
  if ARGV[5] == "" then
    redis.call("HDEL", KEYS[1], "worker")
    return "wanted"
  end
  redis.call("SET", KEYS[3], ARGV[5], "PX", ${OUTCOME_MS})
  if ARGV[6] == "1" then redis.call("SET", KEYS[1] .. ":kept", ARGV[5], "PX", ${OUTCOME_MS}) end
  for _, caller in ipairs(callers(KEYS[1])) do notify(ARGV[4], caller, ARGV[1], ARGV[3], ARGV[5]) end
  redis.call("DEL", KEYS[1])
  return "done"`);
