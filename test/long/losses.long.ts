import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { blobOf } from "../../core/digest.ts";
import { uploadMissing } from "../../files/transfer.ts";
import { BlobFolder } from "../../files/blob-folder.ts";
import { BYGG, eventually, jsonProject, temporaryFolder, User } from "../support/cli.ts";
import { DistributedFarm, userOf } from "../support/farm.ts";
import { Gate, STEERABLE } from "../support/gate.ts";
import { named } from "../support/reapi.ts";
import { startRelay } from "../support/relay.ts";
import { newStorage } from "../support/servers/index.ts";

/** Too large for a copy in Redis. */
const large = () => randomBytes(20_000).toString("hex");
const NO_CACHE = ["--cache-size", "1"];

describe("a blob in S3", () => {
  const targets = {
    middle: { run: "cat source source > middle", inputs: ["source"], outputs: ["middle"] },
    top: { run: "cat middle note > top", inputs: ["middle", "note"], outputs: ["top"] },
  };

  it.each(["removeBlob", "spoilBlob"] as const)(
    "is made or sent again after %s, within the one build",
    async (harm) => {
      const farm = await DistributedFarm.create();
      const [scheduler] = await Promise.all([farm.scheduler(), farm.worker("w", NO_CACHE)]);
      const source = large();
      const build = async (note: string, ...flags: string[]) => {
        const p = jsonProject(targets, { source, note }, userOf(scheduler));
        const { ran } = await p.build("top", "--download", "requested", ...flags);
        expect(p.read("top")).toBe(source + source + note);
        return ran;
      };
      await build("1");
      await farm[harm](named(`${source}${source}1`));
      expect(await build("1"), "an output").toEqual(["top"]);
      await farm[harm](named(source + source));
      expect(await build("2"), "what lies between two steps").toEqual(["middle", "top"]);
      await farm[harm](named(source));
      await farm[harm](named(source + source));
      expect(await build("3"), "a source too").toEqual(["middle", "top"]);
      expect(await build("3")).toEqual([]);
    },
  );

  it("is waited for while S3 fails, and no error is taken for a miss", async () => {
    const storage = await newStorage();
    const relay = await startRelay(storage.s3Url);
    onTestFinished(relay.close);
    const farm = await DistributedFarm.create({ s3Url: relay.url });
    const [scheduler, unused] = await Promise.all([farm.scheduler(), farm.scheduler(), farm.worker("w")]);
    const checkout = (user: User) => jsonProject(targets, { source: "s".repeat(50_000), note: "" }, user);
    const [first, second] = [checkout(userOf(scheduler)), checkout(userOf(scheduler))];
    // One that has just read from S3 would take the graph from Redis, and then wait with its own patience.
    const hasty = checkout(userOf(unused, { BYGG_PATIENCE_SECONDS: "0" }));
    await first.build();
    relay.mode = "refuse";
    relay.cut();
    const waiting = second.startBuild();
    expect(await hasty.tryBuild()).toMatchObject({ code: 4, ran: [], stderr: expect.stringContaining("S3") });
    await eventually(() => expect(waiting.outputSoFar()).toMatch(/trying/));
    relay.mode = "pass";
    expect(await waiting.done).toMatchObject({ code: 0, cached: ["middle", "top"] });
    expect(second.read("top")).toBe(first.read("top"));
  });
});

describe("a full disk", () => {
  const targets = { t: { run: "head -c 9M /dev/zero > out; true", outputs: ["out"] } };

  it("on one worker sends the step to another, and half an output is never cached", async () => {
    const farm = await DistributedFarm.create();
    const cramped = new User();
    cramped.giveDisk(join(cramped.home, "v1"), 6 << 20);
    const [scheduler, full] = await Promise.all([
      farm.scheduler(),
      farm.worker("full", STEERABLE, {}, cramped),
    ]);
    const p = jsonProject(targets, {}, userOf(scheduler));
    const build = p.startBuild();
    await eventually(() => expect(build.outputSoFar()).toContain("its disk is full"));
    await farm.worker("roomy");
    expect((await build.done).targets).toMatchObject([{ status: "ran", worker: "roomy" }]);
    expect([fs.statSync(p.path("out")).size, full.child.exitCode]).toEqual([9 << 20, null]);
  });

  it("under the embedded farm is a clear error", async () => {
    const p = jsonProject(targets);
    p.user.giveDisk(join(p.user.home, "v1/workers"), 6 << 20);
    expect(await p.tryBuild()).toMatchObject({
      code: 4,
      stderr: expect.stringContaining("its disk is full"),
    });
    expect(p.exists("out")).toBe(false);
  });

  it("under the project keeps the old output whole", async () => {
    const p = jsonProject({ t: { run: "head -c 9M /dev/zero > out/file", outputs: ["out/file"] } });
    const script = `echo old > out/file; "$@"; echo "status $?"; ls -A out; cat out/file`;
    p.write({ "out/file": "" });
    await p.build("--download", "none");
    const mount = ["bwrap", "--dev-bind", "/", "/", "--size", String(1 << 20), "--tmpfs", p.path("out")];
    const { output } = await p.user.spawn(
      [...mount, "sh", "-c", script, "sh", process.execPath, BYGG, "build"],
      p.dir,
    ).done;
    expect(output).toMatch(/cannot write the outputs.*ENOSPC[^]*status 1\nfile\nold\n$/);
  });
});

it("ends right when the embedded farm is killed again and again as it writes", async () => {
  const names = Array.from({ length: 12 }, (_, i) => `out/${i}`);
  const p = jsonProject(
    Object.fromEntries(
      names.map((name, i) => [`t${i}`, { run: `yes ${i} | head -c 8M > ${name}`, outputs: [name] }]),
    ),
  );
  const build = p.startBuild("-j", "1");
  const cas = join(p.user.home, "v1/cas");
  const isWriting = () =>
    fs.existsSync(cas) &&
    fs.readdirSync(cas, { recursive: true }).filter((name) => String(name).endsWith(".tmp")).length;
  const killed = new Set<number>();
  while (killed.size < 3 && build.child.exitCode === null) {
    const pid = p.user.daemons().find((daemon) => !killed.has(daemon));
    if (pid && Number(isWriting()) > killed.size && killed.add(pid)) process.kill(pid, "SIGKILL");
    await new Promise((resolve) => setTimeout(resolve, 2));
  }
  expect([(await build.done).code, killed.size > 0]).toEqual([0, true]);
  for (const [i, name] of names.entries())
    expect(p.read(name) === `${i}\n`.repeat(8 << 20).slice(0, 8 << 20), name).toBe(true);
  expect((await p.build("--clean")).cached).toHaveLength(names.length);
});

it("lets two builds work in one checkout at once", async () => {
  const gate = new Gate();
  const folder = (name: string) => ({
    run: `${gate.wait(name)}; mkdir ${name}; for i in $(seq 300); do echo $i > ${name}/$i; done`,
    outputs: [name],
  });
  const p = jsonProject({ a: folder("a"), b: folder("b"), c: folder("c") });
  const builds = [p.startBuild("a", "b", "-j", "3"), p.startBuild("b", "c", "-j", "3")];
  await Promise.all(["a", "b", "c"].map((name) => gate.reached(name)));
  gate.open("a", "b", "c");
  for (const { done } of builds) expect(await done).toMatchObject({ code: 0 });
  const whole = Object.fromEntries(Array.from({ length: 300 }, (_, i) => [i + 1, `${i + 1}\n`]));
  expect([p.tree("a"), p.tree("b"), p.tree("c"), gate.runs().length]).toEqual([whole, whole, whole, 3]);
  expect(fs.readdirSync(p.dir).sort()).toEqual(["a", "b", "bygg.json", "c"]);
});

it.each([10, 3 << 20])(
  "stores nothing of a source of %i bytes that is edited or deleted before it is sent",
  async (size) => {
    const [store, file] = [new BlobFolder(temporaryFolder()), join(temporaryFolder(), "source")];
    const { digest } = blobOf(Buffer.alloc(size, "a"));
    fs.writeFileSync(file, Buffer.alloc(size, "b"));
    await expect(uploadMissing(store, new Map([[digest, file]]))).rejects.toThrow(
      `${file} changed while it was being read`,
    );
    fs.rmSync(file);
    await expect(uploadMissing(store, new Map([[digest, file]]))).rejects.toThrow(
      `${file} changed while it was being read`,
    );
    expect(store.list()).toEqual([]);
  },
);
