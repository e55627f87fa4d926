import { describe, expect, vi } from "vitest";
import { FarmError } from "../../../core/errors.ts";
import {
  holdingWorker,
  member,
  never,
  okFrom,
  queued,
  quickWorker,
  randomBlob,
  rejection,
  submit,
  textOf,
  until,
} from "../rig.ts";
import { farmFailure, test } from "./farm.ts";

vi.setConfig({ maxConcurrency: 12 });

// These mostly wait for time limits, so they wait together.
describe.concurrent("outages", () => {
  test("an emptied Redis loses work in flight, but no stored result", async ({ farm }) => {
    await farm.ownRedis();
    const backend = await farm.open();
    const blob = randomBlob();
    await backend.blobs.write([blob]);
    await backend.results.put(blob.digest, Buffer.from("result"));
    await backend.pools.join(member("w"));
    const writer = await backend.builds.open("b", () => {});
    await writer.append(["a"]);
    const reader = backend.builds.read("b", 0, never())[Symbol.asyncIterator]();
    await reader.next();
    const worker = await holdingWorker(backend, "w");
    const callers = [submit(backend, "running"), submit(backend, "waiting")];
    const run = await worker.run(0);
    await queued(backend);

    await farm.redis().flushall();
    for (const { answer } of callers) expect((await answer).outcome).toEqual(farmFailure("lost the task"));
    await until(() => run.signal.aborted);
    run.finish();
    await expect(reader.next()).rejects.toThrow(FarmError);
    await expect(writer.append(["b"])).rejects.toThrow(FarmError);

    expect(await backend.blobs.findMissing([blob.digest])).toEqual([]);
    expect((await backend.results.get([blob.digest])).map(textOf)).toEqual(["result"]);
    await until(async () => (await backend.pools.survey([]))[0]?.worker === "w");
    const again = submit(backend, "again");
    (await worker.run(1)).finish();
    expect((await again.answer).outcome).toEqual(okFrom("w"));
  });

  test("a stopped Redis is an error and not a hang, and the farm recovers when it is back", async ({
    farm,
  }) => {
    const server = await farm.ownRedis();
    const backend = await farm.open();
    const blob = randomBlob();
    await backend.blobs.write([blob]);
    await backend.results.put(blob.digest, Buffer.from("result"));
    await backend.pools.join(member("w"));
    const worker = await holdingWorker(backend, "w");
    const caller = submit(backend, "a");
    const run = await worker.run(0);

    await server.stop();
    const attempts = [
      ...[backend.check(), backend.blobs.findMissing([randomBlob().digest]), backend.pools.survey([])],
      ...[submit(backend, "b").answer, backend.builds.send("b", "stop")],
    ];
    for (const error of await Promise.all(attempts.map(rejection))) expect(error).toBeInstanceOf(FarmError);
    await until(() => run.signal.aborted);
    run.finish();
    expect((await caller.answer).outcome).toEqual(farmFailure("cannot use Redis"));

    const restarted = await farm.ownRedis({ port: Number(new URL(server.url).port) });
    expect(restarted.url).toBe(server.url);
    await until(async () => (await backend.pools.survey([]).catch(() => []))[0]?.worker === "w");
    expect(await backend.blobs.findMissing([blob.digest])).toEqual([]);
    expect((await backend.results.get([blob.digest])).map(textOf)).toEqual(["result"]);
    const again = submit(backend, "again");
    (await worker.run(1)).finish();
    expect((await again.answer).outcome).toEqual(okFrom("w"));
  });

  test("every task of a long backlog is kept alive, and hears when it is lost", async ({ farm }) => {
    await farm.ownRedis();
    const [backend, redis] = [await farm.open(), farm.redis()];
    const callers = Array.from({ length: 300 }, (_, i) => submit(backend, "a", { mergeKey: `k${i}` }));
    await queued(backend);
    const last = async () => JSON.stringify(await redis.hgetall(farm.key("task:{default}:merge:k299")));
    const first = await last();
    await until(async () => (await last()) !== first);
    expect(await last()).toContain("job");
    await redis.flushall();
    for (const { answer } of callers) expect((await answer).outcome).toEqual(farmFailure("lost the task"));
  });

  test("a server that never answers is an error", async ({ farm }) => {
    const [redis, s3] = [await farm.relay(farm.storage.redisUrl), await farm.relay(farm.storage.s3Url)];
    redis.mode = s3.mode = "mute";
    const opening = [farm.open({ redisUrl: redis.url }), farm.open({ s3Url: s3.url })];
    for (const error of await Promise.all(opening.map(rejection)))
      expect(error.message).toContain("no answer");
  });

  test("an outcome and a message sent while a scheduler is cut off still reach it", async ({ farm }) => {
    const relay = await farm.relay(farm.storage.redisUrl);
    const [scheduler, other] = [await farm.open({ redisUrl: relay.url }), await farm.open()];
    const heard: string[] = [];
    await scheduler.builds.open("b", (message) => heard.push(message));
    const [caller, witness] = [scheduler, other].map((backend) => submit(backend, "a", { mergeKey: "k" }));
    await Promise.all([queued(scheduler), queued(other)]);
    const run = await (await holdingWorker(other, "w")).run(0);

    relay.mode = "drop";
    relay.cut();
    run.finish();
    await witness!.answer;
    await other.builds.send("b", "stop");
    relay.mode = "pass";
    expect((await caller!.answer).outcome).toEqual(okFrom("w"));
    await until(() => heard.length > 0);
    expect(heard).toEqual(["stop"]);
  });

  test("an idle worker whose wait Redis broke off still finds a task that it was not woken for", async ({
    farm,
  }) => {
    await farm.ownRedis();
    const [backend, redis] = [await farm.open(), farm.redis()];
    await quickWorker(backend, "w");
    // A failover ends a blocked command in the same way.
    await until(async () => {
      const id = /^id=(\d+) .*flags=b /m.exec(String(await redis.client("LIST")))?.[1];
      return id && (await redis.call("CLIENT", "UNBLOCK", id, "ERROR"));
    });
    // A job copied from another pool arrives without the marker that wakes a worker.
    const parked = submit(backend, "a", { pool: "parked" });
    const [from, to] = [farm.key("queue:{parked}"), farm.key("queue:{default}")];
    await until(() => redis.exists(`${from}:prioritized`));
    const [job] = await redis.zrange(`${from}:prioritized`, "0", "0");
    await redis
      .multi()
      .copy(`${from}:${job}`, `${to}:${job}`)
      .copy(`${from}:prioritized`, `${to}:prioritized`)
      .exec();
    await until(async () => !(await redis.exists(`${to}:prioritized`)));
    parked.abort();
  });
});
