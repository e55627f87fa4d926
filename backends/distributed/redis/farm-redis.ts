import { randomBytes } from "node:crypto";
import { Cluster, type Redis } from "ioredis";
import type { Logger } from "../../../core/backend.ts";
import { FarmError } from "../../../core/errors.ts";
import { inBatches } from "../batches.ts";
import { nameOf, type RedisAddress } from "./address.ts";
import { spreadingTags } from "./cluster.ts";
import { type Client, connectRedis } from "./connection.ts";
import { fieldOf, primariesOf, type Reached, reachRedis } from "./discovery.ts";
import { reasonOf, redisFailure } from "./failure.ts";
import { connectListener, mayHaveListener } from "./listening.ts";
import { type Argument, Script, type ScriptCall } from "./script.ts";
import { type ChannelListener, Subscriber } from "./subscriber.ts";

/** A script, because that goes to the node of its key. A replication id changes with each promotion. */
const IDENTIFY = new Script<[key: string], [], string>(`
  local function field(section, name) return string.match(redis.call("INFO", section), name .. ":(%x+)") or "" end
  return field("server", "run_id") .. field("replication", "master_replid")`);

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
    readonly client: Client,
    private readonly listening: Redis,
  ) {
    this.#subscriber = new Subscriber(listening, this.warn("cannot handle a message from Redis"));
    client.on("close", () => (this.#serverId = undefined));
  }

  static async open(given: RedisAddress, namespace: string, logger: Logger): Promise<FarmRedis> {
    const reached = await reachRedis(given, logger);
    const { address, client } = reached;
    // Not waited for: one node of a cluster may hang.
    void warnOfPolicies(reached, logger);
    try {
      return new FarmRedis(address, namespace, logger, client, await connectListener(reached, logger));
    } catch (error) {
      client.disconnect();
      throw error;
    }
  }

  /** Unique across processes: `<process>-<number>`. */
  newId(): string {
    return `${this.process}-${++this.#ids}`;
  }

  /** Changes when the server that holds `key` restarts, or another takes its place, if only for a time. */
  async serverId(key: string): Promise<string> {
    // Only a single server cannot be replaced without this connection closing.
    if (this.address.topology !== "single") return this.run(IDENTIFY, [key], []);
    return (this.#serverId ??= fieldOf(await this.guard(this.client.info("server")), "run_id") ?? "");
  }

  key(name: string): string {
    return `${this.namespace}:${name}`;
  }

  /** The hash tags over which one thing's keys are spread, which is only its name outside a cluster. */
  spreadingTags(name: string): string[] {
    return this.address.topology === "cluster" ? spreadingTags(name) : [name];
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
    calls: readonly NoInfer<ScriptCall<K, A>>[],
  ): Promise<R[]> {
    return this.guard(script.run(this.client, calls));
  }

  /** For a script that many callers run at about the same time: they then share one run. */
  batched<K extends string[], A extends Argument[], R>(
    script: Script<K, A, R>,
  ): (keys: K, args: A) => Promise<R> {
    const runAll = inBatches((calls: readonly ScriptCall<K, A>[]) => this.runEach(script, calls));
    return async (keys, args) => (await runAll([{ keys, args }]))[0]!;
  }

  listen(channel: string, listener: ChannelListener): Promise<() => void> {
    return this.guard(this.#subscriber.listen(channel, listener));
  }

  /** Publishes, and resolves with false if it is certain that nobody listens. */
  async reaches(channel: string, message: string): Promise<boolean> {
    const { client } = this;
    if ((await this.guard(client.publish(channel, message))) > 0) return true;
    return client instanceof Cluster && mayHaveListener(client, channel);
  }

  /** BullMQ refuses a worker's connection unless it retries without limit. The caller disconnects it. */
  connectWorker(): Promise<Client> {
    return connectRedis(this.address, this.logger, { maxRetriesPerRequest: null });
  }

  /** A handler for the failures of background work, which has no caller to tell. */
  warn(message: string): (error: unknown) => void {
    return (error) => {
      // An outage is reported once, by the connection.
      const level = this.client.status === "ready" ? "warn" : "debug";
      this.logger[level]({ error: reasonOf(error) }, message);
    };
  }

  close(): void {
    this.client.disconnect();
    this.listening.disconnect();
  }
}

async function warnOfPolicies(reached: Reached, logger: Logger): Promise<void> {
  for (const primary of await primariesOf(reached)) {
    if (primary instanceof FarmError || (primary.policy ?? "noeviction") === "noeviction") continue;
    logger.warn(
      { redis: nameOf(primary), policy: primary.policy },
      "Redis may drop queued work; set its maxmemory-policy to noeviction",
    );
  }
}
