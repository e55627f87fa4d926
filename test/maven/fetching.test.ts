import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { User } from "../support/cli.ts";
import { serve } from "../support/farm.ts";
import { app, declaring, MavenProject, pathOf, Repository, sha1 } from "../support/maven/repository.ts";
import { dependencies, managed, pom } from "../support/maven/xml.ts";

const LIB_POM = pathOf("t:lib:1", ".pom");
const LIB_JAR = pathOf("t:lib:1", ".jar");

describe("fetching", () => {
  it("gets each file once, side by side, and then works offline", async () => {
    const central = await new Repository().add("t:a:1").add("t:b:1").serve();
    const waiting: (() => void)[] = [];
    central.intercept = (path, response) => {
      if (!path.endsWith(".pom")) return false;
      if (waiting.push(() => response.end(fs.readFileSync(join(central.dir, path)))) === 2)
        waiting.forEach((answer) => answer());
      return true;
    };
    const p = new MavenProject(central, app(dependencies("t:a:1", "t:b:1")));
    expect(await p.bygg("deps", "-o")).toMatchObject({ code: 4, stderr: expect.stringContaining("offline") });
    expect((await p.bygg("deps")).stderr).toMatch(/^downloaded 2 files/);
    expect(central.asked()).toHaveLength(2);
    for (const flags of [[], ["-U"], ["-o"]]) expect(await p.list(...flags)).toEqual(["a:1", "b:1"]);
    expect(central.asked()).toEqual([]);
  });

  it("names the artifact, the chain and each repository, and finds it once it is published", async () => {
    const [central, extra] = [await new Repository().serve(), await new Repository().serve()];
    central.add("t:mid:1", declaring("extra", extra), dependencies("t:lib:1"));
    const p = new MavenProject(central, app(dependencies("t:mid:1")));
    const { code, stderr } = await p.bygg("deps", "-q");
    expect(stderr).toBe(`error: cannot find t:lib:jar:1
  tried central (${central.url}): not there
  tried extra (${extra.url}): not there
  wanted by pom.xml:7 → t:mid:1 → t:lib:1\n`);
    expect(code).toBe(4);
    extra.add("t:lib:1", dependencies("t:deep:1")).add("t:deep:1");
    expect(await p.list()).toEqual(["mid:1", "lib:1", "deep:1"]);
  });

  it("tries again after a fault, a cut connection and a wrong body", async () => {
    const central = await new Repository().add("t:lib:1", dependencies("t:deep:1")).add("t:deep:1").serve();
    const faults: Repository["intercept"][] = [
      (_, response) => response.writeHead(503).end(),
      (_, response) =>
        response.writeHead(200, { "content-length": 999 }).write("<project>", () => response.destroy()),
      (_, response) => response.end(pom("t:lib:1")),
    ];
    central.intercept = (path, ...rest) =>
      path === LIB_POM && faults.length > 0 && (faults.shift()!(path, ...rest), true);
    expect(await new MavenProject(central, app(dependencies("t:lib:1"))).list()).toEqual(["lib:1", "deep:1"]);
  });

  it("waits when it is told to slow down, unless that would take too long", async () => {
    const central = await new Repository().add("t:lib:1").serve();
    const times: number[] = [];
    const date = Math.ceil(Date.now() / 1000) * 1000 + 8000;
    const answers = [{}, { "retry-after": new Date(date).toUTCString() }];
    central.intercept = (path, response) =>
      path === LIB_POM &&
      times.push(Date.now()) <= answers.length &&
      response.writeHead(429, answers[times.length - 1]).end();
    expect(await new MavenProject(central, app(dependencies("t:lib:1"))).list()).toEqual(["lib:1"]);
    expect(times[1]! - times[0]!).toBeGreaterThan(4900);
    expect(times[2]).toBeGreaterThan(date - 100);

    central.intercept = (_, response) => response.writeHead(429, { "retry-after": "301" }).end();
    const { code, stderr } = await new MavenProject(central, app(dependencies("t:lib:1"))).bygg("deps");
    expect([code, stderr]).toEqual([4, expect.stringContaining("asks for a pause of 301 s")]);
  });

  it.each([
    [
      "an error page",
      LIB_POM,
      "<!DOCTYPE html><html><body>Please log in</body></html>",
      true,
      "it is a web page",
    ],
    ["an error page as a jar", LIB_JAR, "\n<html>Oops</html>", false, "it is a web page"],
    ["half a POM", LIB_POM, pom("t:lib:1").slice(0, 60), false, "it is cut short"],
    ["half a jar", LIB_JAR, "PK\x03\x04 and no more", false, "it is cut short"],
    ["other bytes", LIB_JAR, "tampered", undefined, "checksum is"],
  ])("never keeps %s", async (_, path, body, summed, message) => {
    const central = await new Repository().add("t:lib:1").serve();
    central.intercept = (asked, response) => {
      if (asked === path) return response.end(body);
      if (asked === `${path}.sha1` && summed !== undefined)
        return summed ? response.end(sha1(body)) : response.writeHead(404).end();
    };
    const p = new MavenProject(central, app(dependencies("t:lib:1")));
    expect(await p.bygg("deps", "--check")).toMatchObject({
      code: 4,
      stderr: expect.stringContaining(message),
    });
    expect(p.user.filesHolding(body)).toEqual([]);
    central.intercept = () => false;
    expect((await p.bygg("deps", "--check")).code).toBe(0);
  });

  it("follows the checksum policy that it is given", async () => {
    const central = await new Repository().add("t:lib:1").add("t:bare:1").serve();
    fs.writeFileSync(join(central.dir, `${LIB_POM}.sha1`), `SHA1(lib-1.pom)= ${sha1("other")}\n`);
    fs.rmSync(join(central.dir, pathOf("t:bare:1", ".pom.sha1")));
    const [wrong, bare] = ["lib", "bare"].map(
      (name) => new MavenProject(central, app(dependencies(`t:${name}:1`))),
    );
    expect((await wrong!.bygg("deps")).code).toBe(4);
    expect(await wrong!.bygg("deps", "--lax-checksums")).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("should be"),
    });
    expect(await bare!.bygg("deps", "--strict-checksums")).toMatchObject({
      code: 4,
      stderr: expect.stringContaining("no checksum"),
    });
    expect(await bare!.list()).toEqual(["bare:1"]);
    expect([(await wrong!.bygg("deps")).code, (await bare!.bygg("deps", "--strict-checksums")).code]).toEqual(
      [4, 4],
    );
  });

  it("checks a download by the algorithms that Maven is told to use", async () => {
    const central = await new Repository().add("t:lib:1").serve();
    fs.writeFileSync(join(central.dir, `${LIB_POM}.sha512`), "0".repeat(128));
    const p = new MavenProject(central, app(dependencies("t:lib:1")));
    const deps = (names: string) => p.bygg("deps", `-Daether.checksums.algorithms=${names}`);
    expect(await deps("SHA-512")).toMatchObject({
      code: 4,
      stderr: expect.stringContaining("its sha512 checksum"),
    });
    expect(await deps("CRC")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("names CRC; choose among"),
    });
    expect((await deps("SHA-256,SHA-1")).code).toBe(0);
  });

  it("does not take a failing repository for one that lacks the file", async () => {
    const central = await new Repository().add("t:lib:1").serve();
    central.intercept = (path, response) => path === LIB_POM && response.writeHead(500).end();
    const exit = await new MavenProject(central, app(dependencies("t:lib:1"))).bygg("deps");
    expect(exit).toMatchObject({ code: 4, stderr: expect.stringContaining("it answered 500") });
  });

  it("cannot be led out of a repository by a version", async () => {
    const central = new Repository().add("t:mid:1", dependencies("t:lib:../../../../etc"));
    const exit = await new MavenProject(central, app(dependencies("t:mid:1"))).bygg("deps");
    expect(exit).toMatchObject({ code: 4, stderr: expect.stringContaining("no file can have that name") });
  });

  it("is done once for a team", async () => {
    const [farm, central] = await Promise.all([
      serve(["--slots", "0"]),
      new Repository().add("t:lib:1").serve(),
    ]);
    for (const fetched of [[LIB_POM, LIB_JAR], []]) {
      const p = new MavenProject(central, app(dependencies("t:lib:1")), new User({ BYGG_FARM: farm.url }));
      expect((await p.bygg("deps", "--check")).code).toBe(0);
      expect(central.asked()).toEqual(fetched);
    }
  });
});

describe("~/.m2", () => {
  it("is used and never written, unless a file there is damaged or from a stranger", async () => {
    const central = await ["kept", "page", "altered", "foreign"]
      .reduce((all, name) => all.add(`t:${name}:1`), new Repository())
      .serve();
    const p = new MavenProject(
      central,
      app(dependencies("t:kept:1", "t:page:1", "t:altered:1", "t:foreign:1")),
    );
    const put = (name: string, ending: string, content: string) =>
      p.writeM2(`repository/${pathOf(`t:${name}:1`, ending)}`, content);
    for (const name of ["kept", "altered", "foreign"]) put(name, ".pom", pom(`t:${name}:1`));
    put("page", ".pom", "<html>301 Moved</html>");
    put("altered", ".pom.sha1", sha1("other"));
    p.writeM2("repository/t/kept/1/_remote.repositories", "kept-1.pom>central=\n");
    p.writeM2("repository/t/foreign/1/_remote.repositories", "foreign-1.pom>elsewhere=\n");
    const before = fs.readdirSync(p.m2, { recursive: true });
    await p.deps();
    expect(
      central
        .asked()
        .map((path) => path.split("/")[1])
        .sort(),
    ).toEqual(["altered", "foreign", "page"]);
    expect(fs.readdirSync(p.m2, { recursive: true })).toEqual(before);
  });
});

it("names a repository in the project by its real path", async () => {
  const repositories = { repository: { id: "own", url: "file://${project.basedir}/repo" } };
  const p = new MavenProject(new Repository(), {
    "pom.xml": pom("my:app:1", { repositories }, managed(["no:bom:1", { type: "pom", scope: "import" }])),
  });
  expect((await p.bygg("compile")).stderr).toContain(`tried own (file://${p.dir}/repo)`);
  // The farm was started while the plan failed, and must not be left behind.
  expect((await p.bygg("stop")).stdout).toContain("has stopped");
});
