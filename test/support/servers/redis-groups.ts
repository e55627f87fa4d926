import { readFileSync } from "node:fs";
import { mkdtemp, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import type { Certificate } from "./certificate.ts";
import { findRedis } from "./install.ts";
import { freePorts, launch, type Server, waitUntilReady } from "./process.ts";

/* Always native: these servers tell clients each other's addresses, which a container's port mapping would spoil. */

const HOST = "127.0.0.1";
const SLOTS = 16384;
/** How long a server may be silent before the others replace it. */
const SILENCE_MS = 2000;

export const MASTER = "farm";

export interface GroupOptions {
  /** For a cluster: whether each primary has one. */
  readonly replicas?: boolean;
  /** For a cluster: adds a last node that has no slots, of which clients are therefore not told. */
  readonly spare?: boolean;
  readonly password?: string;
  readonly sentinelPassword?: string;
  /** The servers then speak only TLS. */
  readonly tls?: Certificate;
}

export interface RedisNode extends Required<Server> {
  readonly port: number;
  /** One command, on a connection of its own. */
  call(command: string, ...args: (string | number)[]): Promise<unknown>;
}

export interface RedisGroup {
  /** Without passwords. */
  readonly url: string;
  /** The servers that hold data. */
  readonly nodes: readonly RedisNode[];
  readonly sentinels: readonly RedisNode[];
  /** The primary that holds a key, and its replica. */
  holdersOf(key: string): Promise<{ primary: RedisNode; replica?: RedisNode }>;
  stop(): Promise<void>;
}

async function startNode(
  port: number,
  settings: string[],
  { password, tls }: GroupOptions,
  ...flags: string[]
): Promise<RedisNode> {
  const folder = await mkdtemp(join(tmpdir(), "bygg-redis-"));
  const lines = [
    `bind ${HOST}`,
    ...(tls
      ? [
          "port 0",
          `tls-port ${port}`,
          `tls-cert-file ${tls.cert}`,
          `tls-key-file ${tls.key}`,
          `tls-ca-cert-file ${tls.ca}`,
          "tls-auth-clients no",
          "tls-replication yes",
          "tls-cluster yes",
        ]
      : [`port ${port}`]),
    ...(password ? [`requirepass "${password}"`] : []),
    ...settings,
  ];
  await writeFile(join(folder, "redis.conf"), lines.join("\n"));
  const call: RedisNode["call"] = async (command, ...args) => {
    const client = new Redis({
      ...{
        host: HOST,
        port,
        password,
        protocol: 2,
        retryStrategy: null,
        enableReadyCheck: false,
        commandTimeout: 3000,
      },
      tls: tls && { ca: readFileSync(tls.ca), servername: "localhost" },
    });
    client.on("error", () => undefined);
    return client.call(command, ...args).finally(() => client.disconnect());
  };
  const server = await launch({
    ...(await findRedis()),
    args: [join(folder, "redis.conf"), ...flags],
    cwd: folder,
    leftovers: [folder],
    ready: () => call("PING").then(() => true),
  });
  return { ...server, url: `${schemeOf({ tls })}://${HOST}:${port}`, port, call };
}

function startDataNode(port: number, settings: string[], options: GroupOptions): Promise<RedisNode> {
  const usual = ['save ""', "maxmemory-policy noeviction", "repl-diskless-sync-delay 0"];
  if (options.password) usual.push(`masterauth "${options.password}"`);
  return startNode(port, [...usual, ...settings], options);
}

const schemeOf = ({ tls }: GroupOptions) => (tls ? "rediss" : "redis");
const hostsOf = (nodes: readonly RedisNode[]) => nodes.map(({ port }) => `${HOST}:${port}`).join(",");
const stopAll = async (nodes: readonly RedisNode[]) =>
  void (await Promise.all(nodes.map((node) => node.stop())));

function untilAll(
  nodes: readonly RedisNode[],
  pattern: RegExp,
  ...command: [string, ...string[]]
): Promise<void> {
  return waitUntilReady(`Redis with ${pattern}`, async () =>
    (await Promise.all(nodes.map((node) => node.call(...command)))).every((reply) =>
      pattern.test(String(reply)),
    ),
  );
}

/** One server, with what `startRedis` cannot do in a container. */
export async function startLoneRedis(options: GroupOptions = {}): Promise<RedisGroup> {
  const node = await startDataNode((await freePorts(1))[0]!, [], options);
  return {
    url: node.url,
    nodes: [node],
    sentinels: [],
    holdersOf: async () => ({ primary: node }),
    stop: node.stop,
  };
}

/** A primary, its replica and three sentinels, ready to fail over. */
export async function startSentinel(options: GroupOptions = {}): Promise<RedisGroup> {
  const [first = 0, second = 0, ...others] = await freePorts(5);
  const nodes = [
    await startDataNode(first, [], options),
    await startDataNode(second, [`replicaof ${HOST} ${first}`], options),
  ];
  await untilAll(nodes.slice(1), /master_link_status:up/, "INFO");
  const settings = [
    `sentinel monitor ${MASTER} ${HOST} ${first} 2`,
    `sentinel down-after-milliseconds ${MASTER} ${SILENCE_MS}`,
    `sentinel failover-timeout ${MASTER} ${2 * SILENCE_MS}`,
    ...(options.password ? [`sentinel auth-pass ${MASTER} "${options.password}"`] : []),
  ];
  const own = { tls: options.tls, password: options.sentinelPassword };
  const sentinels = await Promise.all(others.map((port) => startNode(port, settings, own, "--sentinel")));
  await untilAll(sentinels, /status=ok.*slaves=1,sentinels=3/, "INFO");
  return {
    url: `${schemeOf(options)}+sentinel://${hostsOf(sentinels)}/${MASTER}`,
    nodes,
    sentinels,
    holdersOf: async () => {
      const [, port] = (await Promise.any(
        sentinels.map((one) => one.call("SENTINEL", "get-master-addr-by-name", MASTER)),
      )) as string[];
      const primary = nodes.find((node) => node.port === Number(port))!;
      return { primary, replica: nodes.find((node) => node !== primary) };
    },
    stop: () => stopAll([...sentinels, ...nodes]),
  };
}

/** Three primaries, each with a replica if it is to fail over. Needs Redis 7, which lets the bus have any port. */
export async function startCluster(options: GroupOptions = {}): Promise<RedisGroup> {
  const serving = options.replicas ? 6 : 3;
  const count = serving + (options.spare ? 1 : 0);
  const ports = await freePorts(2 * count);
  const settings = [
    "cluster-enabled yes",
    `cluster-node-timeout ${SILENCE_MS}`,
    "cluster-replica-validity-factor 0",
  ];
  const nodes = await Promise.all(
    ports
      .slice(0, count)
      .map((port, i) => startDataNode(port, [...settings, `cluster-port ${ports[count + i]}`], options)),
  );
  const [primaries, replicas] = [nodes.slice(0, 3), nodes.slice(3, serving)];
  for (const [i, node] of nodes.entries()) {
    const [from, to] = [i, i + 1].map((n) => Math.round((n * SLOTS) / 3));
    await node.call("CLUSTER", "SET-CONFIG-EPOCH", i + 1);
    if (i < 3) await node.call("CLUSTER", "ADDSLOTSRANGE", from!, to! - 1);
  }
  for (const [i, node] of nodes.entries())
    for (let j = 0; j < i; j++) await node.call("CLUSTER", "MEET", HOST, ports[j]!, ports[count + j]!);
  for (const [i, replica] of replicas.entries()) {
    const id = String(await primaries[i]!.call("CLUSTER", "MYID"));
    await waitUntilReady("a replica", () => replica.call("CLUSTER", "REPLICATE", id).then(() => true));
  }
  await untilAll(replicas, /master_link_status:up/, "INFO");
  await untilAll(nodes, new RegExp(`(slave [^]*){${replicas.length}}`), "CLUSTER", "NODES");
  await untilAll(nodes, new RegExp(`cluster_state:ok[^]*cluster_known_nodes:${count}\\b`), "CLUSTER", "INFO");
  return {
    url: `${schemeOf(options)}+cluster://${hostsOf(primaries)}`,
    nodes,
    sentinels: [],
    holdersOf: async (key) => {
      const ask = (...words: string[]) => Promise.any(nodes.map((node) => node.call("CLUSTER", ...words)));
      const slot = Number(await ask("KEYSLOT", key));
      const ranges = (await ask("SLOTS")) as [from: number, to: number, [host: string, port: number]][];
      const [, , [, port]] = ranges.find(([from, to]) => from <= slot && slot <= to)!;
      const i = ports.indexOf(port);
      return { primary: nodes[i]!, replica: options.replicas ? nodes[(i + 3) % 6] : undefined };
    },
    stop: () => stopAll(nodes),
  };
}
