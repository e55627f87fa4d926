import type { HostReport } from "../../../core/backend.ts";
import type { StringMap } from "../../../core/reapi/action.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { Script } from "../redis/script.ts";

const LEASE_MS = 8000;
/** Probes come from users' build files, so nothing else bounds their number. */
const ANSWERS_PER_POOL = 1000;

export interface MemberRecord {
  readonly id: string;
  readonly pool: string;
  readonly worker: string;
  /** In microseconds by Redis's clock, which unlike a counter survives Redis being emptied. */
  readonly joined: number;
  readonly slots?: number;
  readonly busy?: number;
  /** Absent for a worker of release 0.1.0. */
  readonly toolchain?: string;
}

type PoolKeys = [members: string, leases: string, pools: string];

const CLOCK = new Script<[members: string], [], [seconds: string, micros: string]>(
  `return redis.call("TIME")`,
);

const REGISTER = new Script<PoolKeys, [id: string, member: string, pool: string, properties: string], null>(`
  redis.call("HSET", KEYS[1], ARGV[1], ARGV[2])
  redis.call("ZADD", KEYS[2], now + ${LEASE_MS}, ARGV[1])
  redis.call("HSETNX", KEYS[3], ARGV[3], ARGV[4])`);

/** Replies 0 if Redis has lost the member. */
const RENEW = new Script<[leases: string], [id: string], 0 | 1>(
  `return redis.call("ZADD", KEYS[1], "XX", "CH", now + ${LEASE_MS}, ARGV[1])`,
);

const REMOVE = new Script<[members: string, leases: string], [id: string], null>(`
  redis.call("HDEL", KEYS[1], ARGV[1])
  redis.call("ZREM", KEYS[2], ARGV[1])`);

const LIST = new Script<PoolKeys, [], [pools: string[], members: string[]]>(`
  for _, id in ipairs(redis.call("ZRANGEBYSCORE", KEYS[2], 0, now)) do redis.call("HDEL", KEYS[1], id) end
  redis.call("ZREMRANGEBYSCORE", KEYS[2], 0, now)
  return { redis.call("HKEYS", KEYS[3]), redis.call("HVALS", KEYS[1]) }`);

/** Answers given on another platform say nothing about this one, so new properties discard them. */
const REMEMBER = new Script<
  [pools: string, answers: string, asked: string],
  [pool: string, properties: string, answers: string],
  null
>(`
  if redis.call("HGET", KEYS[1], ARGV[1]) ~= ARGV[2] then
    redis.call("DEL", KEYS[2], KEYS[3])
    redis.call("HSET", KEYS[1], ARGV[1], ARGV[2])
  end
  for probe, answer in pairs(cjson.decode(ARGV[3])) do
    redis.call("HSET", KEYS[2], probe, cjson.encode(answer))
    redis.call("ZADD", KEYS[3], now, probe)
  end
  for _, probe in ipairs(redis.call("ZRANGE", KEYS[3], 0, -${ANSWERS_PER_POOL + 1})) do
    redis.call("HDEL", KEYS[2], probe)
    redis.call("ZREM", KEYS[3], probe)
  end`);

/** What Redis holds about pools: their live members, and what each pool last reported. */
export class PoolRecords {
  readonly #keys: PoolKeys;

  constructor(private readonly redis: FarmRedis) {
    this.#keys = [this.#key("members"), this.#key("leases"), this.#key("properties")];
  }

  #key(name: string): string {
    return this.redis.key(`{pools}:${name}`);
  }

  /** In microseconds. Each node of a cluster has a clock of its own, so this asks the one with these keys. */
  async clock(): Promise<number> {
    const [seconds, micros] = await this.redis.run(CLOCK, [this.#keys[0]], []);
    return Number(seconds) * 1e6 + Number(micros);
  }

  async register(member: MemberRecord, properties: StringMap): Promise<void> {
    const { id, pool } = member;
    await this.redis.run(REGISTER, this.#keys, [id, JSON.stringify(member), pool, encode(properties)]);
  }

  /** Resolves with false if the member must be registered again, as after Redis was emptied. */
  async renew({ id }: MemberRecord): Promise<boolean> {
    return (await this.redis.run(RENEW, [this.#keys[1]], [id])) === 1;
  }

  async remove(member: MemberRecord): Promise<void> {
    await this.redis.run(REMOVE, [this.#keys[0], this.#keys[1]], [member.id]);
  }

  /** Every known pool, and the live members of all, newest first. */
  async list(): Promise<{ pools: string[]; members: MemberRecord[] }> {
    const [pools, members] = await this.redis.run(LIST, this.#keys, []);
    return {
      pools: pools.sort(),
      members: members.map((text) => JSON.parse(text) as MemberRecord).sort((a, b) => b.joined - a.joined),
    };
  }

  async remember(pool: string, { properties, programs }: HostReport): Promise<void> {
    await this.redis.run(
      REMEMBER,
      [this.#keys[2], this.#key(`answers:${pool}`), this.#key(`asked:${pool}`)],
      [pool, encode(properties), JSON.stringify(programs)],
    );
  }

  async lastReport(pool: string, probes: readonly string[]): Promise<HostReport | undefined> {
    const { client } = this.redis;
    const [properties, answers] = await this.redis.guard(
      Promise.all([
        client.hget(this.#keys[2], pool),
        probes.length > 0 ? client.hmget(this.#key(`answers:${pool}`), ...probes) : [],
      ]),
    );
    if (properties === null) return undefined;
    const known = answers.flatMap((answer, i): [string, string | null][] =>
      answer === null ? [] : [[probes[i]!, JSON.parse(answer) as string | null]],
    );
    return { properties: JSON.parse(properties) as StringMap, programs: Object.fromEntries(known) };
  }
}

/** In a fixed order, because the scripts compare the text. */
function encode(properties: StringMap): string {
  return JSON.stringify(properties, Object.keys(properties).sort());
}
