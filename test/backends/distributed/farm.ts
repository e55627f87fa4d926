import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { Redis } from "ioredis";
import { expect, test as base } from "vitest";
import { type DistributedOptions, openDistributedBackend } from "../../../backends/distributed/index.ts";
import { PoolLayout } from "../../../backends/distributed/queue/layout.ts";
import { parseRedisUrl } from "../../../backends/distributed/redis/address.ts";
import { reachRedis } from "../../../backends/distributed/redis/discovery.ts";
import { FarmRedis } from "../../../backends/distributed/redis/farm-redis.ts";
import type { Task } from "../../../core/backend.ts";
import type { Digest } from "../../../core/digest.ts";
import { startRelay } from "../../support/relay.ts";
import { newStorage, s3Client, startRedis, type Storage } from "../../support/servers/index.ts";
import { silent, taskNamed, until } from "../rig.ts";

/** One farm's storage, and everything a test starts on it. */
export class Farm {
  readonly #cleanups: (() => unknown)[] = [];
  readonly bucket: string;
  readonly s3;

  constructor(public storage: Storage) {
    this.bucket = new URL(storage.s3Url).pathname.slice(1);
    this.s3 = s3Client(storage.s3Url, storage.env);
  }

  afterwards(cleanup: () => unknown): void {
    this.#cleanups.unshift(cleanup);
  }

  async dispose(): Promise<void> {
    for (const cleanup of this.#cleanups) await cleanup();
  }

  async open(changes: Partial<DistributedOptions> = {}) {
    const backend = await openDistributedBackend({ ...this.storage, ...changes, logger: silent });
    this.afterwards(() => backend.close());
    return backend;
  }

  /** Moves the farm to a Redis that the test may flush or stop. */
  async ownRedis(options: Parameters<typeof startRedis>[0] = {}) {
    const server = await startRedis(options);
    this.afterwards(server.stop);
    this.storage = { ...this.storage, redisUrl: server.url };
    return server;
  }

  redis(): Redis {
    const client = new Redis(this.storage.redisUrl);
    this.afterwards(() => client.disconnect());
    return client;
  }

  /** Also for Sentinel or a cluster, whose URLs ioredis does not read. */
  async anyRedis() {
    const { client } = await reachRedis(parseRedisUrl(this.storage.redisUrl, this.storage.env), silent);
    this.afterwards(() => client.disconnect());
    return client;
  }

  /** The hash tag of the queue that a task of the default pool goes to. */
  async queueOf(task: Partial<Task>): Promise<string> {
    const redis = await FarmRedis.open(parseRedisUrl(this.storage.redisUrl, this.storage.env), "", silent);
    redis.close();
    return new PoolLayout(redis, "default").queueFor(taskNamed("", task)).tag;
  }

  key(name: string): string {
    return `bygg:v1:${this.bucket}:${name}`;
  }

  object(digest: Digest): string {
    return `v1/cas/${digest.replace("/", "-")}`;
  }

  async process(role: "worker" | "scheduler") {
    const script = fileURLToPath(new URL("farm-process.ts", import.meta.url));
    const child = spawn(process.execPath, ["--import", "tsx", script, JSON.stringify(this.storage), role], {
      stdio: ["pipe", "pipe", "inherit"],
    });
    const exited = once(child, "exit");
    const kill = async () => void (child.kill("SIGKILL") && (await exited));
    this.afterwards(kill);
    let output = "";
    child.stdout.on("data", (chunk) => (output += chunk));
    const says = (word: string) => until(() => output.includes(word));
    await says("ready");
    return { child, exited, kill, says };
  }

  async relay(url: string) {
    const relay = await startRelay(url);
    this.afterwards(relay.close);
    return relay;
  }
}

export const test = base.extend<{ farm: Farm }>({
  // eslint-disable-next-line no-empty-pattern -- vitest reads a fixture's needs from this pattern
  farm: async ({}, use) => {
    const farm = new Farm(await newStorage());
    await use(farm);
    await farm.dispose();
  },
});

export const farmFailure = (words: string) => ({
  kind: "failed",
  failure: expect.objectContaining({ kind: "farm", message: expect.stringContaining(words) }),
});
