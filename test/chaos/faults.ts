import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { Redis } from "ioredis";
import type { Random } from "../support/maven/random.ts";
import type { Relay } from "../support/relay.ts";
import { s3Error } from "../support/s3-proxy.ts";
import { s3Client } from "../support/servers/s3.ts";
import { BUCKET, type Cluster } from "./cluster.ts";
import type { Supervised } from "./processes.ts";
import { pathWithTool } from "./projects.ts";

/** Resolves when it is over. `victim` is from 0 to 1, and `ms` is how long an outage lasts. */
type Fault = (cluster: Cluster, victim: number, ms: number) => Promise<unknown>;

const oneOf = <T>(items: readonly T[], share: number): T => items[Math.floor(share * items.length)]!;

async function freeze(member: Supervised, ms: number): Promise<void> {
  member.signal("SIGSTOP");
  await sleep(ms);
  member.signal("SIGCONT");
}

async function block(relay: Relay, mode: Relay["mode"], ms: number): Promise<void> {
  relay.mode = mode;
  relay.cut();
  await sleep(ms);
  relay.mode = "pass";
  if (mode === "mute") relay.cut();
}

function ofMembers(kind: "worker" | "scheduler"): Record<string, Fault> {
  const pick = (cluster: Cluster, victim: number) => oneOf(cluster[`${kind}s`], victim);
  return {
    [`${kind} killed`]: async (cluster, victim) => pick(cluster, victim).signal("SIGKILL"),
    [`${kind} told to stop`]: async (cluster, victim) => pick(cluster, victim).signal("SIGTERM"),
    // Twice as long, so that it often outlasts its locks.
    [`${kind} frozen`]: (cluster, victim, ms) => freeze(pick(cluster, victim), 2 * ms),
  };
}

function ofServer(name: "redis" | "s3"): Record<string, Fault> {
  return {
    [`${name} killed`]: (cluster, _, ms) => cluster.restart(name, ms / 2),
    [`${name} frozen`]: async ({ servers }, _, ms) => {
      servers[name].freeze!();
      await sleep(ms);
      servers[name].thaw!();
    },
    [`${name} cut off`]: ({ ways }, victim, ms) => block(ways[name], victim < 0.5 ? "drop" : "mute", ms),
  };
}

/** Harms some of the blobs that were written last, which running builds are likely to need. */
function ofBlobs(harm: "deleted" | "corrupted"): Fault {
  return async ({ servers: { s3 } }, victim) => {
    const client = s3Client(s3.url, s3.env);
    const objects = await client.listObjectsV2(BUCKET, "v1/cas/", true).toArray();
    const newest = objects.sort((a, b) => b.lastModified - a.lastModified).slice(0, 40);
    for (const { name, size } of newest.filter((_, i) => i % 4 === Math.floor(victim * 4)))
      await (harm === "deleted"
        ? client.removeObject(BUCKET, name)
        : client.putObject(BUCKET, name, Buffer.alloc(size, "?")));
  };
}

/** Leaves a worker too little room for a step with a large file, or none at all. */
const fillDisk: Fault = async (cluster, victim, ms) => {
  const worker = oneOf(cluster.workers, victim);
  if (!worker.ready) return;
  const ballast = `${cluster.diskOf(worker)}/ballast`;
  const { bavail, bsize } = fs.statfsSync(cluster.diskOf(worker));
  const size = Math.max(1, bavail * bsize - (Math.round(ms) % 2) * 2 ** 20);
  await promisify(execFile)("fallocate", ["-l", String(size), ballast]).catch(() => {});
  await sleep(ms);
  fs.rmSync(ballast, { force: true });
};

/** It comes back with the other version of the tool that steps name. */
const upgrade: Fault = async ({ workers, dir }, victim) => {
  const worker = oneOf(workers, victim);
  worker.env.PATH = pathWithTool(dir, worker.env.PATH === pathWithTool(dir, 1) ? 2 : 1);
  worker.signal("SIGTERM");
};

const restartInTurn: Fault = async ({ schedulers }) => {
  for (const scheduler of schedulers) {
    const before = scheduler.ready;
    scheduler.signal("SIGTERM");
    for (const end = Date.now() + 60_000; [before, undefined].includes(scheduler.ready) && Date.now() < end;)
      await sleep(50);
  }
};

async function onRedis({ servers }: Cluster, work: (client: Redis) => Promise<unknown>): Promise<void> {
  const client = new Redis(servers.redis.url);
  await work(client).finally(() => client.disconnect());
}

/** Each part has one fault at a time, and the parts have theirs independently. */
const FAULTS: Record<string, Fault>[] = [
  { ...ofMembers("worker"), "disk filled": fillDisk, "worker upgraded": upgrade },
  {
    ...ofMembers("scheduler"),
    "schedulers restarted in turn": restartInTurn,
    "clients cut off": async ({ balancer }) => balancer.cut(),
  },
  {
    ...ofServer("redis"),
    "redis emptied": (cluster) => onRedis(cluster, (client) => client.flushall()),
    "redis full": (cluster, _, ms) =>
      onRedis(cluster, async (client) => {
        await client.config("SET", "maxmemory", "1");
        await sleep(ms);
        await client.config("SET", "maxmemory", "0");
      }),
  },
  {
    ...ofServer("s3"),
    "s3 refusing": ({ ways }, _, ms) => block(ways.s3, "refuse", ms),
    "s3 throttling": async ({ proxy }, _, ms) => {
      proxy.answer = () => (Math.random() < 0.3 ? s3Error(503, "SlowDown") : undefined);
      await sleep(2 * ms);
      proxy.answer = () => undefined;
    },
    "blobs deleted": ofBlobs("deleted"),
    "blobs corrupted": ofBlobs("corrupted"),
  },
];
const LONGEST_OUTAGE_MS = 8000;
/** For each part in turn. */
const LONGEST_CALM_MS = [10_000, 16_000, 36_000, 20_000];

/** Causes faults until the signal aborts. Resolves, when all are over, with how many there were of each kind. */
export async function causeFaults(
  cluster: Cluster,
  randomFor: (part: number) => Random,
  signal: AbortSignal,
  note: (fault: string) => void,
): Promise<Map<string, number>> {
  const counts = new Map<string, number>();
  const torment = async (faults: Record<string, Fault>, part: number) => {
    const random = randomFor(part);
    // Each kind comes once before any comes again.
    for (let turn: string[] = []; ;) {
      await sleep(random.next() * LONGEST_CALM_MS[part]!, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      if (turn.length === 0) turn = random.some(Object.keys(faults), 1);
      const name = turn.pop()!;
      counts.set(name, (counts.get(name) ?? 0) + 1);
      note(name);
      await faults[name]!(cluster, random.next(), random.next() * LONGEST_OUTAGE_MS);
    }
  };
  await Promise.all(FAULTS.map(torment));
  return counts;
}
