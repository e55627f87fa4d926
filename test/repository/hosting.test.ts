import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { openEmbeddedBackend } from "../../backends/embedded/index.ts";
import { serveFarm } from "../../cli/serve-farm.ts";
import { SchedulerMetrics } from "../../services/monitor/metrics.ts";
import { readUpstreamOptions } from "../../maven/server/upstream/settings.ts";
import { silent } from "../backends/rig.ts";
import { temporaryFolder, User } from "../support/cli.ts";
import { DistributedFarm, serve } from "../support/farm.ts";
import { ALGORITHMS, MavenClient, sum } from "../support/maven/client.ts";
import { pom, xml } from "../support/maven/xml.ts";

const JAR = "org/demo/lib/1.0/lib-1.0.jar";
const MiB = 1 << 20;

/** Two processes on one store. */
async function twoSchedulers(kind: string): Promise<MavenClient[]> {
  const farm = kind === "disk" ? undefined : await DistributedFarm.create();
  const user = new User(farm?.storage.env);
  const start = () => serve(["--slots", "0", ...(farm?.flags ?? [])], {}, user);
  return (await Promise.all([start(), start()])).map((served) => new MavenClient(served));
}

function snapshotMetadata(timestamp: string, buildNumber: number, classifier?: string): string {
  const value = `2.0-${timestamp}-${buildNumber}`;
  const snapshotVersions = { snapshotVersion: { classifier, extension: "jar", value } };
  return xml({ metadata: { versioning: { snapshot: { timestamp, buildNumber }, snapshotVersions } } });
}

describe.each(["disk", "S3"])("a repository on %s", (kind) => {
  it("never changes a release or a snapshot's build, whoever races", async () => {
    const [a, b] = await twoSchedulers(kind);
    const jar = randomBytes(9 * MiB);
    expect([await a.status(JAR), await a.put(JAR, jar), await b.put(JAR, jar)]).toEqual([404, 201, 200]);
    const refused = await b.send("PUT", JAR, "other");
    expect(refused).toMatchObject({ status: 409, text: expect.stringContaining("deploy a new version") });
    expect((await b.checked(JAR)).bytes.equals(jar)).toBe(true);

    const cookie = refused.headers["set-cookie"]![0].split(";")[0];
    const sources = JAR.replace(".jar", "-sources.jar");
    expect([await a.put(sources, "the loser's", { cookie }), await a.put(sources, "")]).toEqual([409, 201]);
    expect((await b.checked(sources)).text).toBe("");

    for (const name of ALGORITHMS) {
      const put = (text: string) => a.put(`${JAR}.${name}`, text);
      const right = `${sum(name, jar).toUpperCase()}  lib-1.0.jar\n`;
      expect([await put(right), await put(sum(name, "other")), await put("?")]).toEqual([201, 409, 400]);
    }
    expect(await a.put(`${JAR}.asc.sha1`, sum("sha1", "signed"))).toBe(409);
    expect([await a.put(`${JAR}.asc`, "signed"), await a.put(`${JAR}.asc`, "again")]).toEqual([201, 409]);

    for (const path of ["g/a/1+é/a-1+é.jar", "g/a/2/a-2.pom", "g/a/3-SNAPSHOT/a-3-20240102.030405-6.jar"]) {
      const url = encodeURI(path);
      const statuses = await Promise.all([a, b, a, b, a, b].map((one, i) => one.put(url, `deploy ${i}`)));
      expect(statuses.toSorted()).toEqual([201, 409, 409, 409, 409, 409]);
      expect((await a.checked(url)).text).toBe(`deploy ${statuses.indexOf(201)}`);
    }
    expect((await a.get("g/a/")).text).toContain('<a href="1+%C3%A9/">1+é/</a>');

    const plain = "g/a/3-SNAPSHOT/a-3-SNAPSHOT.jar";
    expect([await a.put(plain, "old"), await b.put(plain, "new")]).toEqual([201, 200]);
    expect((await a.checked(plain)).text).toBe("new");
  });

  it("merges the metadata of deploys that race, and derives what none sent", async () => {
    const [a, b] = await twoSchedulers(kind);
    const race = (folder: string, texts: string[]) =>
      Promise.all(texts.map((text, i) => [a, b][i % 2].putMetadata(folder, text)));
    const versions = ["1.2", "1.9", "1.10-rc1", "1.10", "1.11", "2.0-SNAPSHOT"];
    await race(
      "g/a",
      versions.toReversed().map((version) => xml({ metadata: { versioning: { versions: { version } } } })),
    );
    expect((await a.metadata("g/a")).versions).toEqual(versions);
    expect((await b.get("g/a/maven-metadata.xml")).text).toMatch(/<latest>2.0-SNAPSHOT<.*<release>1.11</s);
    expect(await a.put("g/a/maven-metadata.xml.sha1", sum("sha1", "never sent"))).toBe(409);
    for (const wrong of ["<metadata>", "<project/>", ""])
      expect(await a.put("g/a/maven-metadata.xml", wrong)).toBe(400);

    await race("g/a/2.0-SNAPSHOT", [
      snapshotMetadata("20240101.000003", 2),
      snapshotMetadata("20240101.000002", 2),
      snapshotMetadata("20240101.000009", 1),
      snapshotMetadata("20240101.000001", 1, "tests"),
    ]);
    expect(await b.metadata("g/a/2.0-SNAPSHOT")).toMatchObject({
      snapshot: { timestamp: "20240101.000003", buildNumber: 2 },
      files: [{ value: "2.0-20240101.000003-2" }, { classifier: "tests", value: "2.0-20240101.000001-1" }],
    });

    const plugins = ["one", "two"].map((prefix) => ({ prefix, artifactId: `${prefix}-maven-plugin` }));
    await race(
      "g",
      plugins.map((plugin) => xml({ metadata: { plugins: { plugin } } })),
    );
    expect((await a.metadata("g")).plugins).toEqual(plugins);

    await a.put("g/b/1/b-1.pom", pom("g:b:1"));
    expect(await a.status("g/b/maven-metadata.xml"), "its jar is yet to come").toBe(404);
    await a.put("g/b/1/b-1.jar", "jar");
    await a.put("g/b/2-SNAPSHOT/b-2-20240102.030405-6.pom", pom("g:b:2-SNAPSHOT", { packaging: "pom" }));
    expect(await b.metadata("g/b")).toMatchObject({
      groupId: "g",
      artifactId: "b",
      versions: ["1", "2-SNAPSHOT"],
    });
    expect((await b.metadata("g/b/2-SNAPSHOT")).files).toMatchObject([
      { extension: "pom", value: "2-20240102.030405-6" },
    ]);
  });
});

it("speaks HTTP with care, and refuses what is odd, cut off or too large", async () => {
  const served = await serve(["--slots", "0", "--max-blob-size", "3M"]);
  const client = new MavenClient(served);
  const jar = randomBytes(2 * MiB);
  await client.put(JAR, jar);
  const { headers } = await client.send("HEAD", JAR);
  expect(headers).toMatchObject({
    "content-length": String(jar.length),
    "x-checksum-sha1": sum("sha1", jar),
  });
  expect((await client.get(JAR, { "if-none-match": headers.etag })).status).toBe(304);
  for (const [range, start, end] of [
    ["5-300000", 5, 300001],
    ["2000000-", 2000000],
    ["-7", -7],
  ] as const) {
    const { status, bytes } = await client.get(JAR, { range: `bytes=${range}` });
    expect([status, bytes.equals(jar.subarray(start, end))]).toEqual([206, true]);
  }
  expect((await client.get(JAR, { range: `bytes=${jar.length}-` })).status).toBe(416);

  for (const name of ["page.html", "image.svg", "a&b'.xml"]) {
    await client.put(`site/${name}`, "<script>alert(1)</script>");
    expect((await client.get(`site/${name}`)).headers).toMatchObject({
      "content-type": expect.stringMatching(/^(text\/plain|application\/octet-stream)/),
      "content-security-policy": "sandbox; default-src 'none'",
      "x-content-type-options": "nosniff",
    });
  }
  expect((await client.get("site/")).text).toContain(">a&amp;b&#39;.xml</a>");
  expect(await client.get("site")).toMatchObject({ status: 302, headers: { location: "site/" } });

  const odd = [
    "../cache/key",
    "g/../x",
    "g/%2e%2e/x",
    "g%2Fx",
    "g\\x",
    "g/%00",
    "g/%ff",
    "%252e",
    "g/%3Cb%3E",
  ];
  for (const path of odd)
    expect([path, await client.status(path), await client.put(path, "x")]).toEqual([path, 400, 400]);
  for (const path of ["x".repeat(241), "x/".repeat(400) + "x"]) expect(await client.put(path, "x")).toBe(414);
  expect([await client.put("g/", "x"), (await client.send("DELETE", JAR)).status]).toEqual([400, 405]);
  expect(await client.put("g/large", "", { "content-length": 4 * MiB })).toBe(413);

  const socket = connect(Number(new URL(served.http).port), "127.0.0.1");
  socket.end("PUT /maven/g/cut HTTP/1.1\r\nhost: localhost\r\ncontent-length: 10\r\n\r\nhalf");
  await socket.toArray();
  expect([await client.status("g/cut"), await client.put("g/cut", "whole")]).toEqual([404, 201]);

  const hash = sum("sha256", "whole");
  fs.writeFileSync(join(served.user.home, `v1/repository/cas/${hash.slice(0, 2)}/${hash}-5`), "wrong");
  expect([await client.status("g/cut"), await client.put("g/cut", "whole")]).toEqual([503, 200]);
  expect((await client.checked("g/cut")).text).toBe("whole");
});

it("takes no deploy without tokens on a farm that other machines can reach", async () => {
  // Told that it is open to others, while it listens on loopback as all test servers do.
  const farm = await serveFarm({
    ...{ host: "127.0.0.1", port: 0, httpPort: 0, auth: "off", isLoopback: false },
    ...{ rateLimit: 100, maxBlobSize: MiB, canExecute: false, logger: silent },
    backend: openEmbeddedBackend(temporaryFolder()),
    metrics: new SchedulerMetrics(),
    upstream: readUpstreamOptions({ mavenRefresh: 1 }, {}),
  });
  onTestFinished(() => farm.close());
  const client = new MavenClient({ http: `http://127.0.0.1:${farm.httpPort}` });
  expect(await client.send("PUT", JAR, "x")).toMatchObject({
    status: 403,
    text: expect.stringContaining("--auth on"),
  });
  expect(await client.status(JAR)).toBe(404);
});
