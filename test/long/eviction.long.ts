import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it, vi } from "vitest";
import { openEmbeddedBackend } from "../../backends/embedded/index.ts";
import { blobOf } from "../../core/digest.ts";
import { BlobFolder, pathByDigest } from "../../files/blob-folder.ts";
import { Hasher } from "../../files/hasher.ts";
import { InputCache } from "../../workers/input-cache.ts";
import { evictLibraries, LibraryCache } from "../../workers/library-cache.ts";
import { test } from "../backends/distributed/farm.ts";
import { MiB, randomBlob } from "../backends/rig.ts";
import { eventually, jsonProject, temporaryFolder } from "../support/cli.ts";
import { DistributedFarm, userOf } from "../support/farm.ts";

const HOUR = 3600_000;

function age(path: string, hours: number): void {
  const then = new Date(Date.now() - hours * HOUR);
  fs.utimesSync(path, then, then);
}

describe("the embedded store", () => {
  it("drops what was used longest ago, but nothing recent and nothing that a running build may need", async () => {
    const home = temporaryFolder();
    const backend = openEmbeddedBackend(home);
    const blobs = Array.from({ length: 10 }, () => randomBlob(MiB));
    const fileOf = ({ digest }) => pathByDigest(join(home, "v1/cas"), digest);
    const evict = async (maxBytes: number, keepMs: number) => {
      fs.rmSync(join(home, "v1/swept"), { force: true });
      await backend.evict({ maxBytes, keepMs });
      return blobs.flatMap((blob, i) => (fs.existsSync(fileOf(blob)) ? [i] : []));
    };
    await backend.blobs.write(blobs);
    blobs.forEach((blob, i) => age(fileOf(blob), i + 1));
    await backend.blobs.findMissing([blobs[9].digest]);
    expect(await evict(10 * MiB, 1)).toHaveLength(10);
    expect(await evict(7 * MiB, 1)).toEqual([0, 1, 2, 3, 4, 9]);
    expect(await evict(1, 3.5 * HOUR)).toEqual([0, 1, 2, 9]);

    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() - 2.5 * HOUR });
    const writer = await backend.builds.open("long", () => {}).finally(() => vi.useRealTimers());
    expect(await evict(1, 1)).toEqual([0, 1, 9]);
    await writer.close();
    expect(await evict(1, 1)).toEqual([9]);
  });

  it("is kept within BYGG_STORE_SIZE, and what was evicted is built again", async () => {
    const p = jsonProject({ t: { run: "head -c 3M /dev/zero > out", outputs: ["out"] } });
    p.env = { BYGG_STORE_SIZE: "lots" };
    expect((await p.tryBuild()).stderr).toContain('BYGG_STORE_SIZE is "lots"');
    p.env = { BYGG_STORE_SIZE: "1M", BYGG_KEEP_RECENT: "1s" };
    await p.build();
    const file = pathByDigest(join(p.user.home, "v1/cas"), blobOf(Buffer.alloc(3 * MiB)).digest);
    age(file, 1);
    await eventually(() => expect(fs.existsSync(file)).toBe(false));
    expect((await p.build("--clean")).ran).toEqual(["t"]);
  });
});

describe("S3", () => {
  test("loses what was used longest ago, in every tenant, and nothing that a running build has used", async ({
    farm,
  }) => {
    const backend = await farm.open();
    const [old, used, theirs, running] = Array.from({ length: 4 }, () => randomBlob(100_000));
    await backend.blobs.write([old, used]);
    await backend.storageOf("blue").blobs.write([theirs]);
    await backend.results.put(old.digest, Buffer.from("result"));
    await sleep(4000);
    const writer = await backend.builds.open("b", () => {});
    await backend.blobs.write([running]);
    await backend.blobs.findMissing([used.digest]);
    await sleep(4000);
    expect(await backend.evict({ maxBytes: 1, keepMs: 1 })).toMatchObject({ objects: 3, bytesLeft: 200_000 });
    expect(await backend.blobs.findMissing([old, used, running].map(({ digest }) => digest))).toEqual([
      old.digest,
    ]);
    expect([
      await backend.storageOf("blue").blobs.findMissing([theirs.digest]),
      await backend.results.get([old.digest]),
    ]).toEqual([[theirs.digest], [undefined]]);
    await writer.close();
  });

  it("is kept within --store-size by the schedulers", async () => {
    const farm = await DistributedFarm.create();
    const scheduler = await farm.scheduler("--store-size", "1M", "--keep-recent", "1s", "--slots", "1");
    const targets = { t: { run: "head -c 3M /dev/zero > out", outputs: ["out"] } };
    await jsonProject(targets, {}, userOf(scheduler)).build();
    await eventually(async () =>
      expect(Math.max(0, ...Object.values(await farm.objects("cas/")))).toBeLessThan(MiB),
    );
    expect((await jsonProject(targets, {}, userOf(scheduler)).build()).ran).toEqual(["t"]);
  });
});

test("Redis keeps the logs of ended builds within a size", async ({ farm }) => {
  const [backend, redis] = [await farm.open({ logBytes: 50_000 }), farm.redis()];
  const build = async (id: string) => {
    const writer = await backend.builds.open(id, () => {});
    await writer.append(["x".repeat(10_000)]);
    await writer.close();
  };
  const kept = async () =>
    new Set((await redis.keys(`${farm.key("")}*old-*`)).map((key) => /old-\d+/.exec(key)![0])).size;
  for (let i = 0; i < 20; i++) await build(`old-${i}`);
  expect(await kept(), "their watchers may still be reading").toBe(20);
  const list = farm.key("{builds}:ended");
  for (const [i, entry] of (await redis.lrange(list, 0, -1)).entries())
    await redis.lset(list, i, entry.replace(/^\d+/, "0"));
  await build("new");
  expect(await kept()).toBe(3);
});

describe("a worker's", () => {
  it("input cache has one size for all tenants, and gives none of them another's blob", async () => {
    const dir = temporaryFolder();
    const [cache, upstream, empty] = [
      new InputCache(dir, 2.5 * MiB),
      ...[0, 1].map(() => new BlobFolder(temporaryFolder())),
    ];
    const blobs = Array.from({ length: 3 }, () => randomBlob(MiB));
    for (const [i, tenant] of ["", "red", "red"].entries())
      await cache.inFrontOf(upstream, tenant).write([blobs[i]]);
    const restarted = new InputCache(dir, 2.5 * MiB);
    const heldFor = async (tenant: string) =>
      (await restarted.inFrontOf(empty, tenant).read(blobs.map(({ digest }) => digest))).map(Boolean);
    expect([await heldFor(""), await heldFor("red")]).toEqual([
      [false, false, false],
      [false, true, true],
    ]);
  });

  it("libraries have one size for all tenants, and those in use stay", async () => {
    const [home, store] = [temporaryFolder(), new BlobFolder(temporaryFolder())];
    const paths: string[] = [];
    for (const [tenant, hours] of [
      ["", 5],
      ["red", 4],
      ["red", 3],
      ["", 0],
    ] as const) {
      const [cache, blob] = [new LibraryCache(home, new Hasher(undefined), tenant), randomBlob(MiB)];
      const library = { digest: blob.digest, name: "a.jar" };
      await store.write([blob]);
      await cache.provide(store, [library]);
      paths.push(cache.pathOf(library));
      age(join(cache.pathOf(library), ".."), hours);
    }
    await evictLibraries(home, 2.5 * MiB);
    expect(paths.map(fs.existsSync)).toEqual([false, false, true, true]);
    await evictLibraries(home, 1);
    expect(paths.map(fs.existsSync)).toEqual([false, false, false, true]);
  });
});
