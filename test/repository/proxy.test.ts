import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { eventually, User } from "../support/cli.ts";
import { DistributedFarm, serve } from "../support/farm.ts";
import { MavenClient } from "../support/maven/client.ts";
import { pathOf, Repository, sha1 } from "../support/maven/repository.ts";
import { pom } from "../support/maven/xml.ts";

const CACHE_ONLY = ["--slots", "0"];
const jarOf = (version: string) => pathOf(`g:a:${version}`, ".jar");
const upstreamFlags = (...all: Repository[]) => all.flatMap(({ url }) => ["--maven-upstream", url]);

it.each(["disk", "S3"])("fetches once, keeps on %s, and lays what is hosted over it", async (kind) => {
  const [first, second] = [await new Repository().add("g:a:1").serve(), await new Repository().serve()];
  const large = randomBytes(3 << 20);
  second.add("g:a:2").add("g:a:3").put(jarOf("2"), large).addSnapshot("g:s:1-SNAPSHOT", 1);
  const flags = [...CACHE_ONLY, ...upstreamFlags(first, second), "--maven-refresh", "0.3s"];
  const client = new MavenClient(
    await (kind === "disk" ? serve(flags) : (await DistributedFarm.create()).scheduler(...flags)),
  );

  const answers = await Promise.all(Array.from({ length: 8 }, () => client.get(jarOf("2"))));
  expect(answers.every(({ bytes }) => bytes.equals(large))).toBe(true);
  await client.checked(jarOf("2"));
  expect([first.asked(), second.asked()]).toEqual([[jarOf("2")], [jarOf("2")]]);
  expect(await client.send("PUT", jarOf("2"), "other")).toMatchObject({
    status: 409,
    text: expect.stringContaining(`has been served from ${second.url}`),
  });

  expect(await client.put(jarOf("3"), "hosted")).toBe(201);
  expect((await client.checked(jarOf("3"))).text).toBe("hosted");
  await client.put(pathOf("g:a:10", ".pom"), pom("g:a:10", { packaging: "pom" }));
  expect((await client.metadata("g/a")).versions).toEqual(["1", "2", "3", "10"]);

  const snapshot = async () => (await client.get("g/s/1-SNAPSHOT/maven-metadata.xml")).text;
  expect(await snapshot()).toContain("<buildNumber>1<");
  second.addSnapshot("g:s:1-SNAPSHOT", 2);
  await eventually(async () => expect(await snapshot()).toContain("<buildNumber>2<"));
  expect(await client.status(jarOf("4"))).toBe(404);

  for (const upstream of [first, second]) upstream.intercept = (_, response) => response.writeHead(503).end();
  second.asked();
  await eventually(async () => {
    expect(await snapshot()).toContain("<buildNumber>2<");
    expect(second.asked()).not.toEqual([]);
  });
  expect((await client.metadata("g/a")).versions).toEqual(["1", "2", "3", "10"]);
  expect((await client.get(jarOf("2"))).bytes.equals(large)).toBe(true);
  expect([await client.status(jarOf("4")), await client.status("g/b/maven-metadata.xml")]).toEqual([
    502, 502,
  ]);
  expect(await client.status("g/a/11-SNAPSHOT/maven-metadata.xml"), "a deploy can begin").toBe(404);
});

it("passes on an upstream's request to slow down", async () => {
  const upstream = await new Repository().add("g:a:1").serve();
  upstream.intercept = (_, response) => response.writeHead(429, { "retry-after": "7" }).end();
  const served = await serve([...CACHE_ONLY, ...upstreamFlags(upstream)]);
  const { status, headers } = await fetch(`${served.http}/maven/${jarOf("1")}`);
  expect([status, headers.get("retry-after")]).toEqual([429, "7"]);
});

it("keeps nothing that came damaged, and after eviction takes only the same bytes", async () => {
  const upstream = await new Repository().add("g:a:1").add("g:a:2").serve();
  const served = await serve([...CACHE_ONLY, ...upstreamFlags(upstream), "--max-blob-size", "1k"]);
  const client = new MavenClient(served);
  const faults: Record<string, Repository["intercept"]> = {
    "but should be": (path, response) => path.endsWith(".sha1") && response.end(sha1("other")),
    "holds no checksum": (_, response) => response.end("<html>Log in</html>"),
    "answered 500": (path, response) => path.endsWith(".sha1") && response.writeHead(500).end(),
    "check the credentials": (_, response) => response.writeHead(401).end(),
    "more than 1024 bytes": (_, response) => response.end(Buffer.alloc(2000)),
    "more than 5 times": (path, response) => response.writeHead(302, { location: `/${path}` }).end(),
    "broke off": (_, response) => (
      response.writeHead(200, { "content-length": 99 }).write("half", () => response.destroy()),
      true
    ),
  };
  for (const [reason, fault] of Object.entries(faults)) {
    upstream.intercept = fault;
    expect(await client.get(jarOf("1"))).toMatchObject({
      status: 502,
      text: expect.stringContaining(reason),
    });
  }
  upstream.intercept = () => false;
  expect((await client.checked(jarOf("1"))).text).toBe("g:a:1\n");
  upstream.put("g/b/maven-metadata.xml", "<metadata>");
  expect(await client.status("g/b/maven-metadata.xml")).toBe(502);

  upstream.asked();
  await client.checked("g/a/maven-metadata.xml");
  expect(upstream.asked()).toEqual(["g/a/maven-metadata.xml"]);

  const evict = () => fs.rmSync(join(served.user.home, "v1/cas"), { recursive: true });
  evict();
  expect((await client.get(jarOf("1"))).text).toBe("g:a:1\n");
  evict();
  upstream.put(jarOf("1"), "changed");
  expect(await client.get(jarOf("1"))).toMatchObject({
    status: 502,
    text: expect.stringContaining("never changes"),
  });
  expect([await client.put(jarOf("1"), "changed"), await client.put(jarOf("1"), "g:a:1\n")]).toEqual([
    409, 200,
  ]);
  evict();
  expect((await client.get(jarOf("1"))).text).toBe("g:a:1\n");
});

it("asks only what the operator named, and with only the operator's credentials", async () => {
  const [upstream, store, stranger] = await Promise.all([0, 1, 2].map(() => new Repository().serve()));
  upstream
    .put(`repo/${jarOf("1")}`, "one")
    .put("repo/.meta/prefixes.txt", "/g")
    .put("outside", "private");
  for (const other of [store, stranger]) other.add("g:a:2").add("g:a:3");
  upstream.intercept = (path, response) => {
    const to = path.includes("/a/2/") ? store : path.includes("/a/3/") ? stranger : undefined;
    return to && response.writeHead(302, { location: to.url + path.slice("repo".length) }).end();
  };
  const BYGG_MAVEN_UPSTREAM = `${upstream.url.replace("//", "//farm:s%40cret@")}/repo`;
  const served = await serve([...CACHE_ONLY, "--maven-redirect", store.url], { BYGG_MAVEN_UPSTREAM });
  const client = new MavenClient(served);

  const headers = {
    authorization: "Bearer mine",
    cookie: "mine",
    "x-forwarded-host": new URL(stranger.url).host,
  };
  expect((await client.get(`${jarOf("1")}?url=${stranger.url}`, headers)).text).toBe("one");
  expect(upstream.requests[0].headers).toEqual({
    authorization: `Basic ${btoa("farm:s@cret")}`,
    "user-agent": expect.stringMatching(/^bygg/),
    host: new URL(upstream.url).host,
    connection: "keep-alive",
  });
  expect((await client.get(jarOf("2"))).text).toBe("g:a:2\n");
  expect(store.requests.map(({ headers }) => headers.authorization)).toEqual([undefined, undefined]);
  expect(await client.get(jarOf("3"))).toMatchObject({
    status: 502,
    text: expect.stringContaining("--maven-redirect"),
  });

  upstream.asked();
  const ways = [
    "../outside",
    "%2e%2e/outside",
    "..%2foutside",
    "..;/outside",
    `${stranger.url}/x`,
    `/${stranger.url.slice(5)}/x`,
  ];
  for (const path of ways) expect([path, await client.status(path)]).toEqual([path, 400]);
  expect(await client.status(".meta/prefixes.txt")).toBe(404);
  expect([upstream.requests, stranger.requests]).toEqual([[], []]);
  expect([served.outputSoFar().includes("cret"), served.user.filesHolding("cret")]).toEqual([false, []]);

  const wrong = await new User().start(["serve", "--maven-upstream", "ftp://farm:secret@127.0.0.1/"]).done;
  expect(wrong).toMatchObject({ code: 2, stderr: expect.stringContaining("--maven-upstream must be") });
  expect(wrong.output).not.toContain("secret");
});

it("goes through HTTP_PROXY, but for what NO_PROXY names", async () => {
  const [proxy, far, near] = await Promise.all([0, 1, 2].map(() => new Repository().serve()));
  proxy.add("g:a:1");
  near.add("g:a:2");
  const env = { http_proxy: proxy.url.replace("//", "//me:pass@"), no_proxy: new URL(near.url).host };
  const client = new MavenClient(await serve([...CACHE_ONLY, ...upstreamFlags(near, far)], env));
  expect([await client.status(jarOf("1")), await client.status(jarOf("2"))]).toEqual([200, 200]);
  expect(proxy.requests[0].headers).toMatchObject({
    host: new URL(far.url).host,
    "proxy-authorization": `Basic ${btoa("me:pass")}`,
  });
  expect([proxy.asked(), far.asked()]).toEqual([[jarOf("1")], []]);
});
