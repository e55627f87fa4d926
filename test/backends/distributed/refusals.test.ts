import { expect } from "vitest";
import { diagnoseStorage } from "../../../backends/distributed/diagnose.ts";
import { patiently } from "../../../core/patience.ts";
import { Random } from "../../support/maven/random.ts";
import { s3Error, startS3Proxy } from "../../support/s3-proxy.ts";
import { randomBlob, rejection, textOf } from "../rig.ts";
import { type Farm, test } from "./farm.ts";

async function behindProxy(farm: Farm) {
  const proxy = await startS3Proxy(farm.storage.s3Url);
  farm.afterwards(proxy.close);
  return { proxy, backend: await farm.open({ s3Url: proxy.url }) };
}

const blobsOf = (length: number) => Array.from({ length }, () => randomBlob());

test("stores each blob once, though S3 throttles three requests in ten", async ({ farm }) => {
  const [{ proxy, backend }, random, blobs] = [await behindProxy(farm), new Random(1), blobsOf(300)];
  let stored = 0;
  proxy.answer = ({ method }) => {
    if (random.chance(0.3)) return s3Error(503, "SlowDown");
    stored += Number(method === "PUT");
  };
  await backend.blobs.write(blobs);
  expect([stored, await backend.direct.findLost(blobs.map(({ digest }) => digest))]).toEqual([300, []]);
});

test("a batch that is sent again goes on where it failed", async ({ farm }) => {
  const [{ proxy, backend }, blobs] = [await behindProxy(farm), blobsOf(100)];
  let [stored, room] = [0, 60];
  proxy.answer = ({ method }) =>
    stored < room ? void (stored += Number(method === "PUT")) : { status: 500 };
  await patiently(() => backend.blobs.write(blobs), { onOutage: () => (room = Infinity) });
  expect(room).toBe(Infinity);
  // Starting over would store 160. A request of the first try that is still being retried may store its blob too.
  expect(stored).toBeLessThanOrEqual(100 + 16);
  expect(await backend.direct.findLost(blobs.map(({ digest }) => digest))).toEqual([]);
});

test("waits for as long as S3 asks", async ({ farm }) => {
  const { proxy, backend } = await behindProxy(farm);
  const times: number[] = [];
  proxy.answer = () =>
    times.push(Date.now()) > 1 ? undefined : { status: 429, headers: { "retry-after": "1" } };
  await backend.blobs.write(blobsOf(1));
  expect(times[1]! - times[0]!).toBeGreaterThan(990);
});

test.for([
  [s3Error(503, "SlowDown"), /limits requests/],
  [s3Error(400, "ExpiredToken"), /credentials .*have expired/],
] as const)(
  "names the cause of the refusal %j, in a write and in a lookup",
  async ([answer, words], { farm }) => {
    const [{ proxy, backend }, blob] = [await behindProxy(farm), randomBlob()];
    proxy.answer = () => answer;
    const errors = await Promise.all(
      [backend.blobs.write([blob]), backend.blobs.findMissing([blob.digest])].map(rejection),
    );
    for (const { message } of errors) expect(message).toMatch(words);
  },
);

test.for([true, false])(
  "keeps its fence on a server that takes ETags only with quotes=%j",
  async (isQuoted, { farm }) => {
    const [{ proxy, backend }, { digest }] = [await behindProxy(farm), randomBlob()];
    let unconditional = 0;
    proxy.answer = ({ method, headers: { "if-match": etag, "if-none-match": none } }) => {
      if (etag && etag.startsWith('"') !== isQuoted)
        return isQuoted ? s3Error(400, "InvalidArgument") : s3Error(412, "PreconditionFailed");
      unconditional += Number(method === "PUT" && !etag && !none);
    };
    for (const text of ["first", "second"])
      await backend.results.put(digest, Buffer.from(text), async () => true);
    expect([textOf((await backend.results.get([digest]))[0]), unconditional]).toEqual(["second", 0]);
  },
);

test("counts no object as evicted that S3 would not delete", async ({ farm }) => {
  const [{ proxy, backend }, blobs] = [await behindProxy(farm), blobsOf(2)];
  await backend.blobs.write(blobs);
  const errors = `<Error><Key>${farm.object(blobs[0]!.digest)}</Key><Code>AccessDenied</Code></Error>`;
  proxy.answer = ({ url }) =>
    /\?delete/.test(url!) ? { status: 200, body: `<DeleteResult>${errors}</DeleteResult>` } : undefined;
  expect(await backend.evict({ maxBytes: 0, keepMs: -10_000 })).toEqual({
    objects: 1,
    bytes: 100,
    bytesLeft: 100,
  });
});

test("warns of a bucket that keeps versions for ever", async ({ farm }) => {
  await farm.s3.makeBucket(farm.bucket);
  await farm.s3.setBucketVersioning(farm.bucket, { Status: "Enabled" });
  const diagnose = () => diagnoseStorage({ ...farm.storage, redisUrl: undefined });
  expect(await diagnose()).toMatchObject([
    { status: "warning", message: expect.stringContaining("frees no space") },
  ]);
  const rule = {
    ID: "old",
    Status: "Enabled",
    Filter: { Prefix: "" },
    NoncurrentVersionExpiration: { NoncurrentDays: 1 },
  };
  await farm.s3.setBucketLifecycle(farm.bucket, { Rule: [rule] });
  expect(await diagnose()).toMatchObject([{ status: "ok" }]);
});

test("a build's lookups in series are checked against S3 once, and so are the next build's", async ({
  farm,
}) => {
  const [{ proxy, backend }, actions] = [await behindProxy(farm), blobsOf(10).map(({ digest }) => digest)];
  for (const action of actions) await backend.results.put(action, Buffer.from(action));
  let reads = 0;
  proxy.answer = ({ url }) => void (reads += Number(url!.includes("/ac/")));
  const build = backend.resultsForBuild!();
  for (const action of actions) expect(textOf((await build.get([action]))[0])).toBe(action);
  expect(reads).toBeLessThan(4);
  await farm.s3.removeObjects(
    farm.bucket,
    actions.map((action) => farm.object(action).replace("/cas/", "/ac/")),
  );
  expect(await backend.resultsForBuild!().get([actions[0]!])).toEqual([undefined]);
});

test("a long series of misses stops asking S3 for each, and still finds what is stored", async ({ farm }) => {
  const { proxy, backend } = await behindProxy(farm);
  const [build, large] = [backend.resultsForBuild!(), randomBlob()];
  // Too large for a copy in Redis.
  const text = "x".repeat(40_000);
  await backend.results.put(large.digest, Buffer.from(text));
  let reads = 0;
  proxy.answer = ({ url }) => void (reads += Number(url!.includes("/ac/")));
  for (const { digest } of blobsOf(200)) expect(await build.get([digest])).toEqual([undefined]);
  expect(reads).toBeLessThan(100);
  expect(textOf((await build.get([large.digest]))[0])).toBe(text);
});
