import { randomBytes } from "node:crypto";
import type { Redis } from "ioredis";
import type { Logger } from "../../../core/backend.ts";
import { FarmError, messageOf } from "../../../core/errors.ts";
import type { RedisAddress } from "../addresses.ts";
import { inBatches } from "../batches.ts";
import { connectRedis, redisFailure } from "./connection.ts";
import type { Argument, Call, Script } from "./script.ts";
import { type Listener, Subscriber } from "./subscriber.ts";

/** One farm's part of a Redis, as one process sees it: a connection for commands and one for messages. */
export class FarmRedis {
  /** Tells this process from every other. The letter keeps BullMQ from taking an id for a number. */
  readonly process = `p${randomBytes(8).toString("hex")}`;
  readonly #subscriber: Subscriber;
  #ids = 0;
  #serverId: string | undefined;

  private constructor(
    private readonly address: RedisAddress,
    private readonly namespace: string,
    readonly logger: Logger,
    readonly client: Redis,
    private readonly listening: Redis,
  ) {
    this.#subscriber = new Subscriber(listening, this.warn("cannot handle a message from Redis"));
    client.on("close", () => (this.#serverId = undefined));
  }

  static async open(address: RedisAddress, namespace: string, logger: Logger): Promise<FarmRedis> {
    const client = await connectRedis(address, logger);
    try {
      await checkSettings(client, address, logger);
      const listening = await connectRedis(address, logger, { autoResubscribe: false });
      return new FarmRedis(address, namespace, logger, client, listening);
    } catch (error) {
      client.disconnect();
      throw error;
    }
  }

  /** Unique across processes: `<process>-<number>`. */
  newId(): string {
    return `${this.process}-${++this.#ids}`;
  }

  /** Changes when the server restarts, or another takes its place. */
  async serverId(): Promise<string> {
    return (this.#serverId ??= fieldOf(await this.guard(this.client.info("server")), "run_id") ?? "");
  }

  key(name: string): string {
    return `${this.namespace}:${name}`;
  }

  /** Channels are common to all of a server's databases, so the number goes in the name. */
  channel(name: string): string {
    return `${this.namespace}@${this.address.db}:${name}`;
  }

  /** Turns a rejection into a FarmError. */
  async guard<T>(command: Promise<T>): Promise<T> {
    try {
      return await command;
    } catch (error) {
      throw error instanceof FarmError ? error : redisFailure(this.address, error);
    }
  }

  async run<K extends string[], A extends Argument[], R>(
    script: Script<K, A, R>,
    keys: NoInfer<K>,
    args: NoInfer<A>,
  ): Promise<R> {
    return (await this.runEach(script, [{ keys, args }]))[0]!;
  }

  runEach<K extends string[], A extends Argument[], R>(
    script: Script<K, A, R>,
    calls: readonly NoInfer<Call<K, A>>[],
  ): Promise<R[]> {
    return this.guard(script.run(this.client, calls));
  }

  /** For a script that many callers run at about the same time: they then share one run. */
  batched<K extends string[], A extends Argument[], R>(
    script: Script<K, A, R>,
  ): (keys: K, args: A) => Promise<R> {
    const runAll = inBatches((calls: readonly Call<K, A>[]) => this.runEach(script, calls));
    return async (keys, args) => (await runAll([{ keys, args }]))[0]!;
  }

  listen(channel: string, listener: Listener): Promise<() => void> {
    return this.guard(this.#subscriber.listen(channel, listener));
  }

  /** Resolves with the number of processes that listen. */
  publish(channel: string, message: string): Promise<number> {
    return this.guard(this.client.publish(channel, message));
  }

  /** BullMQ refuses a worker's connection unless it retries without limit. The caller disconnects it. */
  connectWorker(): Promise<Redis> {
    return connectRedis(this.address, this.logger, { maxRetriesPerRequest: null });
  }

  /** A handler for the failures of background work, which has no caller to tell. */
  warn(message: string): (error: unknown) => void {
    return (error) => {
      // An outage is reported once, by the connection.
      const level = this.client.status === "ready" ? "warn" : "debug";
      this.logger[level]({ error: messageOf(error) }, message);
    };
  }

  close(): void {
    this.client.disconnect();
    this.listening.disconnect();
  }
}

function fieldOf(info: string, name: string): string | undefined {
  return new RegExp(`^${name}:(\\S+)`, "m").exec(info)?.[1];
}

async function checkSettings(client: Redis, address: RedisAddress, logger: Logger): Promise<void> {
  const info = await client.info().catch((error: unknown) => {
    throw redisFailure(address, error);
  });
  const version = fieldOf(info, "redis_version");
  if (version && /^([0-5]\.|6\.[01]\.)/.test(version)) {
    throw new FarmError(`Redis at ${address.label} is version ${version}; a farm needs 6.2 or later`);
  }
  if (fieldOf(info, "cluster_enabled") === "1") {
    throw new FarmError(`Redis at ${address.label} is a cluster node; a farm needs a single primary`);
  }
  const policy = fieldOf(info, "maxmemory_policy");
  if (policy && policy !== "noeviction") {
    logger.warn({ policy }, "Redis may drop queued work; set its maxmemory-policy to noeviction");
  }
}
