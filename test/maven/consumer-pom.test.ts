import { describe, expect, it } from "vitest";
import { markerCommentOf } from "../../maven/publish/companions.ts";
import { MavenProject, pathOf, Repository } from "../support/maven/repository.ts";
import { dependencies, excluding, managed, pom } from "../support/maven/xml.ts";

function world(): Repository {
  return new Repository()
    .add("log:commons:1", dependencies("log:helper:1"))
    .add("log:helper:1")
    .add("log:helper:2")
    .add("log:bridge:1")
    .add("t:frame:1", dependencies("log:commons:1"));
}

describe("a consumer POM gives its users what the library was built with", () => {
  const frame = dependencies("t:frame:1");
  const rule = (name: string, value: string) => ({ properties: { [`bygg.${name}`]: value } });
  it.each([
    ["an exclude", [rule("exclude", "log:*"), frame], ["frame:1"]],
    ["a swap", [rule("swap", "log:commons -> log:bridge:1"), frame], ["frame:1", "bridge:1"]],
    [
      "provides",
      [rule("provides", "log:bridge -> log:commons"), dependencies("t:frame:1", "log:bridge:1")],
      ["frame:1", "bridge:1"],
    ],
    [
      "a managed version",
      [rule("exclude", "none:*"), managed("log:helper:2"), frame],
      ["frame:1", "commons:1", "helper:2"],
    ],
    [
      "a range",
      [rule("exclude", "none:*"), dependencies("log:helper:[1,2)", ["log:bridge:1", { scope: "test" }])],
      ["helper:1"],
    ],
    ["a wildcard", [rule("exclude", "none:*"), dependencies(["t:frame:1", excluding("*:*")])], ["frame:1"]],
  ])("with %s", async (_, parts, expected) => {
    const central = world();
    const p = new MavenProject(central, { "pom.xml": pom("my:lib:1", ...parts) });
    const { stdout: text, stderr } = await p.bygg("pom", "--consumer");
    expect(text, stderr).toContain("<modelVersion>4.0.0<");
    expect(text).not.toMatch(/\*|\[1|<properties>|<dependencyManagement>|test</);
    central.put(pathOf("my:lib:1", ".pom"), text);
    p.write({ "pom.xml": pom("my:user:1", dependencies("my:lib:1")) });
    expect(await p.list()).toEqual(["lib:1", ...expected]);
  });
});

it("does not leave the deploying of a short POM to Maven", async () => {
  const p = new MavenProject(world(), { "pom.xml": '<project gav="my:lib:1"/>' });
  const { code, stderr } = await p.bygg("source:jar", "deploy");
  expect([code, stderr]).toEqual([2, expect.stringContaining("run bygg deploy by itself")]);
});

describe("the trees file", () => {
  const TREES = JSON.stringify({
    format: 1,
    requires: { java: "[999,)" },
    dependencies: [{ coordinate: "log:commons:jar:1", scope: "compile" }],
  });

  async function userOf(trees: string | Uint8Array | undefined) {
    const text = pom("my:lib:1", dependencies("log:bridge:1")).replace(
      "<project",
      `${markerCommentOf(["trees"])}$&`,
    );
    const central = await world().put(pathOf("my:lib:1", ".pom"), text).serve();
    if (trees !== undefined) central.put(pathOf("my:lib:1", "-trees.json"), trees);
    const p = new MavenProject(central, { "pom.xml": pom("my:user:1", dependencies("my:lib:1")) });
    const { stderr } = await p.bygg("deps");
    return { stderr, list: await p.list(), asked: central.asked() };
  }

  it.each([
    ["UTF-8", TREES],
    ["UTF-16", Buffer.from(`\uFEFF${TREES}`, "utf16le")],
  ])("in %s stands in for the POMs below it", async (_, trees) => {
    const { list, asked, stderr } = await userOf(trees);
    expect(list).toEqual(["lib:1", "commons:1"]);
    expect(asked).toEqual([pathOf("my:lib:1", ".pom"), pathOf("my:lib:1", "-trees.json")]);
    expect(stderr).toMatch(/my:lib:1 .*Java/);
  });

  it.each([
    ["is absent", undefined, /^downloaded.*\n$/],
    ["is cut short", TREES.slice(0, 30), /lib-1-trees.json is passed over for the POM: line 1/],
    ["has a later format", TREES.replace('"format":1', '"format":2'), /upgrade bygg/],
  ])("leaves the POM to speak if it %s", async (_, trees, said) => {
    const { list, stderr } = await userOf(trees);
    expect(list).toEqual(["lib:1", "bridge:1"]);
    expect(stderr).toMatch(said);
  });
});

describe("a snapshot that carries its branch", () => {
  async function versionOn(head: string, version = "1-SNAPSHOT", env = {}): Promise<string | undefined> {
    const files = {
      "pom.xml": pom(`my:lib:${version}`, { properties: { "bygg.branch": true } }),
      ".git/HEAD": head,
    };
    const p = new MavenProject(new Repository(), files);
    Object.assign(p.env, env);
    const { stdout, stderr } = await p.bygg("pom");
    return /<version>(.*?)</.exec(stdout)?.[1] ?? stderr;
  }
  const on = (branch: string) => `ref: refs/heads/${branch}\n`;

  it("is as it was on the main branch, and as a release", async () => {
    expect(await Promise.all([versionOn(on("main")), versionOn(on("fix"), "1")])).toEqual([
      "1-SNAPSHOT",
      "1",
    ]);
  });

  it("has another version on each branch", async () => {
    const versions = await Promise.all(
      ["fix/a", "fix.a", "Fix/a", "fix/å"].map((name) => versionOn(on(name))),
    );
    expect(versions[0]).toBe("1-fix.a-SNAPSHOT");
    expect(new Set(versions.map((one) => one?.toLowerCase())).size).toBe(4);
    for (const version of versions) expect(version).toMatch(/^1-[\w.-]+-SNAPSHOT$/);
  });

  it("finds a mix-in among the modules that come later", async () => {
    const p = new MavenProject(world(), {
      "pom.xml": '<project gav="my:top:pom:1-SNAPSHOT" modules="lib mix"/>',
      "lib/pom.xml": '<project parent="my:top:1-SNAPSHOT" artifactId="lib"><mixin gav="my:mix"/></project>',
      "mix/pom.xml": `<project parent="my:top:1-SNAPSHOT" artifactId="mix" packaging="pom">
        <dependencies><dependency gav="log:bridge:1"/></dependencies></project>`,
    });
    expect((await p.deps("-Dbygg.branch=fix"))["my:lib"]).toEqual([
      { coordinate: "log:bridge:jar:1", scope: "compile" },
    ]);
  });

  it("takes the branch from CI where a commit is checked out", async () => {
    const commit = "a".repeat(40);
    expect(await versionOn(commit, "1-SNAPSHOT", { GITHUB_HEAD_REF: "fix" })).toBe("1-fix-SNAPSHOT");
    expect(await versionOn(commit)).toContain("-Dbygg.branch=NAME");
  });
});
