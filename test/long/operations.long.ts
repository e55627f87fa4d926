import { randomUUID } from "node:crypto";
import { expect, it, onTestFinished } from "vitest";
import { openDistributedBackend } from "../../backends/distributed/index.ts";
import { IMAGE_PROBE } from "../../core/reapi/requirements.ts";
import { HEALTH } from "../../services/server/health.ts";
import { silent } from "../backends/rig.ts";
import { eventually } from "../support/cli.ts";
import { DistributedFarm } from "../support/farm.ts";
import { Gate, isRunning, STEERABLE } from "../support/gate.ts";
import { codeOf, missingIn, named, pairs, Reapi, status, unpack } from "../support/reapi.ts";
import { startRedis } from "../support/servers/index.ts";

async function twoSchedulers() {
  const farm = await DistributedFarm.create();
  const [served, other] = await Promise.all([farm.scheduler(), farm.scheduler()]);
  return { farm, served, first: new Reapi(served.url), second: new Reapi(other.url), gate: new Gate() };
}

it("follows and cancels an operation from any scheduler", async () => {
  const { farm, first, second, gate } = await twoSchedulers();
  // No worker has joined yet, and the one that will is not of the default pool.
  const [kept, stopped] = [
    await first.start({ sh: gate.wait("kept") }),
    await first.start({ sh: gate.wait("stopped") }),
  ];
  kept.stream.cancel();
  const following = second.wait(kept.name);
  await farm.worker("w", ["--pool", "late", "--slots", "2", ...STEERABLE]);

  const pid = await gate.reached("stopped");
  await second.call("CancelOperation", { name: stopped.name });
  expect([(await stopped.response()).status.code, isRunning(pid)]).toEqual([status.CANCELLED, false]);
  await eventually(async () =>
    expect(unpack(await second.call("GetOperation", { name: kept.name })).stage).toBe(3),
  );
  gate.open("kept");
  const states = await following;
  expect([states[0]!.stage, states.at(-1)!.response.result.executionMetadata.worker]).toEqual([2, "w"]);
  expect(await second.wait(kept.name)).toEqual(states.slice(-1));
  expect((await second.run({ sh: gate.wait("kept") })).cachedResult).toBe(true);
});

it("takes over a killed scheduler's operation without running it again", async () => {
  const { farm, served, first, second, gate } = await twoSchedulers();
  await farm.worker("w", STEERABLE);
  const { name } = await first.start({ sh: `${gate.wait("a")}; echo done`, action: { doNotCache: true } });
  await gate.reached("a");
  const ownerOf = await ownersIn(farm);
  const owner = await ownerOf(name);
  served.child.kill("SIGKILL");
  const following = second.wait(name);
  await eventually(async () => expect(await ownerOf(name)).not.toBe(owner));
  // It has joined the task by the time that a later one has been through the queue.
  await second.run({});
  gate.open("a");
  expect([await second.text((await following).at(-1)!.response.result.stdoutDigest), gate.runs()]).toEqual([
    "done\n",
    ["a"],
  ]);
});

async function openBackend(farm: DistributedFarm) {
  const backend = await openDistributedBackend({ ...farm.storage, logger: silent });
  onTestFinished(() => backend.close());
  return backend;
}

async function ownersIn(farm: DistributedFarm) {
  const { notes } = await openBackend(farm);
  return async (name: string) => JSON.parse((await notes.get([`operation:${name.split("/")[1]}`]))[0]!).owner;
}

it("never reports a scheduler's or a worker's end as the command's", async () => {
  const { farm, served, first, second, gate } = await twoSchedulers();
  const worker = await farm.worker("old", STEERABLE);
  const { name, response } = await first.start({ sh: gate.wait("a") });
  await gate.reached("a");
  served.child.kill("SIGTERM");
  expect(await codeOf(response())).toBe("UNAVAILABLE");
  const following = second.wait(name);
  await eventually(() => expect(gate.runs()).toHaveLength(2));
  worker.child.kill("SIGKILL");
  await worker.done;
  gate.open("a");
  await farm.worker("new", STEERABLE);
  expect((await following).at(-1)!.response).toMatchObject({
    status: { code: status.OK },
    result: { exitCode: 0, executionMetadata: { worker: "new" } },
  });
});

it("names an input that only the worker finds lost, and a lost output is made again", async () => {
  const farm = await DistributedFarm.create();
  const [served] = await Promise.all([farm.scheduler(), farm.worker("w")]);
  const client = new Reapi(served.url);
  // Too large for a copy in Redis.
  const [a, b] = [randomUUID().repeat(1000), randomUUID().repeat(1000)];
  const spec = { sh: "cat a b > out", inputs: { a, b }, command: { outputPaths: ["out"] } };
  const action = await client.upload(spec);
  await Promise.all([a, b].map((text) => farm.removeBlob(named(text))));
  const { status: failure } = await client.execute(action);
  expect([failure.code, missingIn(failure)]).toEqual([
    status.FAILED_PRECONDITION,
    [a, b].map((text) => `blobs/${named(text)}`).sort(),
  ]);
  expect([await client.has(a), await client.has(b)]).toEqual([false, false]);

  expect((await client.run(spec)).cachedResult).toBe(false);
  await farm.removeBlob(named(a + b));
  const again = await client.execute(action);
  expect([again.cachedResult, await client.text(again.result.outputFiles[0].digest)]).toEqual([false, a + b]);
  expect((await client.execute(action)).cachedResult).toBe(true);
});

it("serves a worker's result only while its pool has the same programs", async () => {
  const farm = await DistributedFarm.create();
  const [served, old] = await Promise.all([
    farm.scheduler(),
    farm.worker("w"),
    farm.worker("g", ["--pool", "gpu"]),
  ]);
  const client = new Reapi(served.url);
  const [usual, special] = [
    await client.upload({}),
    await client.upload({ action: { platform: { properties: pairs({ pool: "gpu" }) } } }),
  ];
  const workers = await Promise.all(
    [usual, special].map(async (one) => (await client.execute(one)).result.executionMetadata.worker),
  );
  expect([workers, await client.cached(usual)]).toEqual([["w", "g"], expect.anything()]);

  const { pools } = await openBackend(farm);
  const { properties } = (await pools.survey([])).find(({ pool }) => pool === "default")!;
  const report = async () => ({ properties, programs: { [IMAGE_PROBE]: "with another compiler" } });
  const leave = await pools.join({ pool: "default", worker: "upgraded", report });
  old.child.kill();
  await eventually(async () => expect(await client.cached(usual)).toBeUndefined());
  expect(await client.cached(special)).toBeDefined();
  await farm.worker("like-the-first");
  await eventually(async () => expect(await client.cached(usual)).toBeDefined());
  await leave();
});

it("is healthy while it can reach its storage, and never takes a fault for a miss", async () => {
  const redis = await startRedis();
  onTestFinished(redis.stop);
  const farm = await DistributedFarm.create();
  const client = new Reapi((await farm.scheduler("--redis", redis.url)).url);
  for (const service of ["", "build.bazel.remote.execution.v2.Execution"])
    expect(await client.call("CheckHealth", { service })).toEqual({ status: HEALTH.serving });
  expect(await codeOf(client.call("CheckHealth", { service: "constructor" }))).toBe("NOT_FOUND");
  expect(await client.open("WatchHealth", { service: "other" }).next()).toEqual({
    status: HEALTH.unknownService,
  });

  const [watch, action] = [client.open("WatchHealth", {}), await client.upload({})];
  expect(await watch.next()).toEqual({ status: HEALTH.serving });
  await redis.stop();
  expect(await Promise.all([watch.next(), codeOf(client.cached(action))])).toEqual([
    { status: HEALTH.notServing },
    "UNAVAILABLE",
  ]);
});
