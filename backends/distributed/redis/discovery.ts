import { Cluster, type Redis } from "ioredis";
import type { Logger } from "../../../core/backend.ts";
import { FarmError, OutageError } from "../../../core/errors.ts";
import { type Endpoint, nameOf, type RedisAddress } from "./address.ts";
import { type Client, connectRedis, connectServer } from "./connection.ts";
import { redisFailure } from "./failure.ts";

export interface Primary extends Endpoint {
  readonly version: string | undefined;
  readonly policy: string | undefined;
}

export interface Reached {
  /** With the topology that was found, and in a cluster with an endpoint that answers first. */
  readonly address: RedisAddress;
  readonly client: Client;
  /** What the first server said to INFO. */
  readonly info: string;
}

export function fieldOf(info: string, name: string): string | undefined {
  return new RegExp(`^${name}:(\\S+)`, "m").exec(info)?.[1];
}

/**
 * Opens the connection for commands. A cluster is first reached through one node, since a plain URL may name one
 * too, and ioredis's cluster client does not say why a node has refused it.
 */
export async function reachRedis(given: RedisAddress, logger: Logger): Promise<Reached> {
  const first = await connectAny(given, logger);
  const fail = (error: unknown): Promise<never> => Promise.reject(redisFailure(given, error));
  try {
    const info = await first.client.info().catch(fail);
    checkServer(given, info);
    if (fieldOf(info, "cluster_enabled") !== "1") return { address: given, client: first.client, info };
    const state = await first.client.cluster("INFO").catch(fail);
    if (fieldOf(state, "cluster_state") !== "ok")
      throw redisFailure(given, "CLUSTERDOWN some of its slots are not served");
    first.client.disconnect();
    const endpoints = [...new Set([first.endpoint, ...given.endpoints])];
    const address: RedisAddress = { ...given, topology: "cluster", endpoints };
    return { address, client: await connectRedis(address, logger), info };
  } catch (error) {
    first.client.disconnect();
    throw error;
  }
}

async function connectAny(
  address: RedisAddress,
  logger: Logger,
): Promise<{ client: Redis; endpoint: Endpoint }> {
  const endpoints = address.topology === "cluster" ? address.endpoints : address.endpoints.slice(0, 1);
  const attempts = endpoints.map(async (endpoint) => ({
    client: await connectServer(address, endpoint, logger),
    endpoint,
  }));
  const first = await Promise.any(attempts).catch(({ errors }: AggregateError) => {
    // A refusal says more than a node that is down.
    throw errors.find((error) => !(error instanceof OutageError)) ?? errors[0];
  });
  for (const attempt of attempts)
    attempt.then((other) => other !== first && other.client.disconnect()).catch(() => undefined);
  return first;
}

function checkServer({ label, topology, endpoints }: RedisAddress, info: string): void {
  const version = fieldOf(info, "redis_version");
  if (version && /^([0-5]\.|6\.[01]\.)/.test(version))
    throw new FarmError(`Redis at ${label} is version ${version}; a farm needs 6.2 or later`);
  if ((fieldOf(info, "redis_mode") ?? fieldOf(info, "server_mode")) === "sentinel") {
    const url = `${/^rediss?/i.exec(label)?.[0]}+sentinel://${endpoints.map(nameOf).join(",")}/MASTER`;
    throw new FarmError(`Redis at ${label} is a sentinel; write ${url}`);
  }
  if (topology === "cluster" && fieldOf(info, "cluster_enabled") !== "1")
    throw new FarmError(`Redis at ${label} is not a cluster; take +cluster out of the Redis URL`);
}

/** Every server that takes writes, or why it does not say how it is set up. */
export async function primariesOf({ address, client, info }: Reached): Promise<(Primary | FarmError)[]> {
  const describe = (endpoint: Endpoint, text: string): Primary => ({
    ...endpoint,
    version: fieldOf(text, "redis_version"),
    policy: fieldOf(text, "maxmemory_policy"),
  });
  if (!(client instanceof Cluster)) {
    const { remoteAddress: host = "", remotePort: port = 0 } = client.stream;
    return [describe(address.topology === "single" ? address.endpoints[0]! : { host, port }, info)];
  }
  return Promise.all(
    client.nodes("master").map((node) =>
      node.info().then(
        (text) => describe(endpointOf(node), text),
        (error: unknown) => redisFailure({ ...address, label: nameOf(endpointOf(node)) }, error),
      ),
    ),
  );
}

export function endpointOf({ options }: Redis): Endpoint {
  return { host: options.host ?? "", port: options.port ?? 0 };
}
