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

const NOTIFYING = `
  local function read(record)
    local fields, own, callers = redis.call("HGETALL", record), {}, {}
    for i = 1, #fields, 2 do
      local name = fields[i]
      if name == "job" or name == "worker" then own[name] = fields[i + 1] else callers[name] = fields[i + 1] end
    end
    return own, callers
  end
  local function notify(channels, caller, ...)
    redis.call("PUBLISH", channels .. string.match(caller, "^[^-]+"), cjson.encode({ caller, ... }))
  end`;

const RENEWING = `
  local function renew(record, caller, job)
    redis.call("HSET", record, "job", job, caller, now + ${INTEREST_MS})
    redis.call("PEXPIRE", record, ${INTEREST_MS})
  end`;

/** Replies with the outcome alone, if the caller asks for one that was kept. */
export const JOIN = new Script<
  [record: string],
  [caller: string, wantsKept: 0 | 1],
  [job: string, worker: string | null] | string
>(`
  ${RENEWING}
  local kept = ARGV[2] == "1" and redis.call("GET", KEYS[1] .. ":kept")
  if kept then return kept end
  local record = redis.call("HMGET", KEYS[1], "job", "worker")
  renew(KEYS[1], ARGV[1], record[1] or ARGV[1])
  return { record[1] or ARGV[1], record[2] }`);

export const LEAVE = new Script<
  [record: string, stopper: string],
  [caller: string, job: string, stopChannel: string],
  "left" | "withdrawn" | "stopping"
>(`
  ${NOTIFYING}
  local record, callers = read(KEYS[1])
  if record.job ~= ARGV[2] then return "left" end
  redis.call("HDEL", KEYS[1], ARGV[1])
  for caller, lapses in pairs(callers) do
    if caller ~= ARGV[1] and tonumber(lapses) > now then return "left" end
  end
  redis.call("DEL", KEYS[1])
  if not record.worker then return "withdrawn" end
  redis.call("SET", KEYS[2], ARGV[1], "PX", ${INTEREST_MS})
  redis.call("PUBLISH", ARGV[3], ARGV[2])
  return "stopping"`);

/** Renews a caller's interest, and tells it what it would know had no message been lost.  */
export const POLL = new Script<
  [record: string, outcome: string, job: string, lock: string],
  [caller: string, job: string, endsWithWorker: 0 | 1],
  ["ended", outcome: string] | ["lost"] | ["abandoned"] | ["unqueued"] | ["queued", worker: string | null]
>(`
  ${RENEWING}
  local record = redis.call("HMGET", KEYS[1], "job", "worker")
  if record[1] ~= ARGV[2] then
    local outcome = redis.call("GET", KEYS[2])
    return outcome and { "ended", outcome } or { "lost" }
  end
  local queued = redis.call("EXISTS", KEYS[3]) == 1
  local abandoned = ARGV[3] == "1" and redis.call("EXISTS", KEYS[4]) == 0
  if record[2] and (abandoned or not queued) then
    redis.call("DEL", KEYS[1])
    return { queued and "abandoned" or "lost" }
  end
  renew(KEYS[1], ARGV[1], ARGV[2])
  return queued and { "queued", record[2] } or { "unqueued" }`);

/** Replies 0 if the job is not this worker's to run. */
export const START = new Script<
  [record: string, lock: string],
  [job: string, token: string, worker: string, channels: string],
  0 | 1
>(`
  ${NOTIFYING}
  local record, callers = read(KEYS[1])
  if redis.call("GET", KEYS[2]) ~= ARGV[2] or record.job ~= ARGV[1] then return 0 end
  redis.call("HSET", KEYS[1], "worker", ARGV[3])
  for caller in pairs(callers) do notify(ARGV[4], caller, ARGV[1], ARGV[3]) end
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
  ${NOTIFYING}
  if redis.call("GET", KEYS[2]) ~= ARGV[2] then return "unlocked" end
  local record, callers = read(KEYS[1])
  if record.job ~= ARGV[1] then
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
  for caller in pairs(callers) do notify(ARGV[4], caller, ARGV[1], ARGV[3], ARGV[5]) end
  redis.call("DEL", KEYS[1])
  return "done"`);
