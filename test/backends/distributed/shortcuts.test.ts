import { Readable } from "node:stream";
import { describe, expect } from "vitest";
import { LARGEST_COPY_BYTES } from "../../../backends/distributed/caches/copies.ts";
import { lookUp } from "../../../core/action-cache.ts";
import type { Backend } from "../../../core/backend.ts";
import { type Digest, digestOf } from "../../../core/digest.ts";
import { FarmError } from "../../../core/errors.ts";
import { encodeResult } from "../../../core/reapi/result.ts";
import { MiB, randomBlob, textOf, until } from "../rig.ts";
import { type Farm, test } from "./farm.ts";

const blobsOf = (length: number, size?: number) => Array.from({ length }, () => randomBlob(size));
const digestsOf = (length: number) => blobsOf(length).map(({ digest }) => digest);
const resultObject = (action: Digest) => `v1/ac/${action.replace("/", "-")}`;
const putAll = ({ results }: Backend, actions: Digest[]) =>
  Promise.all(actions.map((action) => results.put(action, Buffer.from(action))));

/** A process whose requests to S3 can be counted. */
async function watched(farm: Farm, folder = "") {
  const relay = await farm.relay(farm.storage.s3Url);
  const backend = await farm.open({ s3Url: relay.url + folder });
  relay.requests.length = 0;
  return { ...backend, relay, requests: () => relay.requests.splice(0) };
}

describe("copies in Redis", () => {
  test("answer a batch of results or small blobs with one request to S3", async ({ farm }) => {
    const [writer, reader] = [await farm.open(), await watched(farm)];
    const [actions, blobs] = [digestsOf(10), blobsOf(10)];
    await Promise.all([putAll(writer, actions), writer.blobs.write(blobs)]);
    expect((await reader.results.get(actions)).map(textOf)).toEqual(actions);
    expect(reader.requests()).toEqual(["GET"]);
    const read = await Promise.all(blobs.map(({ digest }) => reader.blobs.read([digest])));
    expect(read.flat()).toEqual(blobs.map(({ bytes }) => bytes));
    expect(reader.requests()).toEqual(["GET"]);
  });

  test("are made of what only S3 holds, when it is read", async ({ farm }) => {
    const [reader, actions] = [await watched(farm), digestsOf(5)];
    for (const action of actions) await farm.s3.putObject(farm.bucket, resultObject(action), action);
    for (const requests of [5, 1]) {
      expect((await reader.results.get(actions)).map(textOf)).toEqual(actions);
      expect(reader.requests()).toHaveLength(requests);
    }
  });

  test("give no hit once the bucket has been emptied, nor while it cannot be reached", async ({ farm }) => {
    const [backend, actions, log] = [await watched(farm), digestsOf(5), randomBlob()];
    await backend.blobs.write([log]);
    const result = encodeResult({ outputs: [], exitCode: 0, worker: "w", stdout: log.digest });
    for (const action of actions) await backend.results.put(action, result);
    expect(await lookUp(backend, actions)).not.toContain(undefined);

    backend.relay.mode = "drop";
    backend.relay.cut();
    await expect(lookUp(backend, actions)).rejects.toThrow(FarmError);
    backend.relay.mode = "pass";

    await farm.s3.removeObjects(farm.bucket, [...actions.map(resultObject), farm.object(log.digest)]);
    expect(await lookUp(backend, actions)).toEqual(actions.map(() => undefined));
    expect(await backend.blobs.findMissing([log.digest])).toEqual([log.digest]);
    expect(await backend.blobs.read([log.digest])).toEqual([undefined]);
  });

  test("give way to a result that was replaced in S3, or by one too large to copy", async ({ farm }) => {
    const [backend, actions] = [await farm.open(), digestsOf(3)];
    await putAll(backend, actions);
    for (const action of actions) await farm.s3.putObject(farm.bucket, resultObject(action), "new");
    expect((await backend.results.get(actions)).map(textOf)).toEqual(["new", "new", "new"]);
    await backend.results.put(actions[0]!, Buffer.alloc(LARGEST_COPY_BYTES + 1));
    expect(await farm.redis().hexists(farm.key("{blobs}:results:young"), actions[0]!)).toBe(0);
  });

  test("are not believed of a blob unless they match its digest", async ({ farm }) => {
    const [{ blobs }, all] = [await farm.open(), blobsOf(20)];
    await blobs.write(all);
    await farm.redis().hset(farm.key("{blobs}:small:young"), all[0]!.digest, "spoilt");
    const digests = all.map(({ digest }) => digest);
    expect((await blobs.read(digests)).map((bytes) => digestOf(bytes!))).toEqual(digests);
  });

  test("stay within their room, and keep what is in use", async ({ farm }) => {
    const [{ blobs }, redis] = [await farm.open({ copyBytes: 20_000 }), farm.redis()];
    const [used, ...others] = blobsOf(60, 1000);
    await blobs.write([used!]);
    for (const blob of others) await Promise.all([blobs.write([blob]), blobs.read([used!.digest])]);
    const held = await Promise.all(
      ["young", "old"].map((age) => redis.hkeys(farm.key(`{blobs}:small:${age}`))),
    );
    expect(held.flat().length).toBeLessThanOrEqual(20);
    expect(held.flat()).toContain(used!.digest);
    expect(held.flat()).not.toContain(others[0]!.digest);
    expect(await blobs.read([others[0]!.digest])).toEqual([others[0]!.bytes]);
  });
});

test("a worker asks S3 neither about a miss nor about a small blob", async ({ farm }) => {
  const backend = await watched(farm);
  const { blobs, results } = backend.forWorkers!;
  const [stored, small, large] = [randomBlob(), randomBlob(), randomBlob(MiB + 1)];
  await Promise.all([blobs.write([stored]), putAll(backend, [stored.digest])]);
  await farm.s3.putObject(farm.bucket, farm.object(large.digest), Buffer.from(large.bytes));
  backend.requests();
  expect(await results.get([small.digest])).toEqual([undefined]);
  expect(await blobs.findMissing([stored.digest, small.digest])).toEqual([small.digest]);
  expect(backend.requests()).toEqual([]);
  expect(await blobs.findMissing([large.digest])).toEqual([]);
  expect((await results.get([small.digest, stored.digest])).map(textOf)).toEqual([undefined, stored.digest]);
});

test("many blobs that Redis does not know are found by listing, page after page", async ({ farm }) => {
  const backend = await watched(farm, "/a/b");
  const [stored, absent] = [blobsOf(150), digestsOf(50)];
  await backend.blobs.write(stored);
  await farm.s3.putObject(farm.bucket, `a/b/${farm.object(absent[0]!)}`, "of the wrong size");
  await farm.redis().del(`bygg:v1:${farm.bucket}/a/b:{blobs}:used`);
  backend.requests();
  expect(await backend.blobs.findMissing([...stored.map(({ digest }) => digest), ...absent])).toEqual(absent);
  expect(backend.requests()).toEqual(["LIST", "LIST"]);
});

test("a census spares a full bucket a request for each miss, and hides no result", async ({ farm }) => {
  await farm.ownRedis();
  const [backend, redis] = [await watched(farm), farm.redis()];
  const [old, recent, smuggled] = [digestsOf(1100), digestsOf(5), digestsOf(10)];
  const state = farm.key("{blobs}:census");
  const takeCensus = () =>
    until(async () => {
      await backend.results.get(digestsOf(40));
      return (await redis.get(state))?.startsWith("whole");
    });
  const expectFound = async (actions: Digest[]) => {
    await redis.del(farm.key("{blobs}:results:young"));
    expect((await backend.results.get(actions)).map(textOf)).toEqual(actions);
  };
  const smuggle = (action: Digest) => farm.s3.putObject(farm.bucket, resultObject(action), action);
  await putAll(backend, old);
  await takeCensus();
  await putAll(backend, recent);

  backend.requests();
  expect(new Set(await backend.results.get(digestsOf(100)))).toEqual(new Set([undefined]));
  expect(backend.requests()).toEqual(["HEAD"]);
  const sorted = old.toSorted();
  await expectFound([...sorted.slice(0, 5), ...sorted.slice(995, 1005), ...sorted.slice(-5), ...recent]);
  expect(backend.requests()).not.toContain("HEAD");

  await Promise.all(smuggled.map(smuggle));
  await expectFound(smuggled);
  expect(await redis.exists(state)).toBe(0);

  // As after a restart from a snapshot, which may lack the latest results.
  await takeCensus();
  await redis.set(state, "whole another-server");
  const [unnoted] = digestsOf(1);
  await smuggle(unnoted!);
  expect((await backend.results.get([unnoted!, ...digestsOf(20)])).map(textOf)[0]).toBe(unnoted);
});

test("a census of the blobs answers for absent ones, and hides none that is stored", async ({ farm }) => {
  const [backend, redis] = [await watched(farm), farm.redis()];
  const [old, recent, streamed] = [blobsOf(1100), randomBlob(), randomBlob(2 * MiB)];
  await backend.blobs.write(old);
  await until(async () => {
    await backend.blobs.findMissing(digestsOf(40));
    return (await redis.get(farm.key("{blobs}:census:cas")))?.startsWith("whole");
  });
  await backend.blobs.write([recent]);
  await backend.blobs.writeStream(streamed.digest, Readable.from([streamed.bytes]));

  backend.requests();
  const absent = digestsOf(5000);
  expect(await backend.blobs.findMissing(absent)).toEqual(absent);
  expect(backend.requests()).toEqual(["HEAD"]);
  await redis.del(farm.key("{blobs}:used"));
  const stored = [...old, recent, streamed].map(({ digest }) => digest);
  expect(await backend.blobs.findMissing([...stored, ...absent])).toEqual(absent);
});

test("what a client asks about, or gets a hit for, counts as used", async ({ farm }) => {
  const [{ blobs, direct }, redis] = [await farm.open(), farm.redis()];
  const [asked, confirmed, idle] = [randomBlob(), randomBlob(), randomBlob()];
  await blobs.write([asked, confirmed, idle]);
  for (const { digest } of [asked, confirmed, idle]) await redis.zadd(farm.key("{blobs}:used"), 1, digest);
  await Promise.all([blobs.findMissing([asked.digest]), direct.findLost([confirmed.digest])]);
  await until(async () => `${await redis.zrangebyscore(farm.key("{blobs}:used"), 1, 1)}` === idle.digest);
});
