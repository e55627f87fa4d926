import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type Servers, startServers, type Storage, storageOn } from "../../../test/support/servers/start.ts";
import { BYGG } from "../../support/measure.ts";
import { progress } from "../../support/report.ts";
import type { Bench, Suite } from "../../support/suite.ts";
import { countS3, type S3Counter } from "./proxies.ts";

/** It prints its results. */
export type Case = (bench: Bench, servers: Servers) => Promise<void>;

/** Each case gets servers of its own, so that none is slowed by what an earlier one stored. */
export function suiteOf(cases: Readonly<Record<string, Case>>): Suite {
  return async (bench) => {
    for (const [name, measureCase] of Object.entries(cases)) {
      if (!bench.wants(name)) continue;
      progress(name);
      const servers = await startServers();
      await measureCase(bench, servers).finally(() => servers.stop());
    }
  };
}

export interface Scheduler {
  readonly pid: number;
  readonly url: string;
}

const START_MS = 60_000;
const IDLE_SLOTS = 256;

/** For when this process crashes. */
const running = new Set<ChildProcess>();
process.on("exit", () => running.forEach((child) => child.kill("SIGKILL")));

/** The command that starts a TypeScript file of this folder. */
export function script(name: string): string[] {
  return [process.execPath, "--import", import.meta.resolve("tsx"), join(import.meta.dirname, name)];
}

/** Real processes on an empty bucket, each with a home of its own. */
export class Farm {
  readonly #cleanups: (() => Promise<unknown>)[] = [];

  private constructor(
    private readonly bench: Bench,
    public storage: Storage,
  ) {}

  static async during<T>(bench: Bench, servers: Servers, work: (farm: Farm) => Promise<T>): Promise<T> {
    const farm = new Farm(bench, storageOn(servers));
    try {
      return await work(farm);
    } finally {
      for (const cleanup of farm.#cleanups.toReversed()) await cleanup();
    }
  }

  /** Closes it when the farm ends. */
  own<T extends { close(): unknown }>(thing: T): T {
    this.#cleanups.push(async () => thing.close());
    return thing;
  }

  /** A new folder that goes when the farm ends, as some are large. */
  folder(name: string): string {
    const dir = this.bench.folder(name);
    this.#cleanups.push(() => fs.promises.rm(dir, { recursive: true, force: true }));
    return dir;
  }

  /** The processes that start from now on reach S3 through a counter, which holds each request back for `delayMs`. */
  async countS3(delayMs = 0): Promise<S3Counter> {
    const counter = this.own(await countS3(this.storage.s3Url, delayMs));
    this.storage = { ...this.storage, s3Url: counter.url };
    return counter;
  }

  scheduler(): Promise<Scheduler> {
    return this.listening([...BYGG, "serve", "--port", "0", "--http-port", "0"]);
  }

  /** A whole farm in one process, on a disk. */
  single(): Promise<Scheduler> {
    return this.listening([...BYGG, "serve", "--port", "0", "--http-port", "0"], {
      BYGG_REDIS: undefined,
      BYGG_S3: undefined,
    });
  }

  /** For a process that logs its port as a farm does. */
  async listening(command: readonly string[], variables?: NodeJS.ProcessEnv): Promise<Scheduler> {
    const { pid, line } = await this.start(command, "farm ready", variables);
    return { pid, url: `grpc://127.0.0.1:${(JSON.parse(line) as { port: number }).port}` };
  }

  /** Resolves with its process id. */
  async worker(slots: number): Promise<number> {
    return (await this.start([...BYGG, "worker", "--slots", String(slots)], "worker ready")).pid;
  }

  /** A worker that answers every task with a success at once, and neither runs nor stores anything. */
  async idleWorker(): Promise<number> {
    return this.sleepingWorkers(1, IDLE_SLOTS, 0);
  }

  /** See sleeping-workers.ts for the arguments. */
  async sleepingWorkers(...args: readonly (string | number)[]): Promise<number> {
    return (await this.start([...script("sleeping-workers.ts"), ...args.map(String)], "worker ready")).pid;
  }

  /** Resolves with the line that says `ready`. The log goes to a file, so reading it costs the run nothing. */
  async start(
    [program = "", ...args]: readonly string[],
    ready: string,
    variables: NodeJS.ProcessEnv = {},
  ): Promise<{ pid: number; line: string }> {
    const home = this.folder("server");
    const log = join(home, "log");
    const fd = fs.openSync(log, "w");
    const { redisUrl, s3Url, env } = this.storage;
    const child = spawn(program, args, {
      env: { ...process.env, ...env, BYGG_HOME: home, BYGG_REDIS: redisUrl, BYGG_S3: s3Url, ...variables },
      stdio: ["ignore", fd, fd],
    });
    fs.closeSync(fd);
    const exited = once(child, "exit");
    running.add(child.once("exit", () => running.delete(child)));
    this.#cleanups.push(async () => child.kill() && (await exited));
    for (const end = Date.now() + START_MS; child.exitCode === null && Date.now() < end; await sleep(20)) {
      const lines = fs.readFileSync(log, "utf8").split("\n").slice(0, -1);
      const line = lines.find((text) => text.includes(ready));
      if (line && child.pid) return { pid: child.pid, line };
    }
    throw new Error(`${args.join(" ")} did not start:\n${fs.readFileSync(log, "utf8")}`);
  }
}
