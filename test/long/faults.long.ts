import { Redis } from "ioredis";
import { describe, expect, it, onTestFinished } from "vitest";
import { processTreeOf } from "../../workers/sandbox/limits.ts";
import { eventually, jsonProject, resultOf } from "../support/cli.ts";
import { DistributedFarm, metricsAt, serve, userOf } from "../support/farm.ts";
import { Gate, isRunning, STEERABLE } from "../support/gate.ts";
import { startRelay } from "../support/relay.ts";
import { freePort, startRedis } from "../support/servers/index.ts";

const ONE_SLOT = ["--slots", "1", ...STEERABLE];
const options = { timeout: 150_000 };

/** A cached step, one that is not, one that the test holds up, and a local one. */
function chain(gate: Gate) {
  return {
    first: { run: `${gate.note("first")}; echo 1 > a`, outputs: ["a"] },
    phony: { run: gate.note("phony"), dependsOn: ["first"] },
    early: { run: gate.note("early"), dependsOn: ["phony"], local: true },
    held: { run: `${gate.wait("held")}; cat a a > b`, inputs: ["a"], dependsOn: ["early"], outputs: ["b"] },
    last: { run: `${gate.note("last")}; cp b c`, inputs: ["b"], outputs: ["c"], local: true },
  };
}
const ONCE_EACH = ["first", "phony", "early", "held", "last"];

describe("a worker", options, () => {
  async function start(run: (gate: Gate) => string) {
    const [farm, gate] = [await DistributedFarm.create(), new Gate()];
    const [scheduler, old] = await Promise.all([farm.scheduler(), farm.worker("old", ONE_SLOT)]);
    const targets = { t: { run: run(gate), outputs: ["out"] } };
    const p = jsonProject(targets, {}, userOf(scheduler));
    const build = p.startBuild();
    const pid = await gate.reached("t");
    await farm.worker("new", ONE_SLOT);
    return {
      farm,
      scheduler,
      gate,
      old,
      p,
      build,
      pid,
      another: () => jsonProject(targets, {}, userOf(scheduler)),
    };
  }
  const stamp = (gate: Gate) => `${gate.wait("t")}; echo $$ > out`;

  it("that is killed has its step run by another", async () => {
    const { scheduler, gate, old, build, pid } = await start(stamp);
    old.child.kill("SIGKILL");
    await eventually(() => expect([gate.runs().length, isRunning(pid)]).toEqual([2, false]));
    gate.open("t");
    expect(await build.done).toMatchObject({ code: 0, targets: [{ worker: "new" }] });
    expect(await metricsAt(scheduler.http)).toMatchObject({ 'retries_total{reason="worker_lost"}': 1 });
  });

  it("that was frozen cannot overwrite the result when it wakes", async () => {
    const { gate, old, p, build, another } = await start(stamp);
    old.child.kill("SIGSTOP");
    gate.open("t");
    expect(await build.done).toMatchObject({ code: 0, targets: [{ worker: "new" }] });
    old.child.kill("SIGCONT");
    await eventually(() => expect(old.outputSoFar()).toMatch(/action finished|could not be run/));
    const second = another();
    expect([(await second.build()).cached, second.read("out")]).toEqual([["t"], p.read("out")]);
  });

  it("that is told to stop finishes its step", async () => {
    const { gate, old, build } = await start(stamp);
    old.child.kill("SIGTERM");
    await eventually(() => expect(old.outputSoFar()).toContain("finishing the running steps"));
    gate.open("t");
    expect([(await build.done).targets[0].worker, (await old.done).code, gate.runs()]).toEqual([
      "old",
      0,
      ["t"],
    ]);
  });

  it.each([1, 0])(
    "whose every process is told to stop does not pass on a command's exit %i",
    async (code) => {
      const { gate, old, p, build } = await start(
        (gate) => `trap 'echo half > out; exit ${code}' TERM; ${gate.wait("t")}; echo whole > out`,
      );
      for (const pid of processTreeOf(old.child.pid!, 0)) if (isRunning(pid)) process.kill(pid, "SIGTERM");
      await eventually(() => expect(gate.runs()).toHaveLength(2));
      gate.open("t");
      expect([(await build.done).code, p.read("out")]).toEqual([0, "whole\n"]);
    },
  );

  it("that was its pool's last is missed aloud, and the build ends if none comes", async () => {
    const [farm, gate] = [await DistributedFarm.create(), new Gate()];
    const env = { ...farm.storage.env, BYGG_PATIENCE_SECONDS: "0" };
    const [scheduler, worker] = await Promise.all([serve(farm.flags, env), farm.worker("w", ONE_SLOT)]);
    const build = jsonProject({ t: { run: gate.wait("t") } }, {}, userOf(scheduler)).startBuild("t");
    await gate.reached("t");
    worker.child.kill("SIGKILL");
    expect(await build.done).toMatchObject({
      code: 4,
      stderr: expect.stringMatching(/waiting for one to start[^]*has had no worker/),
    });
  });

  it("after another is killed by one step, which then fails", async () => {
    const [farm, gate] = [await DistributedFarm.create(), new Gate()];
    const workers = await Promise.all(["a", "b", "c", "d"].map((name) => farm.worker(name, ONE_SLOT)));
    const run = `${gate.note("t")}; kill -KILL $(ps -o ppid= -p $PPID); sleep 600`;
    const result = await jsonProject({ t: { run } }, {}, userOf(await farm.scheduler())).tryBuild("t");
    expect(result).toMatchObject({ code: 4, stderr: expect.stringContaining("3 workers in turn died") });
    expect([gate.runs().length, workers.filter(({ child }) => child.signalCode === null).length]).toEqual([
      3, 1,
    ]);
  });
});

describe("a scheduler", options, () => {
  it.each(["SIGKILL", "SIGTERM", "SIGSTOP"] as const)(
    "that gets %s leaves its build to another, and nothing runs twice",
    async (signal) => {
      const [farm, gate] = [await DistributedFarm.create(), new Gate()];
      const [first, second] = await Promise.all([
        farm.scheduler(),
        farm.scheduler(),
        farm.worker("w", STEERABLE),
      ]);
      const balancer = await startRelay(first.url);
      onTestFinished(balancer.close);
      const p = jsonProject(chain(gate), {}, userOf(balancer));
      const build = p.startBuild("last");
      await gate.reached("held");
      balancer.targets = [second.url];
      first.child.kill(signal);
      await eventually(() => expect(second.outputSoFar()).toContain("build taken over"));
      if (signal === "SIGSTOP") first.child.kill("SIGCONT");
      gate.open("held");
      expect(await build.done).toMatchObject({ code: 0, ran: expect.arrayContaining(["first", "phony"]) });
      expect([p.read("c"), gate.runs()]).toEqual(["1\n1\n", ONCE_EACH]);
      expect(build.outputSoFar()).not.toContain("submitting");
    },
  );

  it.each(["Redis and S3", "its own disk"])(
    "on %s goes on with a detached build when it is started again",
    async (kind) => {
      const farm = kind === "its own disk" ? undefined : await DistributedFarm.create();
      const [gate, port] = [new Gate(), String(await freePort())];
      const flags = ["--port", port, ...ONE_SLOT, ...(farm?.flags ?? [])];
      const first = await serve(flags, { ...farm?.storage.env });
      const { first: a, held } = chain(gate);
      const p = jsonProject({ a, held: { ...held, dependsOn: [] } }, {}, userOf(first));
      const { id } = await p.build("--detach");
      await gate.reached("held");
      const watcher = p.user.start(["attach", id, "--json"], p.dir);
      await eventually(() => expect(watcher.outputSoFar()).toContain("ran a"));
      first.child.kill("SIGKILL");
      await first.done;
      gate.open("held");
      await serve(flags, {}, first.user);
      expect(resultOf(await watcher.done)).toMatchObject({ code: 0, ran: ["a", "held"] });
      expect([p.read("b"), gate.runs()]).toEqual(["1\n1\n", ["first", "held", "held"]]);
    },
  );

  it("that stays away is a clear error", async () => {
    const [farm, gate] = [await serve(STEERABLE), new Gate()];
    const build = jsonProject(chain(gate), {}, userOf(farm, { BYGG_PATIENCE_SECONDS: "2" })).startBuild(
      "last",
    );
    await gate.reached("held");
    farm.child.kill("SIGKILL");
    expect(await build.done).toMatchObject({
      code: 4,
      stderr: expect.stringContaining("cannot reach the farm"),
    });
  });
});

describe("Redis", options, () => {
  it.each(["emptied", "restarted"])(
    "that is %s loses no result, and the client submits again",
    async (harm) => {
      const redis = await startRedis();
      onTestFinished(redis.stop);
      const [farm, gate] = [await DistributedFarm.create({ redisUrl: redis.url }), new Gate()];
      const [scheduler] = await Promise.all([farm.scheduler(), farm.worker("w", STEERABLE)]);
      const p = jsonProject(chain(gate), {}, userOf(scheduler));
      const build = p.startBuild("last");
      await gate.reached("held");
      if (harm === "emptied") {
        const client = new Redis(redis.url);
        await client.flushall().finally(() => client.disconnect());
      } else {
        await redis.stop();
        onTestFinished((await startRedis({ port: Number(new URL(redis.url).port) })).stop);
      }
      await eventually(() => expect(build.outputSoFar()).toContain("submitting the build again"));
      gate.open("held");
      const { code, id, stderr } = await build.done;
      expect([code, p.read("c")], stderr).toEqual([0, "1\n1\n"]);
      expect(gate.runs().filter((name) => name !== "held")).toEqual(["first", "phony", "early", "last"]);
      expect((await p.bygg("attach", id)).code).toBe(0);
    },
  );
});

it.each(["one process", "Redis and S3"])(
  "on %s, ten steps do not wait for another user's 10,000",
  options,
  async (kind) => {
    const farm = kind === "one process" ? undefined : await DistributedFarm.create();
    const served = await serve(["--slots", "2", ...STEERABLE, ...(farm?.flags ?? [])], {
      ...farm?.storage.env,
    });
    const gate = new Gate();
    const steps = (name: string, count: number, more: (i: number) => object = () => ({})) =>
      Object.fromEntries(
        Array.from({ length: count }, (_, i) => [
          `t${i}`,
          { run: `${gate.note(name)}; sleep 0.05 # ${i}`, cacheable: true, ...more(i) },
        ]),
      );
    const all = (targets: object) => ({ ...targets, all: { dependsOn: Object.keys(targets) } });
    await jsonProject(all(steps("large", 10_000)), {}, userOf(served)).build("all", "--detach");
    await eventually(() => expect(gate.runs().length).toBeGreaterThan(50));
    // A chain, whose later steps have the lowest priorities.
    await jsonProject(
      all(steps("small", 10, (i) => ({ dependsOn: i ? [`t${i - 1}`] : [] }))),
      {},
      userOf(served),
    ).build("all");
    const runs = gate.runs();
    expect([runs.lastIndexOf("small") - runs.indexOf("small") < 200, runs.length < 1000]).toEqual([
      true,
      true,
    ]);
  },
);
