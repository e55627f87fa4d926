import { createHash, randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { config, type Files, Project, temporaryFolder, User } from "../support/cli.ts";
import { serve } from "../support/farm.ts";
import { Repository } from "../support/maven/repository.ts";
import { xml } from "../support/maven/xml.ts";

const sha256 = (content: string | Uint8Array) => createHash("sha256").update(content).digest("hex");
const pin = (content: string | Uint8Array) => `;sha256=${sha256(content)}`;
const showing = (from: string, out = "out") => ({
  run: `cp in ${out}`,
  inputs: [{ from, at: "in" }],
  outputs: [out],
});

/** A project whose user has these settings and no others. */
function project(files: Files, settings: object = {}, user?: User): Project {
  const p = new Project(files, user);
  p.env = { HOME: temporaryFolder() };
  fs.mkdirSync(join(p.env.HOME!, ".m2"));
  fs.writeFileSync(join(p.env.HOME!, ".m2/settings.xml"), xml({ settings } as never));
  return p;
}

describe("a URL", () => {
  it("is fetched once over HTTPS, through a redirect and a fault, and only for a target that needs it", async () => {
    const [tool, large] = ["#!/bin/sh\necho ran\n", randomBytes(3 << 20)];
    const server = new Repository().put("real/tool", tool).put("large.bin", large).put("page", "<html>");
    const ca = await server.serveSecurely();
    let faults = 1;
    server.intercept = (path, response) =>
      path === "my tool" &&
      (faults-- > 0 ? response.writeHead(503) : response.writeHead(302, { location: "/real/tool" })).end();
    const ref = `${server.url}/my%20tool?v=1${pin(tool)};executable=true`;
    const p = project({
      "bygg.json": {
        targets: {
          t: {
            run: '.bygg/files/*/"my tool" > out; cp $BYGG_INPUTS inputs',
            inputs: [ref],
            outputs: ["out", "inputs"],
          },
          large: {
            action: "bygg:copy",
            inputs: [`${server.url}/large.bin${pin(large)}`],
            outputs: ["large"],
          },
          page: showing(`${server.url}/page;sha256=${sha256("<html>").toUpperCase()}`, "page"),
          unwanted: showing(`${server.url}/unwanted`, "unwanted"),
        },
      },
    });
    for (const command of ["targets", "graph"]) expect((await p.bygg(command)).stdout).toContain("unwanted");
    expect(await p.tryBuild("t")).toMatchObject({
      code: 4,
      stderr: expect.stringContaining("NODE_EXTRA_CA_CERTS"),
    });
    expect(server.asked()).toEqual([]);

    p.env.NODE_EXTRA_CA_CERTS = ca;
    await p.build("t", "large", "page");
    expect(server.asked().sort()).toEqual(["large.bin", "my tool", "my tool", "page", "real/tool"]);
    expect([p.read("out"), p.read("page")]).toEqual(["ran\n", "<html>"]);
    expect(JSON.parse(p.read("inputs"))[ref].files).toEqual([`.bygg/files/${sha256(tool)}/my tool`]);
    expect(sha256(fs.readFileSync(p.path("large")))).toBe(sha256(large));
    expect((await p.build("t", "--force", "-o")).ran).toEqual(["t"]);
    expect(server.asked()).toEqual([]);
  });

  it("is refused without its checksum, or with another, and the error gives the real one", async () => {
    const server = await new Repository().put("a", "new").serve();
    const p = project({});
    const attempt = (ref: string, ...flags: string[]) => {
      p.write({ "bygg.json": { targets: { t: showing(`${server.url}/${ref}`) } } });
      return p.tryBuild(...flags);
    };
    for (const ref of ["a", `a${pin("old")}`]) {
      const { code, stderr } = await attempt(ref);
      expect([code, p.exists("out")]).toEqual([2, false]);
      expect(stderr).toMatch(new RegExp(`bygg.json:\\d+: target "t" .* ${pin("new")}\n`));
    }
    server.asked();
    expect((await attempt(`a${pin("new")}`)).ran).toEqual(["t"]);
    expect((await attempt("a;sha256=abc")).stderr).toContain("not 64 hexadecimal digits");
    expect((await attempt("a;sha1=abc")).stderr).toContain('the only checksum is ";sha256="');
    expect(await attempt(`b${pin("b")}`, "-o")).toMatchObject({
      code: 4,
      stderr: expect.stringContaining("offline"),
    });
    expect(server.asked()).toEqual([]);
    expect(await attempt(`b${pin("b")}`)).toMatchObject({
      code: 4,
      stderr: expect.stringMatching(/no such file\n.*target "t"/),
    });
  });

  it("goes through the proxy of the settings, and names no file outside its folder", async () => {
    const proxy = await new Repository().serve();
    proxy.intercept = (_, response) => response.end("x");
    const origin = await new Repository().serve();
    const inputs = ["..%2F..%2F..%2Fup", "a/%2E%2E%2F", ".git", "n".repeat(300)].map(
      (name) => `${origin.url}/${name}${pin("x")}`,
    );
    const t = { run: "ls -A .bygg/files/* > out", inputs, outputs: ["out"] };
    const proxies = { proxy: { host: "127.0.0.1", port: new URL(proxy.url).port } };
    const p = project({ "bygg.json": { targets: { t } } }, { proxies });
    await p.build();
    expect([p.read("out"), origin.asked()]).toEqual(["file\nup\n", []]);
  });
});

it("shares files through a farm, and no credentials", async () => {
  const server = await new Repository().put("a", "A").put("b", "B").put("c", "C").serve();
  const secret = "hunter2";
  const basic = Buffer.from(`me:${secret}`).toString("base64");
  server.intercept = (_, response, { headers }) =>
    headers.authorization !== `Basic ${basic}` && headers.token !== secret && response.writeHead(401).end();
  const files = {
    "bygg.config.ts": config(`
      const url = ${JSON.stringify(server.url)};
      const withLogin = url.replace("//", "//me:" + process.env.SECRET + "@");
      b.scheme("alias", (path) => withLogin + "/" + path);
      b.scheme("own", { resolve: (path, { download }) => download(url + "/" + path, { headers: { token: process.env.SECRET } }) });
      const from = [url + "/a${pin("A")};server=files", "alias:b${pin("B")}", "own:c${pin("C")}"];
      concat(b, "t", { from: process.env.INLINE ? withLogin + "/a${pin("A")}" : from, to: "out" });`),
  };
  const farm = await serve();
  const p = project(files, {
    servers: { server: { id: "files", username: "me", password: "${env.SECRET}" } },
  });
  p.env.SECRET = "wrong-secret";
  const denied = await p.tryBuild("--farm", farm.url);
  expect([denied.code, denied.stderr]).toEqual([4, expect.stringContaining("401")]);
  expect(denied.output).not.toContain("wrong-secret");
  p.env.SECRET = secret;
  const built = await p.build("--farm", farm.url);
  expect(p.read("out")).toBe("ABC");
  p.env.INLINE = "1";
  const refused = await p.tryBuild("--farm", farm.url);
  expect([refused.code, refused.stderr]).toEqual([
    2,
    expect.stringContaining("credentials the farm would see"),
  ]);
  expect(built.output + refused.output).not.toContain(secret);
  for (const user of [p.user, farm.user])
    expect([secret, basic].flatMap((text) => user.filesHolding(text))).toEqual([]);

  server.asked();
  const other = project(files);
  expect((await other.build("--farm", farm.url)).cached).toEqual(["t"]);
  expect([other.read("out"), server.asked()]).toEqual(["ABC", []]);
});

describe("a build file's own scheme", () => {
  it("makes a file in the build file's folder, once", async () => {
    const p = project({
      seed: "7",
      "bygg.config.ts": config(
        `b.scheme("gen", { async resolve(path) {
          fs.appendFileSync("calls", path + "\\n");
          if (path === "stream") return (async function* () { yield "a"; yield Buffer.from("b"); })();
          return path === "empty" ? new Uint8Array() : fs.readFileSync("seed", "utf8");
        } });
        b.scheme("http", (path) => path.slice(2));
        const from = ["gen:text${pin("7")}", "gen:stream${pin("ab")}", "gen:empty${pin("")}", "http://seed"];
        concat(b, "t", { from, to: "out" });
        copy(b, "again", { from: from.slice(0, 2), to: "both" });
        copy(b, "unwanted", { from: "gen:unwanted", to: "unwanted" });`,
        'import * as fs from "node:fs";',
      ),
    });
    for (const flags of [[], ["--force"]]) {
      const { code, output } = await p.user.start(["build", "t", "again", "-C", p.dir, ...flags]).done;
      expect(code, output).toBe(0);
    }
    expect([p.read("out"), p.tree("both")]).toEqual(["7ab7", { stream: "ab", text: "7" }]);
    expect(p.read("calls").split("\n").sort()).toEqual(["", "empty", "stream", "text"]);
  });

  it.each([
    [
      '{ resolve() { throw new Error("no luck"); } }',
      /target "t" cannot resolve "x": bygg.config.ts:3: Error: no luck/,
    ],
    ["{ resolve: () => 3 }", /target "t" .*must return a string, bytes, or a stream/],
    ["{ resolve: () => new Promise(() => {}) }", /target "t" .*never settles/],
    ['{ resolve: () => "other" }', new RegExp(`target "t" .*${pin("other")}`)],
    ['async () => "bytes"', /is written { resolve }/],
    ["{}", /needs a function from a path to references, or { resolve }/],
  ])("is refused if it is %s", async (scheme, message) => {
    const p = project({
      "bygg.config.ts": config(
        `b.scheme("s", ${scheme});\ncopy(b, "t", { from: "s:x${pin("x")}", to: "out" });`,
      ),
    });
    expect(await p.tryBuild()).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
  });
});
