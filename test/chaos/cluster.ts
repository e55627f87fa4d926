import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ONLINE } from "../support/maven/builds.ts";
import { startRelay } from "../support/relay.ts";
import { startS3Proxy } from "../support/s3-proxy.ts";
import { startRedis } from "../support/servers/redis.ts";
import { startS3 } from "../support/servers/s3.ts";
import { Supervised } from "./processes.ts";
import { pathWithTool } from "./projects.ts";

export const BUCKET = "chaos";

/** Each worker works on a disk of this size, which only it sees. */
const DISK = "600m";
const MOUNT = `mkdir -p "$0" && mount -t tmpfs -o size=${DISK} none "$0" && exec "$@"`;

/** Three schedulers behind a load balancer and three workers, on a Redis and an S3 server of their own. */
export async function startCluster(dir: string) {
  const folder = join(dir, "s3");
  fs.mkdirSync(folder);
  const servers = { redis: await startRedis(), s3: await startS3({ folder }) };
  const proxy = await startS3Proxy(servers.s3.url);
  const ways = { redis: await startRelay(servers.redis.url), s3: await startRelay(proxy.url) };
  const diskOf = (name: string) => join(dir, name, "v1");
  const start = (name: string, ...args: string[]) =>
    new Supervised(
      [...args, "--redis", ways.redis.url, "--s3", `${ways.s3.url}/${BUCKET}`],
      {
        ...servers.s3.env,
        ...ONLINE,
        BYGG_HOME: join(dir, name),
        PATH: pathWithTool(dir, name === "w3" ? 2 : 1),
      },
      join(dir, `${name}.log`),
      args[0] === "worker" ? ["unshare", "-Urm", "sh", "-c", MOUNT, diskOf(name)] : [],
    );
  // Eviction runs too, and may take whatever no build is using.
  const schedulers = ["s1", "s2", "s3"].map((name) =>
    start(name, "serve", "--port", "0", "--http-port", "0", "--store-size", "20M", "--keep-recent", "10s"),
  );
  const workers = ["w1", "w2", "w3"].map((name) =>
    start(name, "worker", "--name", name, "--slots", "2", "--cache-size", "4M"),
  );
  const members = [...schedulers, ...workers];

  const balancer = await startRelay("grpc://127.0.0.1:1");
  let lastDown = 0;
  const checking = setInterval(() => {
    balancer.targets = schedulers.flatMap(({ ready }) => (ready ? [`grpc://127.0.0.1:${ready.port}`] : []));
    balancer.mode = balancer.targets.length > 0 ? "pass" : "drop";
    if (balancer.mode === "drop") lastDown = performance.now();
  }, 50);
  balancer.mode = "drop";

  return {
    ...{ dir, servers, ways, proxy, schedulers, workers, balancer },
    /** The disk of a worker, as another process reaches it. */
    diskOf: (worker: Supervised) => `/proc/${worker.pid}/root${join(worker.env.BYGG_HOME!, "v1")}`,
    evictions: () =>
      ["s1", "s2", "s3"].flatMap(
        (name) => fs.readFileSync(join(dir, `${name}.log`), "utf8").match(/"objects":[1-9]/g) ?? [],
      ).length,
    crashes: () => members.flatMap(({ crashes }) => crashes),
    hadNoSchedulerSince: (time: number) => lastDown >= time,

    async untilReady(): Promise<void> {
      for (const end = Date.now() + 120_000; !members.every(({ ready }) => ready); await sleep(50))
        if (Date.now() > end) throw new Error(`the farm does not start; see the logs in ${dir}`);
      await sleep(100);
    },

    /** Redis comes back empty, and S3 with its objects. */
    async restart(name: "redis" | "s3", downMs: number): Promise<void> {
      const port = Number(new URL(servers[name].url).port);
      await servers[name].stop();
      await sleep(downMs);
      if (name === "redis") servers.redis = await startRedis({ port });
      else servers.s3 = await startS3({ folder, port, env: servers.s3.env });
    },

    async close(): Promise<void> {
      clearInterval(checking);
      await Promise.all(members.map((member) => member.close()));
      for (const relay of [balancer, ways.redis, ways.s3, proxy]) relay.close();
      await Promise.all([servers.redis.stop(), servers.s3.stop()]);
    },
  };
}

export type Cluster = Awaited<ReturnType<typeof startCluster>>;
