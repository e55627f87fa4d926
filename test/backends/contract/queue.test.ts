import { beforeEach, describe, expect, test } from "vitest";
import { type Backend, LOWEST_PRIORITY, type Outcome } from "../../../core/backend.ts";
import { holdingWorker, okFrom, queued, quickWorker, randomBlob, submit, taskNamed, until } from "../rig.ts";
import { BACKENDS } from "./subjects.ts";

describe.each(BACKENDS)("the %s backend's queue", (_, newSubject) => {
  let backend: Backend;
  beforeEach(async () => {
    backend = await (await newSubject()).open();
  });

  const cancelled = { kind: "cancelled" };
  const merging = { mergeKey: "key" };

  test("carries a task's enclosed blobs", async () => {
    const [worker, enclosed] = [await holdingWorker(backend, "w"), [randomBlob(), randomBlob(100_000)]];
    const caller = submit(backend, "a", { enclosed });
    const run = await worker.run(0);
    expect(run.task.enclosed).toEqual(enclosed);
    run.finish();
    await caller.answer;
  });

  test.each<Outcome>([
    okFrom('a "quoted"\nwörker'),
    {
      kind: "failed",
      failure: { kind: "exit", code: 3 },
      result: { outputs: [], exitCode: 3, worker: "w" },
    },
    { kind: "declined", worker: "w", reason: "another JDK" },
    { kind: "cancelled" },
  ])("carries a task to a worker and the outcome $kind back", async (outcome) => {
    const worker = await holdingWorker(backend, "w");
    const caller = submit(backend, "a", merging);
    const run = await worker.run(0);
    expect(run.task).toEqual(taskNamed("a", merging));
    await until(() => caller.starts.length > 0);
    run.finish(outcome);
    expect(await caller.answer).toEqual({ outcome, merged: false });
    expect(caller.starts).toEqual(["w"]);
  });

  test("holds tasks until a worker comes, then serves by priority and arrival", async () => {
    const priorities = { last: LOWEST_PRIORITY, b: 5, first: 1, c: 5, d: 5 };
    // A cluster divides a pool's tasks among its queues by their actions.
    const { action } = taskNamed("one");
    const add = (name: string, priority: number) => submit(backend, name, { priority, action });
    const callers = Object.entries(priorities).map(([name, priority]) => add(name, priority));
    await queued(backend);
    callers.push(add("e", 5), add("a", 2));
    await queued(backend);
    const ran = await quickWorker(backend, "w");
    await Promise.all(callers.map((caller) => caller.answer));
    expect(ran).toEqual(["first", "a", "b", "c", "d", "e", "last"]);
  });

  test("runs each of many tasks once", async () => {
    const ran = await Promise.all(["w1", "w2"].map((name) => quickWorker(backend, name, 4)));
    const names = Array.from({ length: 1200 }, (_, i) => `task ${i}`);
    const answers = await Promise.all(names.map((name) => submit(backend, name, { mergeKey: name }).answer));
    expect(answers.filter(({ outcome }) => outcome.kind !== "ok")).toEqual([]);
    expect(ran.flat().sort()).toEqual(names.sort());
  });

  test("keeps pools apart, even under one merge key", async () => {
    const ran = await Promise.all(["x86", "arm_64.v-8"].map((pool) => quickWorker(backend, pool, 1, pool)));
    const callers = ["x86", "arm_64.v-8"].map((pool) => submit(backend, pool, { pool, ...merging }));
    await Promise.all(callers.map((caller) => caller.answer));
    expect(ran).toEqual([["x86"], ["arm_64.v-8"]]);
  });

  test("spreads work over idle workers", async () => {
    const workers = await Promise.all(["w1", "w2", "w3"].map((name) => holdingWorker(backend, name, 2)));
    const callers = [..."abcdef"].map((name) => submit(backend, name));
    await Promise.all(workers.map((worker) => worker.run(1)));
    expect(workers.map(({ runs }) => runs.length)).toEqual([2, 2, 2]);
    for (const run of workers.flatMap(({ runs }) => runs)) run.finish();
    await Promise.all(callers.map((caller) => caller.answer));
  });

  test("runs tasks with one key once, whether they meet waiting or running", async () => {
    const [first, second] = [submit(backend, "a", merging), submit(backend, "b", merging)];
    const worker = await holdingWorker(backend, "w", 3);
    const run = await worker.run(0);
    const late = submit(backend, "c", merging);
    await until(() => late.starts.length > 0);
    run.finish();
    const answers = await Promise.all([first.answer, second.answer, late.answer]);
    expect(answers).toEqual([false, true, true].map((merged) => ({ outcome: okFrom("w"), merged })));
    expect([first.starts, second.starts, late.starts]).toEqual([["w"], ["w"], ["w"]]);
    expect(worker.runs).toHaveLength(1);
  });

  test("merges neither tasks without a key nor with a finished task", async () => {
    const ran = await quickWorker(backend, "w");
    const answers = await Promise.all([submit(backend, "a").answer, submit(backend, "a").answer]);
    answers.push(await submit(backend, "b", merging).answer, await submit(backend, "b", merging).answer);
    expect(answers.map(({ merged }) => merged)).toEqual([false, false, false, false]);
    expect(ran).toEqual(["a", "a", "b", "b"]);
  });

  test("a rejection becomes a farm failure, and the worker carries on", async () => {
    const run = () => Promise.reject(new Error("disk on fire"));
    await backend.queue.consume({ pool: "default", worker: "w", slots: 1, run });
    for (const name of ["a", "b"]) {
      expect((await submit(backend, name).answer).outcome).toEqual({
        kind: "failed",
        failure: { kind: "farm", message: expect.stringContaining("disk on fire") },
      });
    }
  });

  test("a task given up before it starts never runs", async () => {
    const [atOnce, later] = [submit(backend, "a"), submit(backend, "b", merging)];
    atOnce.abort();
    await queued(backend);
    later.abort();
    const before = backend.queue.submit(taskNamed("c"), { signal: AbortSignal.abort(), onStart() {} });
    const answers = await Promise.all([atOnce.answer, later.answer, before]);
    expect(answers.map(({ outcome }) => outcome)).toEqual([cancelled, cancelled, cancelled]);
    const ran = await quickWorker(backend, "w");
    expect((await submit(backend, "d", merging).answer).merged).toBe(false);
    expect(ran).toEqual(["d"]);
  });

  test("a caller that gives up leaves the task to the others", async () => {
    const callers = [..."abc"].map((name) => submit(backend, name, merging));
    await queued(backend);
    callers[0]!.abort();
    expect((await callers[0]!.answer).outcome).toEqual(cancelled);
    const run = await (await holdingWorker(backend, "w")).run(0);
    callers[1]!.abort();
    expect((await callers[1]!.answer).outcome).toEqual(cancelled);
    expect(run.signal.aborted).toBe(false);
    run.finish();
    expect(await callers[2]!.answer).toEqual({ outcome: okFrom("w"), merged: true });
  });

  test("the last to give up stops the handler and waits for it, and a newcomer starts afresh", async () => {
    const worker = await holdingWorker(backend, "w", 2);
    const callers = [submit(backend, "a", merging), submit(backend, "b", merging)];
    const stopping = await worker.run(0);
    const order: string[] = [];
    const ended = Promise.all(callers.map((caller) => caller.answer)).finally(() => order.push("answered"));
    for (const caller of callers) caller.abort();
    await until(() => stopping.signal.aborted);

    const newcomer = submit(backend, "c", merging);
    const fresh = await worker.run(1);
    order.push("returned");
    stopping.finish(okFrom("stale"));
    expect((await ended).map(({ outcome }) => outcome)).toEqual([cancelled, cancelled]);
    expect(order).toEqual(["returned", "answered"]);
    expect(fresh.signal.aborted).toBe(false);
    fresh.finish();
    expect(await newcomer.answer).toEqual({ outcome: okFrom("w"), merged: false });
  });

  test("a handler that ignores the abort does not hold its caller for ever", async () => {
    const caller = submit(backend, "a");
    const run = await (await holdingWorker(backend, "w")).run(0);
    caller.abort();
    expect((await caller.answer).outcome).toEqual(cancelled);
    run.finish();
  });

  test("slots can be added while all are busy", async () => {
    const worker = await holdingWorker(backend, "w", 1);
    const callers = [submit(backend, "a"), submit(backend, "b")];
    await worker.run(0);
    await queued(backend);
    expect(worker.runs).toHaveLength(1);
    worker.consumption.resize(2);
    await worker.run(1);
    for (const run of worker.runs) run.finish();
    await Promise.all(callers.map((caller) => caller.answer));
  });

  test.each([0, 1])("a worker cut to %i slots takes nothing beyond them", async (slots) => {
    const worker = await holdingWorker(backend, "w", 2);
    const first = submit(backend, "a");
    const run = await worker.run(0);
    worker.consumption.resize(slots);
    const second = submit(backend, "b");
    await queued(backend);
    await quickWorker(backend, "other");
    expect((await second.answer).outcome).toEqual(okFrom("other"));
    run.finish();
    await first.answer;
  });

  test("draining finishes the running tasks and takes no more", async () => {
    const worker = await holdingWorker(backend, "w", 2);
    const first = submit(backend, "a");
    const run = await worker.run(0);
    let drained = false;
    const draining = worker.consumption.drain().then(() => (drained = true));
    const second = submit(backend, "b");
    await queued(backend);
    expect([drained, run.signal.aborted]).toEqual([false, false]);
    run.finish();
    await draining;
    expect((await first.answer).outcome).toEqual(okFrom("w"));
    await quickWorker(backend, "other");
    expect((await second.answer).outcome).toEqual(okFrom("other"));
  });
});
