import { isDeepStrictEqual } from "node:util";
import type { HostReport, PoolMember, PoolRegistry, PoolReport } from "../../../core/backend.ts";
import { FarmError, messageOf } from "../../../core/errors.ts";
import { briefly, every, Wakeup } from "../../../core/timers.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { groupsOf, type MemberGroup } from "./groups.ts";
import { type MemberRecord, PoolRecords } from "./records.ts";

const LOOK_MS = 1000;
/** A member whose record is unchanged renews its lease at one look in so many. */
const LOOKS_PER_RENEWAL = 3;
const ASK_AGAIN_MS = 1000;
/** The time limit for a worker that keeps up its heartbeat and never answers a survey. */
const ANSWER_MS = 60_000;

interface ProbeRequest {
  readonly id: string;
  readonly replyTo: string;
  readonly probes: readonly string[];
}

type ProbeReply = { readonly id: string } & ({ readonly report: HostReport } | { readonly error: string });

/** Surveys bypass the queue, so that a worker answers even when all its slots are taken. */
export class RedisPoolRegistry implements PoolRegistry {
  readonly #records: PoolRecords;
  readonly #replyChannel: string;
  readonly #requests = new Map<string, { wakeup: Wakeup; reply?: ProbeReply }>();
  readonly #leaves = new Set<() => Promise<void>>();

  private constructor(private readonly redis: FarmRedis) {
    this.#records = new PoolRecords(redis);
    this.#replyChannel = redis.channel(`reports:${redis.process}`);
  }

  static async open(redis: FarmRedis): Promise<RedisPoolRegistry> {
    const registry = new RedisPoolRegistry(redis);
    await redis.listen(registry.#replyChannel, (text) => {
      const reply = JSON.parse(text) as ProbeReply;
      const request = registry.#requests.get(reply.id);
      if (!request) return;
      request.reply = reply;
      request.wakeup.wake();
    });
    return registry;
  }

  async join(host: PoolMember): Promise<() => Promise<void>> {
    const { pool, worker } = host;
    const { properties } = await host.report([]);
    const joined = await this.#records.clock();
    const member: MemberRecord = { id: this.redis.newId(), pool, worker, joined };
    const stopAnswering = await this.#answerFor(member, host);
    let [registered, looks] = [member, 0];
    const heartbeat = async (): Promise<void> => {
      const now = { ...member, ...host.load?.(), toolchain: host.toolchain?.() };
      const isSame = isDeepStrictEqual(now, registered);
      if (isSame && (++looks % LOOKS_PER_RENEWAL !== 0 || (await this.#records.renew(member)))) return;
      registered = member;
      await this.#records.register(now, properties);
      registered = now;
    };
    try {
      await this.#records.remember(pool, { properties, programs: {} });
      await heartbeat();
    } catch (error) {
      stopAnswering();
      throw error;
    }
    const stopHeartbeat = every(LOOK_MS, heartbeat, this.redis.warn(`cannot keep ${worker} in its pool`));
    const leave = async (): Promise<void> => {
      if (!this.#leaves.delete(leave)) return;
      stopHeartbeat();
      stopAnswering();
      // A member that no longer listens is skipped anyway, and its lease lapses.
      await briefly(1000, this.#records.remove(member));
    };
    this.#leaves.add(leave);
    return leave;
  }

  #answerFor(member: MemberRecord, host: PoolMember): Promise<() => void> {
    const answering = new Set<string>();
    const answer = async ({ id, replyTo, probes }: ProbeRequest): Promise<void> => {
      if (answering.has(id)) return;
      answering.add(id);
      let reply: ProbeReply;
      try {
        reply = { id, report: await host.report(probes) };
      } catch (error) {
        reply = { id, error: messageOf(error) };
      }
      const published = this.redis.client.publish(replyTo, JSON.stringify(reply));
      await this.redis.guard(published).finally(() => answering.delete(id));
    };
    return this.redis.listen(this.#channelOf(member), (text) => {
      answer(JSON.parse(text) as ProbeRequest).catch(this.redis.warn("cannot answer a survey"));
    });
  }

  async survey(probes: readonly string[]): Promise<PoolReport[]> {
    const { pools, members } = await this.#records.list();
    const reports = await Promise.all(
      pools.map(async (pool): Promise<PoolReport[]> => {
        const groups = groupsOf(members.filter((member) => member.pool === pool));
        const answers = await Promise.allSettled(groups.map((group) => this.#askGroup(group, probes)));
        const live = answers.flatMap((answer) => (answer.status === "fulfilled" ? answer.value : []));
        // A group that cannot answer gets no steps, and fails the survey only if no other is left.
        for (const answer of live[0] ? [] : answers) if (answer.status === "rejected") throw answer.reason;
        if (live[0]) {
          await this.#records.remember(pool, live[0]);
          return live;
        }
        const remembered = await this.#records.lastReport(pool, probes);
        return remembered ? [{ ...remembered, pool }] : [];
      }),
    );
    return reports.flat();
  }

  async list(): ReturnType<PoolRegistry["list"]> {
    const { pools, members } = await this.#records.list();
    return Promise.all(
      pools.map(async (pool) => ({
        pool,
        properties: (await this.#records.lastReport(pool, []))?.properties ?? {},
        workers: members
          .filter((member) => member.pool === pool)
          .map(({ worker: name, slots = 0, busy = 0 }) => ({ name, slots, busy })),
      })),
    );
  }

  /** Asks the newest of the group's members that is alive. */
  async #askGroup({ members, group }: MemberGroup, probes: readonly string[]): Promise<PoolReport[]> {
    for (const member of members) {
      const report = await this.#ask(member, probes);
      if (report) return [{ ...report, pool: member.pool, worker: member.worker, ...(group && { group }) }];
    }
    return [];
  }

  /** Undefined if the member is dead. A killed process stops listening at once, long before its lease ends. */
  async #ask(member: MemberRecord, probes: readonly string[]): Promise<HostReport | undefined> {
    const request: ProbeRequest = { id: this.redis.newId(), replyTo: this.#replyChannel, probes };
    const open: { wakeup: Wakeup; reply?: ProbeReply } = { wakeup: new Wakeup() };
    const who = `worker ${member.worker} of pool ${member.pool}`;
    const deadline = performance.now() + ANSWER_MS;
    this.#requests.set(request.id, open);
    try {
      while (!open.reply) {
        if (performance.now() > deadline) {
          throw new FarmError(`${who} did not describe its tools in ${ANSWER_MS / 1000} s; restart it`);
        }
        if (!(await this.redis.reaches(this.#channelOf(member), JSON.stringify(request)))) return undefined;
        await open.wakeup.sleep(ASK_AGAIN_MS);
        if (!open.reply && !(await this.#isLive(member))) return undefined;
      }
    } finally {
      this.#requests.delete(request.id);
    }
    if ("error" in open.reply) throw new FarmError(`${who} cannot describe its tools: ${open.reply.error}`);
    const { properties, programs } = open.reply.report;
    const asked = Object.entries(programs).filter(([probe]) => probes.includes(probe));
    return { properties, programs: Object.fromEntries(asked) };
  }

  async #isLive({ id }: MemberRecord): Promise<boolean> {
    return (await this.#records.list()).members.some((member) => member.id === id);
  }

  #channelOf(member: MemberRecord): string {
    return this.redis.channel(`member:${member.id}`);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#leaves].map((leave) => leave()));
    for (const { wakeup } of this.#requests.values()) wakeup.wake();
  }
}
