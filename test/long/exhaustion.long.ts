import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { Redis } from "ioredis";
import { describe, expect, it, onTestFinished } from "vitest";
import { OutageError } from "../../core/errors.ts";
import { watchLimits } from "../../workers/sandbox/limits.ts";
import { BYGG, eventually, jsonProject, temporaryFolder, User } from "../support/cli.ts";
import { DistributedFarm, userOf } from "../support/farm.ts";
import { Gate, STEERABLE } from "../support/gate.ts";
import { codeOf, Reapi } from "../support/reapi.ts";
import { startS3Proxy } from "../support/s3-proxy.ts";
import { newStorage, startRedis } from "../support/servers/index.ts";

describe("a step on a worker whose disk runs full", () => {
  it.each([
    ["fails, and cleans up", "head -c 60M /dev/zero > big || { rm big; exit 1; }; wc -c < big > out"],
    [
      "hides the error, and cleans up",
      "head -c 60M /dev/zero > big 2> /dev/null; n=$(wc -c < big); rm big; echo $n > out",
    ],
    ["is refused its space at once", "fallocate -l 60M big || { rm big; exit 1; }; wc -c < big > out"],
  ])("runs again on another if it %s", async (_, run) => {
    const [farm, cramped] = [await DistributedFarm.create(), new User()];
    cramped.giveDisk(join(cramped.home, "v1"), 40 << 20);
    const [scheduler] = await Promise.all([farm.scheduler(), farm.worker("full", [], {}, cramped)]);
    const [first, second] = [0, 1].map(() =>
      jsonProject({ t: { run, outputs: ["out"] } }, {}, userOf(scheduler)),
    );
    const build = first!.startBuild();
    await eventually(() => expect(build.outputSoFar()).toContain("its disk is full"));
    await farm.worker("roomy");
    expect((await build.done).targets).toMatchObject([{ status: "ran", worker: "roomy" }]);
    expect([(await second!.build()).cached, second!.read("out")]).toEqual([["t"], `${60 << 20}\n`]);
  });
});

it("says which disk is full when the home folder is", async () => {
  const p = jsonProject({ t: { run: "echo 1 > out", outputs: ["out"] } });
  const home = temporaryFolder();
  for (const spare of [0, 4, 8, 16, 32]) {
    const script = `head -c ${1024 - spare}K /dev/zero > ${home}/ballast; BYGG_IDLE_SECONDS=1 BYGG_HOME=${home} exec "$@"`;
    const mount = ["bwrap", "--dev-bind", "/", "/", "--size", String(1 << 20), "--tmpfs", home];
    const { code, stderr } = await p.user.spawn(
      [...mount, "sh", "-c", script, "sh", process.execPath, BYGG, "build"],
      p.dir,
    ).done;
    expect([code, stderr], `with ${spare} KiB`).toEqual([4, expect.stringContaining(home)]);
    expect(stderr).toMatch(/is full|free space/);
  }
});

it("fails a build in the promised time when Redis is full, and blames Redis", async () => {
  const server = await startRedis();
  const redis = new Redis(server.url);
  onTestFinished(() => (redis.disconnect(), server.stop()));
  const [farm, gate] = [await DistributedFarm.create({ redisUrl: server.url }), new Gate()];
  const [scheduler] = await Promise.all([farm.scheduler(), farm.worker("w", STEERABLE)]);
  const user = userOf(scheduler, { BYGG_PATIENCE_SECONDS: "2" });
  const build = jsonProject({ t: { run: gate.wait("t") } }, {}, user).startBuild("t");
  await gate.reached("t");
  await redis.config("SET", "maxmemory", "1");
  const { code, stderr } = await build.done;
  expect([code, stderr]).toEqual([4, expect.stringMatching(/error: .*OOM.*raise its maxmemory/)]);
  // Waiting for the scheduler's lease to lapse would end in a second submission.
  expect(stderr).not.toMatch(/scheduler|submitting/);
});

it("stops the largest step, to be run again, when the steps together need too much memory", async () => {
  const limits = { memoryBytes: 400 << 20, sharedMemoryBytes: 300 << 20, outputBytes: Infinity };
  const stopped = new Map<number, Error>();
  for (const size of [100, 220]) {
    const child = spawn(process.execPath, [
      "-e",
      `const b = Buffer.alloc(${size} << 20, 1); setInterval(() => b, 1000)`,
    ]);
    const unwatch = watchLimits(child.pid!, [], limits, (error) => stopped.set(size, error));
    onTestFinished(() => void [unwatch(), child.kill()]);
  }
  await eventually(() => expect([...stopped]).toEqual([[220, expect.any(OutageError)]]));
});

it("takes all batches of a client that sends them at once, and tells it to retry an outage", async () => {
  const proxy = await startS3Proxy((await newStorage()).s3Url);
  onTestFinished(proxy.close);
  const { url } = await (await DistributedFarm.create({ s3Url: proxy.url })).scheduler();
  const client = new Reapi(url);
  proxy.delayMs = 1000;
  const batches = Array.from({ length: 90 }, () => randomBytes(4_000_000));
  expect(new Set(await Promise.all(batches.map((batch) => codeOf(client.put(batch)))))).toEqual(
    new Set(["OK"]),
  );
  expect(await client.has(batches.at(-1)!)).toBe(true);
  proxy.answer = () => ({ status: 500 });
  expect(await codeOf(client.has("unknown"))).toBe("UNAVAILABLE");
});

it("lets twelve builds clean and write one checkout at once", async () => {
  const folder = (name: string) => ({
    run: `for d in 1 2 3; do mkdir -p out/${name}/$d; for i in $(seq 30); do echo $i > out/${name}/$d/$i; done; done`,
    outputs: [`out/${name}`],
  });
  const p = jsonProject({ a: folder("a"), b: folder("b"), c: { run: "echo c > out/c", outputs: ["out/c"] } });
  await p.build();
  const whole = p.tree("out");
  for (let round = 0; round < 3; round++) {
    const builds = await Promise.all(Array.from({ length: 12 }, () => p.bygg("build", "--clean")));
    expect(builds.flatMap(({ code, output }) => (code === 0 ? [] : output))).toEqual([]);
  }
  await p.build();
  expect([p.tree("out"), fs.readdirSync(p.path("out")).sort()]).toEqual([whole, ["a", "b", "c"]]);
});
