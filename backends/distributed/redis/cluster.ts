import { type ClusterOptions, Command } from "ioredis";

/* What is particular to a Redis cluster. */

const [SLOTS, RANGES] = [16_384, 3];
/** The hash tag of all that Redis knows of the bucket, which is a third of the work for an action. */
const BUSY_TAG = "blobs";
const UNKNOWN_HOST = "?";

function rangeOf(tag: string): number {
  return Math.floor(((new Command("get", [`{${tag}}`]).getSlot() ?? 0) * RANGES) / SLOTS);
}

/**
 * Returns a hash tag for each third of the slots but that of the bucket's index. A cluster gives its primaries equal
 * ranges of slots, so with three or more of them these tags lie on different nodes.
 */
export function spreadingTags(name: string): string[] {
  const tags = new Map([[rangeOf(BUSY_TAG), BUSY_TAG]]);
  for (let i = 0; tags.size < RANGES; i++) {
    const tag = i === 0 ? name : `${name}~${i}`;
    if (!tags.has(rangeOf(tag))) tags.set(rangeOf(tag), tag);
  }
  return [...tags.values()].slice(1);
}

/** A node that announces no host is to be reached at the host that was asked. ioredis would pass over it. */
export function withAskedHost(host: string): Pick<ClusterOptions, "natMap"> {
  Command.setReplyTransformer("cluster", (reply: unknown) => {
    const isRange = (one: unknown): one is unknown[][] => Array.isArray(one) && typeof one[0] === "number";
    const ranges = Array.isArray(reply) ? reply.filter(isRange) : [];
    for (const [, , ...nodes] of ranges) for (const node of nodes) node[0] ||= UNKNOWN_HOST;
    return reply;
  });
  return {
    natMap(node) {
      const [, port] = /^\??:(\d+)$/.exec(node) ?? [];
      return port === undefined ? null : { host, port: Number(port) };
    },
  };
}
