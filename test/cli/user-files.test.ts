import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { describe, expect, it } from "vitest";
import { config, jsonProject, Project, type Result } from "../support/cli.ts";
import { commitAll, git, startBranch } from "../support/git.ts";

function setAside({ stderr }: Result, name: string): string {
  const folder = /a copy is kept in (.*)/.exec(stderr)?.[1];
  expect(folder, stderr).toBeDefined();
  return fs.readFileSync(`${folder}/${name}`, "utf8");
}

describe("a file that bygg did not write", () => {
  it.each([
    ["in a folder output", "mkdir site; echo > site/new", []],
    ["in a folder that a file replaces", "echo > site", []],
    ["under --clean", "mkdir site", ["--clean"]],
  ])("is set aside: %s", async (_, run, flags) => {
    const p = jsonProject({ t: { run, outputs: ["site"] } }, { "site/deep/mine": "precious" });
    expect(setAside(await p.build(...flags), "site/deep/mine")).toBe("precious");
  });

  it("is set aside when it is an edited output, and bygg's own are not", async () => {
    const p = jsonProject(
      { t: { run: "mkdir d; cp in d/$(cat in); cp in f", inputs: ["in"], outputs: ["d", "f"] } },
      { in: "1", "d/.git/HEAD": "git" },
    );
    await p.build();
    p.write({ in: "2" });
    for (const flags of [[], ["--clean"]]) expect((await p.build(...flags)).stderr).not.toContain("note:");
    expect(p.tree("d")).toEqual({ ".git/HEAD": "git", 2: "2" });
    p.write({ f: "edited" });
    expect(setAside(await p.build(), "f")).toBe("edited");
  });

  it("stays a source when a step attaches it, or its folder", async () => {
    const run = 'echo made > src/made; echo src > "$BYGG_ATTACH"';
    const files = { "src/a.c": "a", "src/notes": "n" };
    const p = jsonProject({ t: { run, inputs: ["src/a.c"], cacheable: true } }, files);
    await p.build("t");
    expect((await p.build("t", "--clean")).cached).toEqual(["t"]);
    expect(p.tree("src")).toEqual({ "a.c": "a", notes: "n", made: "made\n" });
    p.write({ "bygg.json": { targets: { t: { run: "true" } } } });
    await p.build("t");
    expect(p.tree("src")).toEqual({ "a.c": "a", notes: "n" });
  });

  it("is never overwritten if it is the build file", async () => {
    const p = jsonProject({ t: { run: 'echo > bygg.json; echo bygg.json > "$BYGG_ATTACH"' } });
    expect(await p.tryBuild("t")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("it is the build file"),
    });
    expect(p.read("bygg.json")).toContain("targets");
  });
});

it("the output of a removed target is no source, until it is touched", async () => {
  const body = `for (const name of fs.readdirSync("src")) copy(b, name, { from: "src/" + name, to: "out/" + name });
    concat(b, "all", { from: "out/*", to: "all" });`;
  const p = new Project({
    "bygg.config.ts": config(body, 'import * as fs from "node:fs";'),
    "src/a": "a",
    "src/b": "b",
    "src/c": "c",
  });
  await p.build();
  p.remove("src/b");
  p.remove("src/c");
  expect((await p.build()).stderr).toContain('out/b is an old output of "b"');
  expect(p.read("all")).toBe("a");
  fs.utimesSync(p.path("out/c"), 1e9, 1e9);
  await p.build("--clean");
  expect([p.read("all"), p.exists("out/b")]).toEqual(["ac", false]);
});

describe("a name that is not UTF-8", () => {
  const latin1 = (dir: string, name: string): Buffer =>
    Buffer.concat([Buffer.from(`${dir}/`), Buffer.from(name, "latin1")]);

  it.each([
    ["in a folder output", "mkdir site; echo > site/new", [], {}],
    ["in a folder that a file replaces", "echo > site", [], {}],
    ["under --clean", "mkdir site", ["--clean"], {}],
    ["under --clean, beside a git repository", "mkdir site", ["--clean"], { "site/.git/HEAD": "git" }],
  ])("is set aside: %s", async (_, run, flags, files) => {
    const p = jsonProject({ t: { run, outputs: ["site"] } }, { "site/deep/plain": "", ...files });
    const names = ["site/sm\xf6r", "site/deep/br\xf6d", "site/l\xe5da/inner"];
    fs.mkdirSync(latin1(p.dir, "site/l\xe5da"));
    for (const name of names) fs.writeFileSync(latin1(p.dir, name), name);
    fs.symlinkSync(latin1("..", "sm\xf6r"), p.path("site/deep/link"));

    const { stderr } = await p.build(...flags);
    const folder = /a copy is kept in (.*)/.exec(stderr)?.[1] ?? "";
    expect(names.map((name) => fs.readFileSync(latin1(folder, name), "utf8"))).toEqual(names);
    expect(fs.readlinkSync(`${folder}/site/deep/link`, "latin1")).toBe("../sm\xf6r");
    expect(names.filter((name) => fs.existsSync(latin1(p.dir, name)))).toEqual([]);
  });
});

it("what a killed client left is no input, and goes once its writer is gone", async () => {
  const temporary = (pid: number, n: number): string => `.bygg-0123456789ab-${pid}-${n}.tmp`;
  const dead = spawnSync("true").pid;
  const p = jsonProject(
    {
      list: { run: "ls -A src > out/list", inputs: ["src"], outputs: ["out/list"] },
      site: { run: "mkdir site; echo > site/page", outputs: ["site"] },
    },
    { "src/a": "", "src/.bygg-notes.tmp": "the user's" },
  );
  await p.build();
  const unnumbered = "src/.bygg-0123456789ab-7.tmp";
  const abandoned = [
    `src/${temporary(dead, 0)}`,
    `src/${temporary(dead, 1)}/half`,
    `out/${temporary(dead, 2)}`,
    `site/${temporary(dead, 3)}`,
    unnumbered,
  ];
  const inUse = `src/${temporary(process.pid, 0)}`;
  p.write(Object.fromEntries([...abandoned, inUse].map((name) => [name, "half"])));
  fs.utimesSync(p.path(unnumbered), 1e9, 1e9);

  expect(await p.build()).toMatchObject({ ran: [], stderr: expect.not.stringContaining("note:") });
  expect([...abandoned, inUse].filter((name) => p.exists(name))).toEqual([inUse]);
  expect(p.read("out/list")).toContain(".bygg-notes.tmp");
});

describe("a former output that the branch tracks", () => {
  const all = { run: "cat $(find src -type f | sort) > all", inputs: ["src"], outputs: ["all"] };
  const run = "mkdir -p src/gen; printf made > src/gen/b";

  it.each([
    ["a file", { run, outputs: ["src/gen/b"] }, {}],
    ["a folder", { run, outputs: ["src/gen"] }, {}],
    ["an attached file", { run: `${run}; echo src/gen/b > "$BYGG_ATTACH"` }, { gen: { run: "true" } }],
  ])("is a source, and outlasts --clean: %s", async (_, gen, remaining) => {
    const p = jsonProject({ all, ...remaining }, { "src/a": "a", ".gitignore": "all\n" });
    startBranch(p.dir);
    p.write({ "bygg.json": { targets: { gen } } });
    await p.build("gen");
    commitAll(p.dir);
    git(p.dir, "checkout", "--quiet", "-b", "vendored");
    git(p.dir, "checkout", "--quiet", "main", "--", "bygg.json");
    commitAll(p.dir);

    for (const flags of [["--clean"], Object.keys(remaining)]) {
      await p.build("all", ...flags);
      expect([p.read("all"), git(p.dir, "status", "--porcelain")]).toEqual(["amade", ""]);
    }
  });
});
