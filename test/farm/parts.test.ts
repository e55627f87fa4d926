import { once } from "node:events";
import { describe, expect, it, onTestFinished } from "vitest";
import { openEmbeddedBackend } from "../../backends/embedded/index.ts";
import { connectToFarm } from "../../backends/remote/index.ts";
import { SharedResults } from "../../backends/remote/shared-results.ts";
import { lookUp, resultNaming } from "../../core/action-cache.ts";
import type { Backend, Task } from "../../core/backend.ts";
import { blobOf } from "../../core/digest.ts";
import type { Offer } from "../../core/offer/offer.ts";
import { lookUpByReads, storeByReads, type TwoPhaseStores } from "../../core/offer/two-phase.ts";
import { encodeAction, encodeCommand } from "../../core/reapi/action.ts";
import { directoryBlobs, encodeDirectory } from "../../core/reapi/directory.ts";
import { EMPTY_DIRECTORY, overlay } from "../../core/tree.ts";
import type { Parts, StepKind, StepRun } from "../../workers/kinds.ts";
import { readLogOf } from "../../workers/observe/read-log.ts";
import { openWorkerRuntime } from "../../workers/runtime.ts";
import { startWorker, workerStoresOf } from "../../workers/worker.ts";
import { BACKENDS } from "../backends/contract/subjects.ts";
import { Farm } from "../backends/distributed/farm.ts";
import { MiB, randomBlob, silent, submit, until } from "../backends/rig.ts";
import { User } from "../support/cli.ts";
import { newToken, serve } from "../support/farm.ts";
import { newFolder, removeFolder } from "../support/maven/tools.ts";
import { newStorage } from "../support/servers/index.ts";

interface SteeredRun extends StepRun {
  readonly name: string;
  readonly parts: Parts;
  exit(code?: number): void;
}

function folder(): string {
  const dir = newFolder();
  onTestFinished(() => removeFolder(dir));
  return dir;
}

/** Real workers with one kind of step, whose runs last until the test ends them or they are stopped. */
class Pool {
  readonly runs: SteeredRun[] = [];

  constructor(readonly backend: Backend) {}

  async worker(name: string, slots = 1, { backend = this.backend, stores = workerStoresOf(backend) } = {}) {
    const runtime = await openWorkerRuntime(folder(), { libraryBytes: MiB });
    const kind: StepKind = {
      staging: "own",
      keepsModes: false,
      run: (step) =>
        new Promise((resolve) => {
          const exit = (code = 0) => resolve({ code });
          this.runs.push({ ...step, name, parts: step.worker!.parts!, exit });
          void once(step.signal, "abort").then(() => exit(1));
        }),
    };
    const worker = await startWorker({
      ...{ name, slots, backend, runtime, pool: "default", environment: {}, logger: silent },
      storesOf: () => stores,
      kinds: async () => kind,
    });
    onTestFinished(async () => {
      for (const run of this.runs) run.exit();
      await worker.drain().finally(() => runtime.close());
    });
    return worker;
  }

  /** Starts a step whose action is in no store, but only enclosed in its task. */
  async step(fields: Partial<Task> = {}, { timeoutMs = 60_000, doNotCache = false } = {}) {
    const root = overlay(["project", "step"].map((path) => ({ path, node: EMPTY_DIRECTORY })));
    const index = this.runs.length;
    const command = encodeCommand({
      ...{ arguments: [`step ${index}`], environment: {} },
      ...{ workingDirectory: "project", outputPaths: [] },
    });
    const inputRoot = encodeDirectory(root).digest;
    const action = encodeAction({ command: command.digest, inputRoot, timeoutMs, doNotCache, platform: {} });
    const enclosed = [action, command, ...directoryBlobs(root)];
    const task = { action: action.digest, mergeKey: action.digest, enclosed, ...fields };
    return { ...submit(this.backend, "build", task), action: action.digest, run: await this.run(index) };
  }

  async run(index: number): Promise<SteeredRun> {
    await until(() => this.runs[index]);
    return this.runs[index]!;
  }
}

/** Stores a result that is keyed on a read of the value "v", as a step does under keys of its own. */
async function storeResult(stores: TwoPhaseStores, name: string, isPrivate = false) {
  const [key, output, reads] = [blobOf(name).digest, randomBlob(), readLogOf(EMPTY_DIRECTORY, [{ v: name }])];
  reads.value("v");
  if (isPrivate) reads.addOutside("own secret", "", true);
  const { observed, blobs } = reads.finish();
  await stores.blobs.write([output, ...blobs]);
  await storeByReads(stores, key, observed, resultNaming([output.digest]));
  const kindIn = async (other: TwoPhaseStores, offer: Offer = reads.offer) =>
    (await lookUpByReads(other, [{ action: key, offer }]))[0]?.kind;
  return { output, kindIn };
}

describe.each(BACKENDS)("parts on the %s backend", (_, subject) => {
  const open = async () => new Pool(await (await subject()).open());

  it("runs each part on a free slot, and brings back its answer and blobs, but caches nothing", async () => {
    const pool = await open();
    await Promise.all(["a", "b", "c"].map((name) => pool.worker(name)));
    const { run, answer, action } = await pool.step();
    expect([run.parts.given, await run.parts.freeSlots()]).toEqual([undefined, 2]);

    const [large, failing] = [run.parts.offer({ classes: ["A"] }), run.parts.offer(null)];
    expect(await run.parts.freeSlots()).toBe(0);
    await Promise.all([large.started, failing.started, pool.run(2)]);
    expect(new Set(pool.runs.map(({ name }) => name)).size).toBe(3);
    expect(await large.withdraw()).toBe(false);

    const [first, second] = [{ classes: ["A"] }, null].map((input) =>
      pool.runs.find(({ parts }) => JSON.stringify(parts.given) === JSON.stringify(input))!,
    ) as [SteeredRun, SteeredRun];
    expect(first.command).toEqual(run.command);
    expect(await first.parts.freeSlots()).toBe(0);
    expect(() => first.parts.offer(1)).toThrow("a part cannot offer parts");
    const [blob, text] = [randomBlob(), "é".repeat(3 * MiB)];
    await first.blobs.write([blob]);
    first.parts.answer({ text });
    first.exit();
    second.parts.answer("failed");
    second.exit(3);
    expect(((await large.done) as { text: string }).text === text).toBe(true);
    expect(await failing.done).toBe("failed");
    expect(Buffer.from((await run.blobs.read([blob.digest]))[0]!)).toEqual(blob.bytes);
    expect(await lookUp(pool.backend, [action])).toEqual([undefined]);

    const silentPart = run.parts.offer("no answer");
    (await pool.run(3)).exit();
    expect(await silentPart.done).toBeUndefined();
    run.exit();
    expect((await answer).outcome.kind).toBe("ok");
  });

  it("withdraws a part that no slot is free for, and what the step leaves behind", async () => {
    const pool = await open();
    const worker = await pool.worker("a");
    const { run, answer } = await pool.step();
    const [withdrawn, left] = [run.parts.offer(1), run.parts.offer(2)];
    expect([await withdrawn.withdraw(), await withdrawn.done]).toEqual([true, undefined]);
    run.exit();
    await answer;
    expect(await left.done).toBeUndefined();
    worker.resize(3);
    expect((await pool.step()).run.parts.given).toBeUndefined();
  });

  it.each(["cancelled", "timed out"])("stops the parts of a step that is %s", async (ending) => {
    const pool = await open();
    await pool.worker("a", 2);
    const { run, abort } = await pool.step({}, { timeoutMs: ending === "cancelled" ? 60_000 : 1500 });
    const part = run.parts.offer(1);
    const { signal } = await pool.run(1);
    if (ending === "cancelled") abort();
    expect([await part.done, run.signal.aborted, signal.aborted]).toEqual([undefined, true, true]);
  });

  it("counts free slots within the build's limit on jobs, also on a worker that drains", async () => {
    const pool = await open();
    const draining = await pool.worker("a");
    const { run } = await pool.step({ jobs: { ofBuild: 3, ofTask: 2 } });
    await pool.worker("b", 6);
    expect(await run.parts.freeSlots()).toBe(2);
    const others = [await pool.step(), await pool.step(), await pool.step()];
    expect(await run.parts.freeSlots()).toBe(1);
    expect(await others[0]!.run.parts.freeSlots()).toBe(3);

    const drained = draining.drain();
    const part = run.parts.offer(1);
    const taken = await pool.run(4);
    expect([taken.name, await run.parts.freeSlots()]).toEqual(["b", 0]);
    taken.parts.answer(2);
    taken.exit();
    expect(await part.done).toBe(2);
    run.exit();
    await drained;
  });

  it("gives a step the cache, unless it must not be cached", async () => {
    const pool = await open();
    await pool.worker("a", 4);
    const cacheOf = async (...args: Parameters<Pool["step"]>) => (await pool.step(...args)).run.worker!.cache;
    const [usual, forced] = [(await cacheOf())!, (await cacheOf({ skipCache: true }))!];
    expect([usual.isForced, forced.isForced]).toEqual([false, true]);
    expect(await cacheOf({ isTrial: true })).toBeUndefined();
    expect(await cacheOf({}, { doNotCache: true })).toBeUndefined();
    const { kindIn } = await storeResult(forced.stores, "A");
    expect(await kindIn(usual.stores)).toBe("hit");
    expect(await kindIn(usual.stores, readLogOf(EMPTY_DIRECTORY, [{ v: "other" }]).offer)).toBe("miss");
  });
});

describe("on Redis and S3", () => {
  async function open() {
    const farm = new Farm(await newStorage());
    onTestFinished(() => farm.dispose());
    return { farm, pool: new Pool(await farm.open()) };
  }

  it("gives a part up when its worker is stopped or killed, though no other slot is free", async () => {
    const { farm, pool } = await open();
    await pool.worker("a");
    const { run } = await pool.step();
    const other = await farm.open();
    await pool.worker("b", 1, { backend: other });
    const stopped = run.parts.offer(1);
    await pool.run(1);
    await other.close();
    expect(await stopped.done).toBeUndefined();

    const child = await farm.process("worker");
    const lost = run.parts.offer(2);
    await lost.started;
    await child.kill();
    expect(await lost.done).toBeUndefined();
  });

  it("finds a step's own results after Redis has dropped its copies and its index", async () => {
    const { farm, pool } = await open();
    await pool.worker("a");
    const { stores } = (await pool.step()).run.worker!.cache!;
    const { kindIn } = await storeResult(stores, "A");
    const redis = await farm.anyRedis();
    await redis.del(...(await redis.keys(farm.key("{blobs}:*"))));
    expect(await kindIn(workerStoresOf(pool.backend))).toBe("miss");
    expect(await kindIn(stores)).toBe("hit");
  });
});

it("shares a step's own results if the token allows, but never a private one", async () => {
  const admin = new User();
  const tokens = [await newToken(admin, "r", "read"), await newToken(admin, "w", "write-cache")];
  const { url } = await serve(["--auth", "on", "--slots", "0"], {}, admin);
  /** The stores that a step gets on a new machine, as with `--exec local`. */
  async function storesWith(token: string | undefined): Promise<TwoPhaseStores> {
    const [local, farm] = [openEmbeddedBackend(folder()), connectToFarm({ url, token })];
    onTestFinished(() => farm.close());
    const own = { values: {}, results: local.results, differenceIn: () => undefined };
    const pool = new Pool(local);
    await pool.worker("a", 1, {
      stores: { blobs: local.blobs, results: new SharedResults(local, farm), own },
    });
    return (await pool.step()).run.worker!.cache!.stores;
  }
  const [reader, writer] = [await storesWith(tokens[0]), await storesWith(tokens[1])];
  const unshared = await storeResult(reader, "A");
  const [shared, secret] = [await storeResult(writer, "B"), await storeResult(writer, "C", true)];
  const kindsIn = (stores: TwoPhaseStores) =>
    Promise.all([unshared, shared, secret].map(({ kindIn }) => kindIn(stores)));
  expect(await kindsIn(writer)).toEqual(["miss", "hit", "hit"]);
  expect(await kindsIn(reader)).toEqual(["hit", "hit", "miss"]);
  expect(await reader.blobs.findMissing([shared.output.digest, secret.output.digest])).toEqual([
    secret.output.digest,
  ]);
});
