import { expect, test } from "vitest";
import { nodeAfter } from "../../../backends/distributed/redis/listening.ts";

const nodes = [
  { host: "10.0.0.2", port: 6379 },
  { host: "redis-0", port: 6379 },
  { host: "10.0.0.10", port: 7000 },
  { host: "10.0.0.10", port: 6379 },
  { host: "fd00::1", port: 6379 },
];

test.for(nodes)(
  "a listener that leaves $host:$port tries every other node before it comes back",
  (failed) => {
    const tried = [failed];
    for (let i = 0; i < nodes.length; i++) {
      // The URL names nodes that the cluster announces too, and ioredis keeps them in no fixed order.
      const known = [...nodes.slice(i), ...nodes.slice(0, i), { ...failed }];
      tried.push(nodeAfter(tried.at(-1)!, known));
    }
    expect(tried.pop()).toEqual(failed);
    expect(new Set(tried)).toEqual(new Set(nodes));
  },
);

test("a listener leaves a node that is no longer known, and stays with the only one", () => {
  expect(nodeAfter({ host: "zz", port: 1 }, [nodes[0]!])).toEqual(nodes[0]);
  expect(nodeAfter(nodes[0]!, [nodes[0]!])).toEqual(nodes[0]);
});
