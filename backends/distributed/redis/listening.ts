import { Cluster, type Redis } from "ioredis";
import type { Logger } from "../../../core/backend.ts";
import { within } from "../../../core/timers.ts";
import { type Endpoint, nameOf } from "./address.ts";
import { connectServer } from "./connection.ts";
import { endpointOf, fieldOf, type Reached } from "./discovery.ts";

const PING_MS = 3000;
const COUNT_MS = 1000;

/**
 * The connection for messages. A cluster passes each message to all of its nodes, so any one will do, and the
 * connection moves on when its node fails. ioredis's own would forget a subscription made during such a move.
 */
export async function connectListener({ address, client }: Reached, logger: Logger): Promise<Redis> {
  const listening = await connectServer(address, address.endpoints[0]!, logger, { autoResubscribe: false });
  if (!(client instanceof Cluster)) return listening;
  listening.on("reconnecting", () => {
    const known = [...client.nodes().map(endpointOf), ...address.endpoints];
    Object.assign(listening.options, nodeAfter(endpointOf(listening), known));
  });
  // Only an unanswered command shows that the node hangs, while the rest of the cluster carries on without it.
  const ping = (): void => {
    if (listening.status === "ready") listening.ping().catch(() => undefined);
  };
  const timer = setInterval(ping, PING_MS).unref();
  listening.once("end", () => clearInterval(timer));
  return listening;
}

/** Goes round by name, so that every node is tried before any is tried again: one that hangs costs 10 s each time. */
export function nodeAfter(failed: Endpoint, known: readonly Endpoint[]): Endpoint {
  const ordered = known.toSorted((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1));
  return ordered.find((node) => nameOf(node) > nameOf(failed)) ?? ordered[0] ?? failed;
}

/** PUBLISH counts only the listeners on its own node, so this is false only if every node says that it has none. */
export async function mayHaveListener(cluster: Cluster, channel: string): Promise<boolean> {
  const nodes = cluster.nodes();
  const ask = async (node: Redis): Promise<{ listeners: number; size: number }> => {
    const [[, listeners], info] = await Promise.all([node.pubsub("NUMSUB", channel), node.cluster("INFO")]);
    return { listeners: Number(listeners), size: Number(fieldOf(info, "cluster_known_nodes")) };
  };
  const answers = await within(COUNT_MS, Promise.all(nodes.map(ask)), "").catch(() => []);
  if (answers.length === 0 || answers.some(({ listeners }) => listeners > 0)) return true;
  if (answers.every(({ size }) => size <= nodes.length)) return false;
  // A client is not told of a node without slots, and of a new replica only when it asks again.
  cluster.refreshSlotsCache();
  return true;
}
