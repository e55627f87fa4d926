import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it, onTestFinished } from "vitest";
import { openDistributedBackend } from "../../backends/distributed/index.ts";
import { openEmbeddedBackend } from "../../backends/embedded/index.ts";
import { blobOf } from "../../core/digest.ts";
import { collectBlobs } from "../../maven/server/pruning/blobs.ts";
import { isOfBranch } from "../../maven/server/pruning/policy.ts";
import { inPieces, silent } from "../backends/rig.ts";
import { eventually, User } from "../support/cli.ts";
import { DistributedFarm, logged, newToken, serve } from "../support/farm.ts";
import { MavenClient } from "../support/maven/client.ts";
import { pathOf, Repository } from "../support/maven/repository.ts";
import { pom } from "../support/maven/xml.ts";

const DAY_MS = 24 * 3600_000;

async function storage(kind: string) {
  const farm = kind === "disk" ? undefined : await DistributedFarm.create();
  const [user, flags] = [new User(farm?.storage.env), farm?.flags ?? []];
  const backend = farm
    ? await openDistributedBackend({ ...farm.storage, logger: silent })
    : openEmbeddedBackend(user.home);
  onTestFinished(() => backend.close());
  return {
    user,
    flags,
    durable: backend.durable,
    start: (...more: string[]) => serve(["--slots", "0", ...flags, ...more], {}, user),
  };
}

/** The path of a file of g:a, in a version or in one build of a snapshot. */
const fileOf = (version: string, build?: number, ending = ".jar") =>
  `g/a/${version}/a-${build ? version.replace("SNAPSHOT", `20240102.03040${build}-${build}`) : version}${ending}`;

async function deploy(client: MavenClient, version: string, build?: number, headers = {}) {
  for (const [ending, text] of [
    [".pom", pom(`g:a:${version}`)],
    [".jar", `${version} ${build}`],
  ])
    expect(await client.put(fileOf(version, build, ending), text, headers)).toBe(201);
}

describe.each(["disk", "S3"])("a repository on %s", (kind) => {
  it("prunes old builds and branches, never what is still named, and frees their blobs later", async () => {
    const { user, flags, durable, start } = await storage(kind);
    const client = new MavenClient(await start());
    for (const build of [1, 2, 3, 4]) await deploy(client, "2-SNAPSHOT", build);
    await client.put(fileOf("2-SNAPSHOT", 1, "-sources.jar"), "only the first build has these");
    for (const version of ["2-topic.x-SNAPSHOT", "2-rc1-SNAPSHOT", "2-android-SNAPSHOT"])
      await deploy(client, version, 1);
    await deploy(client, "1-android");
    const prune = async (...more: string[]) => (await user.start(["prune", ...flags, ...more]).done).output;

    expect(await prune()).toContain("say what may go");
    expect(await prune("--maven-snapshot-age", "1h", "--maven-branch-age", "1h")).toBe(
      "pruned 0 snapshots\n",
    );
    expect(await prune("--maven-keep-snapshots", "1", "--maven-snapshot-age", "1h")).toBe(
      "pruned 0 snapshots\n",
    );
    await sleep(1100);
    const policy = ["--maven-keep-snapshots", "2", "--maven-branch-age", "1s"];
    const going = "g:a:2-topic.x-SNAPSHOT\ng:a:2-20240102.030402-2\n";
    expect(await prune(...policy, "--dry-run")).toBe(`${going}would prune 2 snapshots\n`);
    expect(await client.status(fileOf("2-SNAPSHOT", 2))).toBe(200);
    await logged(await start(...policy), "pruned");
    expect(
      await Promise.all([1, 2, 3, 4].map((build) => client.status(fileOf("2-SNAPSHOT", build)))),
    ).toEqual([200, 404, 200, 200]);
    expect((await client.metadata("g/a")).versions.sort()).toEqual([
      "1-android",
      "2-SNAPSHOT",
      "2-android-SNAPSHOT",
      "2-rc1-SNAPSHOT",
    ]);
    expect((await client.get("g/a/")).text).not.toContain("topic");

    const later = Date.now() + 2 * DAY_MS;
    expect([await collectBlobs(durable), (await durable.walk("trash")).size]).toEqual([0, 0]);
    expect([await collectBlobs(durable, later), (await durable.walk("trash")).size]).toEqual([0, 3]);
    // The same bytes are deployed again, and a collection that had not seen that takes them from under the record.
    const again = blobOf("2-SNAPSHOT 2");
    await client.put(fileOf("3"), again.bytes);
    await durable.writeStream(again.digest, inPieces(again.bytes), "trash");
    await durable.removeBlob(again.digest, "cas");
    expect((await client.checked(fileOf("3"))).text).toBe("2-SNAPSHOT 2");
    expect(await collectBlobs(durable, later)).toBe(
      `2-topic.x-SNAPSHOT 1${pom("g:a:2-topic.x-SNAPSHOT")}`.length,
    );
    expect([(await durable.walk("trash")).size, await durable.get("collect.json")]).toEqual([0, undefined]);
    for (const path of [fileOf("3"), fileOf("2-SNAPSHOT", 4, ".pom"), fileOf("1-android")])
      await client.checked(path);
  });

  it("withdraws a version for good, on every scheduler, with a record", async () => {
    const { user, flags, durable, start } = await storage(kind);
    const headers = { authorization: `Bearer ${await newToken(user, "root", "admin", ...flags)}` };
    const upstream = await new Repository().add("g:a:1").add("g:b:1").add("g:b:2").serve();
    const [one, two] = await Promise.all([
      start("--auth", "on"),
      start("--auth", "off", "--maven-upstream", upstream.url),
    ]);
    const client = new MavenClient(two);
    for (const version of ["1", "2"]) await deploy(client, version);
    for (const build of [1, 2]) await deploy(client, "3-SNAPSHOT", build);
    await client.checked(pathOf("g:b:1", ".jar"));
    const withdraw = (coordinates: string, reason = "it leaks", type = "application/json") =>
      fetch(`${one.http}/api/repository/withdraw`, {
        method: "POST",
        headers: { ...headers, "content-type": type },
        body: JSON.stringify({ coordinates, reason }),
      });

    const refusals = [
      withdraw("g:a:9"),
      withdraw("g:a"),
      withdraw("g:a:../x"),
      withdraw("g:a:1", " "),
      withdraw("g:a:1", "x", "text/plain"),
    ];
    expect((await Promise.all(refusals)).map(({ status }) => status)).toEqual([404, 400, 400, 400, 415]);
    const record = await (await withdraw("g:a:1")).json();
    expect(record).toMatchObject({ version: "1", by: "root", reason: "it leaks" });
    expect(await (await withdraw("g:a:1", "another reason")).json()).toEqual(record);
    for (const other of ["g:b:1", "g:a:3-20240102.030402-2"])
      expect((await withdraw(other)).status).toBe(200);

    await eventually(async () => expect(await client.status(fileOf("3-SNAPSHOT", 2))).toBe(410));
    expect(await client.get(fileOf("1"))).toMatchObject({
      status: 410,
      text: expect.stringContaining("by root (it leaks)"),
    });
    for (const ending of [".jar", ".jar.sha1", ".pom", "-sources.jar"])
      expect(await client.status(fileOf("1", 0, ending))).toBe(410);
    for (const ending of [".jar", "-sources.jar"])
      expect(await client.put(fileOf("1", 0, ending), "other")).toBe(409);
    expect([(await client.metadata("g/a")).versions, (await client.metadata("g/b")).versions]).toEqual([
      ["2", "3-SNAPSHOT"],
      ["2"],
    ]);
    expect((await client.metadata("g/a/3-SNAPSHOT")).snapshot?.buildNumber).toBe(1);
    expect((await client.get("g/a/")).text).not.toContain('"1/"');

    for (const _ of ["to the trash", "away"]) await collectBlobs(durable, Date.now() + 2 * DAY_MS);
    expect(await durable.readStream(blobOf("1 undefined").digest)).toBeUndefined();
    expect([await client.put(fileOf("1"), "other"), await client.status(fileOf("2"))]).toEqual([409, 200]);
  });
});

it("never asks an upstream for a reserved group", async () => {
  const upstream = await new Repository().add("com.acme.tools:a:9").add("com.acmeish:a:1").serve();
  const client = new MavenClient(
    await serve(["--slots", "0", "--maven-upstream", upstream.url], {
      BYGG_MAVEN_RESERVE: "org.x, com.acme",
    }),
  );
  await client.put(pathOf("com.acme.tools:a:1", ".pom"), pom("com.acme.tools:a:1", { packaging: "pom" }));
  expect((await client.metadata("com/acme/tools/a")).versions).toEqual(["1"]);
  for (const path of [
    pathOf("com.acme.tools:a:9", ".jar"),
    "com/acme/maven-metadata.xml",
    "COM/Acme/x/1/x-1.jar",
    "com.acme/x/1/ivy.xml",
  ])
    expect(await client.status(path)).toBe(404);
  expect(upstream.asked()).toEqual([]);
  expect(await client.status(pathOf("com.acmeish:a:1", ".jar"))).toBe(200);
});

it("tells a branch's snapshot from a version with qualifiers", () => {
  const of = (version: string) => isOfBranch(`${version}-SNAPSHOT`, { versions: new Map([["1.0-jre", []]]) });
  expect(
    ["1.0-feature.login", "1.0-rc1-fix", "2-alpha-1-Fix_it-0a1b2c", "1.0-beta-testers"].filter(
      (one) => !of(one),
    ),
  ).toEqual([]);
  expect(
    ["1.0", "1.x", "1.0-RC1", "1.0-alpha-1", "3.0-M2", "1.0-2", "1.0.Final", "1.1-jre", "main"].filter(of),
  ).toEqual([]);
});
