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
import { app, MavenProject, pathOf, Repository } from "../support/maven/repository.ts";
import { dependencies, pom, xml } from "../support/maven/xml.ts";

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

    for (let round = 0; round < 2; round++) await collectBlobs(durable, Date.now() + 2 * DAY_MS);
    expect(await durable.readStream(blobOf("1 undefined").digest)).toBeUndefined();
    expect([await client.put(fileOf("1"), "other"), await client.status(fileOf("2"))]).toEqual([409, 200]);
  });
});

describe("after a withdrawal", () => {
  async function farmWith(upstream?: Repository) {
    const { user, durable, start } = await storage("disk");
    const token = await newToken(user, "root", "admin");
    const authorization = `Bearer ${token}`;
    const more = upstream ? ["--maven-upstream", (await upstream.serve()).url] : [];
    const farm = await start("--auth", "on", ...more);
    const client = new (class extends MavenClient {
      override send(method: string, path: string, body?: string | Uint8Array) {
        return super.send(method, path, body, { authorization });
      }
    })(farm);
    async function withdraw(...all: string[]) {
      for (const coordinates of all) {
        const { status } = await fetch(`${farm.http}/api/repository/withdraw`, {
          method: "POST",
          headers: { authorization, "content-type": "application/json" },
          body: JSON.stringify({ coordinates, reason: "it leaks" }),
        });
        expect(status).toBe(200);
      }
    }
    const prune = async (...flags: string[]) => (await user.start(["prune", ...flags]).done).output;
    return { farm, token, client, durable, withdraw, prune };
  }
  const build = (version: number, number: number) => `g:a:${version}-20240102.03040${number}-${number}`;
  const naming = (number: number) =>
    xml({
      metadata: { versioning: { snapshot: { timestamp: `20240102.03040${number}`, buildNumber: number } } },
    });

  it("pruning keeps the builds that are served, and versions whose label is no branch's", async () => {
    const { client, withdraw, prune } = await farmWith();
    for (const number of [1, 2]) await deploy(client, "1-SNAPSHOT", number);
    for (const number of [1, 2, 3]) await deploy(client, "2-SNAPSHOT", number);
    await client.putMetadata("g/a/2-SNAPSHOT", naming(3));
    await withdraw(build(1, 2), build(2, 3), build(2, 2));
    const fresh = "g/a/2-SNAPSHOT/a-2-20240103.000000-2";
    for (const ending of [".pom", ".jar"]) await client.put(fresh + ending, "fresh");
    for (const name of ["g:b:1.0-incubating-SNAPSHOT", "g:c:1.20-R0.1", "g:c:1.20-R0.2-SNAPSHOT"])
      await client.put(pathOf(name, ".pom"), pom(name, { packaging: "pom" }));
    await sleep(1100);

    expect(await prune("--maven-snapshot-age", "1s", "--dry-run")).toContain(
      `${build(2, 1)}\nwould prune 1 `,
    );
    expect(await prune("--maven-keep-snapshots", "1", "--maven-branch-age", "1s")).toContain(
      `${build(2, 1)}\npruned 1 `,
    );
    for (const path of [fileOf("1-SNAPSHOT", 1), `${fresh}.jar`]) await client.checked(path);
  });

  it("metadata names nothing withdrawn, and no upstream fills the gap", async () => {
    const upstream = new Repository().addSnapshot("g:a:2-SNAPSHOT", 7).addSnapshot("g:u:1-SNAPSHOT", 1);
    const { client, withdraw } = await farmWith(upstream.put(fileOf("2-SNAPSHOT"), "the upstream's"));
    await deploy(client, "0.9");
    for (const number of [1, 2]) await deploy(client, "2-SNAPSHOT", number);
    await client.putMetadata("g/a/2-SNAPSHOT", naming(2));
    await withdraw(build(2, 2));
    expect((await client.metadata("g/a/2-SNAPSHOT")).snapshot?.buildNumber).toBe(1);
    await withdraw(build(2, 1));
    expect((await client.metadata("g/a")).versions).toEqual(["0.9"]);
    const names = ["maven-metadata.xml", "a-2-20240101.000007-7.jar", "a-2-SNAPSHOT.jar"];
    expect(await Promise.all(names.map((name) => client.status(`g/a/2-SNAPSHOT/${name}`)))).toEqual([
      404, 404, 410,
    ]);
    await deploy(client, "2-SNAPSHOT", 3);
    expect((await client.metadata("g/a")).versions).toEqual(["0.9", "2-SNAPSHOT"]);

    upstream.addSnapshot("g:u:1-SNAPSHOT", 2);
    await client.checked("g/u/1-SNAPSHOT/u-1-20240101.000001-1.jar");
    expect((await client.metadata("g/u/1-SNAPSHOT")).snapshot?.buildNumber).toBe(2);
    await client.checked("g/u/1-SNAPSHOT/u-1-20240101.000002-2.jar");
    await withdraw("g:u:1-20240101.000002-2");
    expect(await client.metadata("g/u/1-SNAPSHOT")).toMatchObject({
      snapshot: { buildNumber: 1 },
      files: [{ value: "1-20240101.000001-1" }],
    });
    await withdraw("g:u:1-20240101.000001-1");
    expect(await client.metadata("g/u/1-SNAPSHOT")).toMatchObject({ snapshot: undefined, files: [] });
    expect((await client.metadata("g/u")).versions).toEqual([]);
  });

  it("a version that is stored in another case stays, and a plugin's prefix is free", async () => {
    const { client, durable, withdraw } = await farmWith();
    for (const version of ["1-rc1", "1-RC1", "2-rc1"]) await deploy(client, version);
    const claim = async (artifactId: string) => {
      await client.putMetadata("g", xml({ metadata: { plugins: { plugin: { prefix: "p", artifactId } } } }));
      return (await client.metadata("g")).plugins.map((plugin) => plugin.artifactId);
    };
    await claim("a");
    await withdraw("g:a:1-rc1", "g:a:2-rc1");
    for (let round = 0; round < 2; round++) await collectBlobs(durable, Date.now() + 2 * DAY_MS);
    expect((await client.checked(fileOf("1-RC1"))).text).toBe("1-RC1 undefined");
    expect([await client.status(fileOf("1-rc1")), await client.put(fileOf("2-RC1"), "x")]).toEqual([
      410, 409,
    ]);
    expect(await claim("b")).toEqual(["a"]);
    await withdraw("g:a:1-RC1");
    expect((await client.metadata("g")).plugins).toEqual([]);
    expect([await claim("b"), await claim("c")]).toEqual([["b"], ["b"]]);
  });

  it("a new client gets the reason and no shared copy, even with a lock file", async () => {
    const { farm, token, client, withdraw } = await farmWith();
    await deploy(client, "1");
    const central = Object.assign(new Repository(), { url: `${farm.http}/maven/` });
    const newcomer = () => {
      const user = new User({ BYGG_FARM: farm.url, BYGG_TOKEN: token });
      const project = new MavenProject(central, app(dependencies("g:a:1")), user);
      const server = { id: "central", username: "any", password: token };
      project.writeM2("settings.xml", central.settings({ servers: { server } }));
      return project;
    };
    const [first, plain, locked] = [newcomer(), newcomer(), newcomer()];
    const { code, output } = await first.bygg("deps", "--check");
    expect(code, output).toBe(0);
    expect((await first.bygg("lock")).code).toBe(0);
    locked.write({ "bygg.lock": first.read("bygg.lock") });
    await withdraw("g:a:1");
    for (const project of [plain, locked])
      expect((await project.bygg("deps", "--check")).stderr).toMatch(
        /tried central .*410 Gone: g:a:1 was withdrawn .*it leaks/,
      );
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
