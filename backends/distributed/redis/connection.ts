import { isIP } from "node:net";
import { checkServerIdentity, type ConnectionOptions } from "node:tls";
import { Cluster, Redis, type RedisOptions } from "ioredis";
import type { Logger } from "../../../core/backend.ts";
import { within } from "../../../core/timers.ts";
import type { Endpoint, RedisAddress } from "./address.ts";
import { withAskedHost } from "./cluster.ts";
import { reasonOf, redisFailure } from "./failure.ts";

const CONNECT_MS = 4000;
const COMMAND_MS = 10_000;
/** Well below CONNECT_MS, so that one silent sentinel or node leaves time to ask the next. */
const ASK_ONE_MS = 1500;

export type Client = Redis | Cluster;

export type Tuning = Pick<RedisOptions, "autoResubscribe" | "maxRetriesPerRequest">;

type ClientOptions = Omit<RedisOptions, "replyMapping">;

const backOff = (attempt: number): number => Math.min(50 * attempt, 500);

/**
 * Sends the commands of one turn in one write, since a write costs more than most commands. ioredis's own
 * pipelining also holds them back until the last batch is answered, which lengthens every exchange.
 */
class CorkingRedis extends Redis {
  override sendCommand(...args: Parameters<Redis["sendCommand"]>): unknown {
    const { stream, status } = this;
    if (status === "ready" && !stream.writableCorked) {
      stream.cork();
      process.nextTick(() => stream.uncork());
    }
    return super.sendCommand(...args);
  }
}

/** Once open, the connection reopens itself for ever; commands wait out a gap of a few seconds. */
export function connectRedis(address: RedisAddress, logger: Logger, tuning: Tuning = {}): Promise<Client> {
  if (address.topology === "cluster") return opened(newCluster(address), address, logger);
  return connectServer(address, address.endpoints[0]!, logger, tuning);
}

/** To one server, even of a cluster. With sentinels it is their primary, whichever that is at the time. */
export function connectServer(
  address: RedisAddress,
  endpoint: Endpoint,
  logger: Logger,
  tuning: Tuning = {},
): Promise<Redis> {
  const client = new CorkingRedis({
    ...commonOptions(address),
    ...(address.topology === "sentinel" ? sentinelOptions(address) : endpoint),
    db: address.db,
    retryStrategy: backOff,
    maxRetriesPerRequest: 12,
    // A primary that a failover has demoted. Redis 6 puts the word in the middle of a script's error.
    reconnectOnError: (error) => (/(^|-)READONLY /.test(error.message) ? 2 : false),
    ...tuning,
  });
  return opened(client, address, logger);
}

function commonOptions(address: RedisAddress): ClientOptions {
  return {
    username: address.username,
    password: address.password,
    tls: tlsOptions(address),
    connectTimeout: CONNECT_MS,
    commandTimeout: COMMAND_MS,
    // Without this, a connection whose peer vanished would time out every command and never be replaced.
    socketTimeout: COMMAND_MS,
    disconnectTimeout: 200,
    // ioredis would follow an announced failover without closing, and only a close tells us that the server is another.
    maintNotifications: "disabled",
  };
}

function tlsOptions({ secure, topology, endpoints }: RedisAddress): ConnectionOptions | undefined {
  if (!secure) return undefined;
  const hosts = endpoints.map(({ host }) => host);
  if (topology === "single") return { servername: isIP(hosts[0]!) ? undefined : hosts[0] };
  return {
    // Servers mostly announce each other by IP address, while their certificate has the name in the URL.
    checkServerIdentity: (announced, certificate) =>
      hosts.some((host) => !checkServerIdentity(host, certificate))
        ? undefined
        : checkServerIdentity(announced, certificate),
  };
}

function sentinelOptions(address: RedisAddress): ClientOptions {
  return {
    sentinels: address.endpoints.map((endpoint) => ({ ...endpoint })),
    name: address.master,
    sentinelPassword: address.sentinelPassword,
    sentinelTLS: tlsOptions(address),
    enableTLSForSentinelMode: address.secure,
    sentinelCommandTimeout: ASK_ONE_MS,
    sentinelRetryStrategy: backOff,
    // A primary that hangs, or is cut off from the sentinels, does not close its connections.
    failoverDetector: true,
    sentinelMaxConnections: 2,
    sentinelReconnectStrategy: () => 2000,
  };
}

function newCluster(address: RedisAddress): Cluster {
  const seeds = address.endpoints.map((endpoint) => ({ ...endpoint }));
  return new Cluster(seeds, {
    redisOptions: { ...commonOptions(address), maxRetriesPerRequest: null },
    ...withAskedHost(seeds[0]!.host),
    // ioredis would keep the addresses, and miss nodes that come back under their old names.
    dnsLookup: (host, callback) => callback(null, host),
    clusterRetryStrategy: backOff,
    slotsRefreshTimeout: ASK_ONE_MS,
    // Together these wait out a failover for about as long as a command to a single server waits.
    maxRedirections: 40,
    retryDelayOnFailover: 250,
    retryDelayOnClusterDown: 250,
    commandTimeoutIncludesOfflineQueue: true,
  });
}

async function opened<C extends Client>(client: C, address: RedisAddress, logger: Logger): Promise<C> {
  try {
    // A refused database number is only an event: ioredis would carry on in database 0.
    const ready = new Promise((resolve, reject) => client.once("ready", resolve).on("error", reject));
    await within(CONNECT_MS, ready, `no answer for ${CONNECT_MS / 1000} s`);
  } catch (error) {
    client.disconnect();
    throw redisFailure(address, error);
  }
  let up = true;
  client.on("error", (error: unknown) => {
    if (up) logger.warn({ redis: address.label, error: reasonOf(error) }, "lost a connection to Redis");
    up = false;
  });
  client.on("ready", () => {
    if (!up) logger.info({ redis: address.label }, "reconnected to Redis");
    up = true;
  });
  return client;
}
