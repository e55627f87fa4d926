import { setTimeout as sleep } from "node:timers/promises";
import { expect, vi } from "vitest";
import { diagnoseStorage } from "../../backends/distributed/diagnose.ts";
import { type Farm, test } from "../backends/distributed/farm.ts";
import { member, randomBlob, textOf, until } from "../backends/rig.ts";
import { eventually } from "../support/cli.ts";
import { type RedisGroup, startCluster, startSentinel } from "../support/servers/index.ts";

const options = { timeout: 150_000 };
const containing = (words: string) => expect.stringContaining(words);

function moveTo(farm: Farm, redis: RedisGroup): RedisGroup {
  farm.afterwards(redis.stop);
  farm.storage = { ...farm.storage, redisUrl: redis.url };
  return redis;
}

test.for([
  ["Sentinel", startSentinel],
  ["a cluster", startCluster],
] as const)(
  "%s promotes a replica that missed removals, and is not believed",
  options,
  async ([, start], { farm }) => {
    const redis = moveTo(farm, await start({ replicas: true }));
    const { blobs, results } = await farm.open();
    const blob = randomBlob();
    const actions = Array.from({ length: 40 }, () => randomBlob().digest);
    await blobs.write([blob]);
    for (const action of actions) await results.put(action, Buffer.from("old"));
    const { primary, replica } = await redis.holdersOf("{blobs}");
    await until(
      async () => (await primary.call("HLEN", farm.key("{blobs}:results:young"))) === actions.length + 1,
    );
    const offsetOf = async (node = primary) =>
      Number(/master_repl_offset:(\d+)/.exec(String(await node.call("INFO")))![1]);
    const offset = await offsetOf();
    await until(async () => (await offsetOf(replica)) >= offset);

    // The replica cannot come back, and so misses what follows.
    await replica!.call("CONFIG", "SET", "masterauth", "wrong");
    await primary.call("CLIENT", "KILL", "TYPE", "replica");
    await primary.call("ZREM", farm.key("{blobs}:used"), blob.digest);
    await farm.s3.removeObject(farm.bucket, farm.object(blob.digest));
    await results.put(actions[0]!, Buffer.from("new"));
    await primary.stop();

    const retried = <T>(ask: () => Promise<T>) => vi.waitFor(ask, { timeout: 60_000, interval: 100 });
    const [missing, found] = await Promise.all([
      retried(() => blobs.findMissing([blob.digest])),
      retried(() => results.get(actions)),
    ]);
    expect([missing, found.map(textOf)]).toEqual([[blob.digest], ["new", ...Array(39).fill("old")]]);
  },
);

test(
  "a plain URL of a node opens the cluster, and listeners on its other nodes are alive",
  options,
  async ({ farm }) => {
    const { nodes } = moveTo(farm, await startCluster());
    const backends = await Promise.all(nodes.map(({ url }) => farm.open({ redisUrl: url })));
    for (const [i, backend] of backends.entries()) await backend.pools.join(member(`w${i}`, `pool${i}`));
    for (const { pools } of backends)
      expect((await pools.survey(["cc"])).map(({ worker }) => worker)).toEqual(["w0", "w1", "w2"]);

    // Owners whose heartbeats are late, on every node, while their connections last.
    const ids = Array.from({ length: 9 }, (_, i) => `build${i}`);
    await Promise.all(ids.map((id) => backends[0]!.builds.open(id, () => {}, "charter")));
    await sleep(100);
    for (const id of ids) {
      const key = farm.key(`build:{${id}}:state`);
      await Promise.any(nodes.map((node) => node.call("HSET", key, "lease", Date.now() + 5000)));
      expect(await backends[1]!.builds.adopt(id, () => {})).toBeUndefined();
    }
    await backends[0]!.close();
    expect((await backends[2]!.builds.orphans()).sort()).toEqual(ids);
    for (const id of ids)
      expect(await backends[2]!.builds.adopt(id, () => {})).toMatchObject({ charter: "charter" });
  },
);

test("a listener on a node that has no slots is not taken for dead", options, async ({ farm }) => {
  const { nodes } = moveTo(farm, await startCluster({ spare: true }));
  const [aside, other] = [await farm.open({ redisUrl: nodes[3]!.url }), await farm.open()];
  await aside.pools.join(member("w"));
  expect(await other.pools.survey(["cc"])).toMatchObject([{ worker: "w" }]);

  await aside.builds.open("build", () => {}, "charter");
  await sleep(100);
  const key = farm.key("build:{build}:state");
  await Promise.any(nodes.map((node) => node.call("HSET", key, "lease", Date.now() + 5000)));
  expect(await other.builds.adopt("build", () => {})).toBeUndefined();

  // Its leases still tell when it has gone.
  await aside.close();
  await eventually(async () =>
    expect(await other.builds.adopt("build", () => {})).toMatchObject({ charter: "charter" }),
  );
});

test(
  "a process hears messages again after the node that it listened to has frozen",
  options,
  async ({ farm }) => {
    const { nodes } = moveTo(farm, await startCluster({ replicas: true }));
    const [worker, scheduler] = [await farm.open({ redisUrl: nodes[3]!.url }), await farm.open()];
    await worker.pools.join(member("w"));
    nodes[3]!.freeze();
    await eventually(async () =>
      expect(await scheduler.pools.survey(["cc"])).toMatchObject([{ worker: "w" }]),
    );
  },
);

test("the doctor looks at every primary of a cluster", options, async ({ farm }) => {
  const { url, nodes } = moveTo(farm, await startCluster({ password: "hunter2" }));
  const env = { BYGG_REDIS_PASSWORD: "hunter2" };
  await nodes[2]!.call("CONFIG", "SET", "maxmemory-policy", "volatile-lru");
  expect(await diagnoseStorage({ redisUrl: nodes[0]!.url, env })).toMatchObject([
    { status: "ok", message: containing("a cluster of 3 primaries") },
    { status: "failed", fix: containing(`-p ${nodes[2]!.port} CONFIG SET`) },
  ]);
  expect(await diagnoseStorage({ redisUrl: url, env: {} })).toMatchObject([
    { fix: containing("BYGG_REDIS_PASSWORD") },
  ]);
  expect(await diagnoseStorage({ redisUrl: `${nodes[0]!.url}/1`, env })).toMatchObject([
    { fix: containing("take the database number out") },
  ]);

  nodes[1]!.freeze();
  const s3 = await farm.relay(farm.storage.s3Url);
  s3.mode = "mute";
  const start = performance.now();
  const findings = await diagnoseStorage({
    redisUrl: url,
    s3Url: s3.url,
    env: { ...env, ...farm.storage.env },
  });
  expect(findings).toMatchObject([{ status: "failed" }, { status: "failed" }]);
  expect(performance.now() - start).toBeLessThan(11_000);
});

test("each mistake in reaching sentinels has its own fix", options, async ({ farm }) => {
  const { url, nodes, sentinels } = moveTo(
    farm,
    await startSentinel({ password: "hunter2", sentinelPassword: "hunter3" }),
  );
  const env = { BYGG_REDIS_PASSWORD: "hunter2", BYGG_REDIS_SENTINEL_PASSWORD: "hunter3" };
  for (const [redisUrl, changes, fix] of [
    [url, { BYGG_REDIS_SENTINEL_PASSWORD: "hunter4" }, "set BYGG_REDIS_SENTINEL_PASSWORD"],
    [url, { BYGG_REDIS_SENTINEL_PASSWORD: "" }, "set BYGG_REDIS_SENTINEL_PASSWORD"],
    [url, { BYGG_REDIS_PASSWORD: "hunter4" }, "check the user and password"],
    [`${url}x`, {}, "check the master's name"],
    [sentinels[0]!.url, { BYGG_REDIS_PASSWORD: "hunter3" }, "write redis+sentinel://"],
    [nodes[1]!.url, {}, "name its primary"],
  ] as const) {
    const [finding] = await diagnoseStorage({ redisUrl, env: { ...env, ...changes } });
    expect(finding).toMatchObject({ status: "failed", fix: containing(fix) });
    expect(JSON.stringify(finding)).not.toContain("hunter");
  }
  await nodes[0]!.call(
    "ACL",
    "SETUSER",
    "bygg",
    "on",
    ">hunter5",
    "~bygg:*",
    "&bygg:*",
    "+@all",
    "-@dangerous",
    "+info",
  );
  const own = { ...farm.storage.env, ...env, BYGG_REDIS_USERNAME: "bygg", BYGG_REDIS_PASSWORD: "hunter5" };
  await (await farm.open({ redisUrl: `${url}/2`, env: own })).pools.join(member("w"));
  sentinels[0]!.freeze();
  expect(await diagnoseStorage({ redisUrl: url, env })).toMatchObject([
    { status: "ok", message: containing(`its primary at 127.0.0.1:${nodes[0]!.port}`) },
    { status: "ok" },
  ]);
});
