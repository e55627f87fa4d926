import { describe, expect, vi } from "vitest";
import { collect, holdingWorker, member, never, okFrom, quickWorker, submit, until } from "../rig.ts";
import { farmFailure, test } from "./farm.ts";

vi.setConfig({ maxConcurrency: 12 });

// These mostly wait for leases to run out, so they wait together.
describe.concurrent("crashes", () => {
  test("a flight whose job was never queued gets one", async ({ farm }) => {
    const backend = await farm.open();
    await (
      await farm.anyRedis()
    ).hset(farm.key(`task:{${await farm.queueOf({ mergeKey: "k" })}}:merge:k`), "job", "pdead-1");
    await quickWorker(backend, "w");
    expect(await submit(backend, "a", { mergeKey: "k" }).answer).toEqual({
      outcome: okFrom("w"),
      merged: true,
    });
  });

  test("a killed worker is skipped by surveys, and its task restarts elsewhere", async ({ farm }) => {
    const backend = await farm.open();
    await backend.pools.join(member("w"));
    const worker = await farm.process("worker");
    expect(await backend.pools.survey([])).toMatchObject([{ worker: "child" }]);
    const caller = submit(backend, "a");
    await until(() => caller.starts.length > 0);
    await worker.kill();
    expect(await backend.pools.survey([])).toMatchObject([{ worker: "w" }]);
    await quickWorker(backend, "w");
    expect((await caller.answer).outcome).toEqual(okFrom("w"));
    expect(caller.starts).toEqual(["child", "w"]);
  });

  test("a frozen worker loses its task, stops it on waking, and publishes nothing", async ({ farm }) => {
    const backend = await farm.open();
    await backend.pools.join(member("w"));
    const frozen = await farm.process("worker");
    const caller = submit(backend, "a");
    await frozen.says("running");
    frozen.child.kill("SIGSTOP");
    const worker = await holdingWorker(backend, "w");
    expect(await backend.pools.survey([])).toMatchObject([{ worker: "w" }]);
    const run = await worker.run(0);
    frozen.child.kill("SIGCONT");
    await frozen.says("aborted");
    frozen.child.stdin.end();
    await frozen.exited;
    run.finish();
    expect((await caller.answer).outcome).toEqual(okFrom("w"));
  });

  test("a task that keeps losing its worker fails", async ({ farm }) => {
    const [backend, redis] = [await farm.open(), await farm.anyRedis()];
    const worker = await holdingWorker(backend, "w");
    const caller = submit(backend, "a");
    for (let attempt = 0; attempt < 3; attempt++) {
      const run = await worker.run(attempt);
      const queue = farm.key(`queue:{${await farm.queueOf(run.task)}}`);
      await redis.del(`${queue}:${await redis.lindex(`${queue}:active`, 0)}:lock`);
      run.finish();
    }
    expect((await caller.answer).outcome).toEqual(farmFailure("3 workers in turn died"));
  });

  test("a killed scheduler's interest lapses, while a live one's long task carries on", async ({ farm }) => {
    const scheduler = await farm.process("scheduler");
    const backend = await farm.open();
    const worker = await holdingWorker(backend, "w", 2);
    const caller = submit(backend, "shared", { mergeKey: "shared" });
    const [shared, alone] = [await worker.run(0), await worker.run(1)];
    await scheduler.kill();
    await expect(collect(backend.builds.read("orphan", 0, never()))).rejects.toThrow(/scheduler .* is gone/);
    await until(() => alone.signal.aborted);
    expect(shared.signal.aborted).toBe(false);
    for (const run of worker.runs) run.finish();
    expect(await caller.answer).toEqual({ outcome: okFrom("w"), merged: true });
  });
});
