import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { BYGG, config, Project, REPOSITORY, temporaryFolder } from "../support/cli.ts";

describe("bygg.config.ts", () => {
  it("composes imported modules and packages, each of which knows its own place", async () => {
    const p = new Project({
      "bygg.config.ts": config(
        `console.log("noise");
         for (const name of fs.readdirSync("src")) upper(b, name + suffix);
         b.default("a.out");`,
        'import * as fs from "node:fs"; import { upper } from "./rules"; import suffix from "suffix";',
      ),
      "rules/index.ts": `export const upper = (b, out) =>
        b.target(out, { action: new URL("./upper.ts", import.meta.url), inputs: ["src"], outputs: [out] });`,
      "rules/upper.ts": `import * as fs from "node:fs";
        export default (c) => fs.writeFileSync(c.outputs[0], fs.readFileSync("src/a", "utf8").toUpperCase());`,
      "node_modules/suffix/index.js": 'module.exports = ".out";',
      "src/a": "a",
      "src/b": "b",
    });
    const result = await p.user.start(["build", "--json", "-C", p.dir]).done;
    expect(JSON.parse(result.stdout).targets).toMatchObject([{ name: "a.out", status: "ran" }]);
    expect(result.stderr).toContain("noise");
    expect(p.read("a.out")).toBe("A");
  });

  it("is named in its errors when another copy of bygg has used the same home", async () => {
    const p = new Project({
      "bygg.config.ts": config("b.target('t', { run: 'echo > out', outputs: ['out'] });"),
    });
    await p.build();
    const copy = temporaryFolder();
    for (const name of ["dist", "package.json"])
      fs.cpSync(join(REPOSITORY, name), join(copy, name), { recursive: true });
    fs.symlinkSync(join(REPOSITORY, "node_modules"), join(copy, "node_modules"));
    p.write({ "bygg.config.ts": config("b.target('t', { run: 'true', input: [] });") });
    const exit = await p.user.spawn([process.execPath, join(copy, "dist/bygg.cjs"), "build"], p.dir).done;
    expect(exit.stderr).toMatch(/^error: bygg.config.ts:\d+: target "t" has the unknown field/);
  });

  it("is run afresh each time, with what it imports", async () => {
    const p = new Project({
      "bygg.config.ts": config(
        "b.target('t', { run: `echo ${word} ${process.env.EXTRA} > out`, outputs: ['out'] });",
        'import { word } from "./word";',
      ),
      "word/index.ts": 'export const word = "one";',
    });
    const output = async () => (await p.build(), p.read("out"));
    p.env = { EXTRA: "x" };
    expect(await output()).toBe("one x\n");
    p.env = { EXTRA: "y" };
    expect(await output()).toBe("one y\n");
    p.write({ "word/index.ts": 'export const word = "two";' });
    expect(await output()).toBe("two y\n");
    p.write({ "word.ts": 'export const word = "nearer";' });
    expect(await output()).toBe("nearer y\n");
  });

  it("stops a debugger on the user's own line", async () => {
    const p = new Project({
      "bygg.config.ts": config("type Gone = 1;\nconst mine: number = 42;\ndebugger;\nb.name(`p${mine}`);"),
      "debugger.cjs": `const session = new (require("inspector").Session)();
        const scripts = new Map();
        session.connect();
        session.on("Debugger.scriptParsed", ({ params }) => scripts.set(params.scriptId, params));
        session.on("Debugger.paused", ({ params: { callFrames: [{ location, callFrameId }] } }) => {
          const map = JSON.parse(Buffer.from(scripts.get(location.scriptId).sourceMapURL.split(",")[1], "base64"));
          const entry = new (require("module").SourceMap)(map).findEntry(location.lineNumber, location.columnNumber);
          session.post("Debugger.evaluateOnCallFrame", { callFrameId, expression: "mine" }, (_, { result }) =>
            console.error("paused", map.sourceRoot + entry.originalSource, entry.originalLine + 1, result.value));
          session.post("Debugger.resume");
        });
        session.post("Debugger.enable");`,
    });
    const exit = await p.user.spawn([process.execPath, "-r", "./debugger.cjs", BYGG, "build"], p.dir).done;
    expect(exit.stderr).toContain(`paused file://${p.dir}/bygg.config.ts 5 42`);
  });

  it("is typed by the package", async () => {
    const p = new Project({
      "package.json": { type: "module" },
      "bygg.config.ts": config(
        'b.target("a", { run: "x", outputs: ["y"] });\nb.target("b", { timeout: "1" });',
      ),
    });
    fs.mkdirSync(p.path("node_modules"));
    fs.symlinkSync(REPOSITORY, p.path("node_modules/bygg"));
    const tsc = join(REPOSITORY, "node_modules/typescript/bin/tsc");
    const flags = ["--noEmit", "--strict", "--module", "nodenext", "--lib", "es2023", "bygg.config.ts"];
    const { stdout } = await p.user.spawn([process.execPath, tsc, ...flags], p.dir).done;
    expect(stdout.trim().split("\n")).toEqual([
      expect.stringMatching(/^bygg.config.ts\(4,.*'string'.*'number/),
    ]);
  });
});

describe("a build file as people save it", () => {
  const json = '{\n  // comment\n  "targets": { "t": { "run": "echo blå > out", "outputs": ["out"], } }\n}\n';
  const ts = config('b.target("t", { run: `echo blå \\\n> out`, outputs: ["out"] });');
  const forms = [
    (text: string) => `\uFEFF${text}`,
    (text: string) => text.replaceAll("\n", "\r\n"),
    (text: string) => Buffer.from(text, "latin1"),
    (text: string) => Buffer.from(`\uFEFF${text}`, "utf16le"),
    (text: string) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
  ];

  it.each([
    ["bygg.json", json],
    ["bygg.config.ts", ts],
  ])("%s has the clean one's keys", async (name, text) => {
    const p = new Project({ [name]: text });
    await p.build();
    expect(p.read("out")).toBe("blå\n");
    for (const form of forms) {
      p.write({ [name]: form(text) });
      expect((await p.build()).cached).toEqual(["t"]);
    }
  });
});

describe("sibling projects", () => {
  const lib = {
    "lib/bygg.json": { targets: { jar: { run: "cp src out", inputs: ["src"], outputs: ["out"] } } },
    "lib/src": "lib",
  };
  const app = (fields: string, root = 'b.root("..");') => ({
    "app/bygg.config.ts": config(
      `${root} b.target("app", { run: "cp ../lib/out out", outputs: ["out"], ${fields} });`,
    ),
  });

  it.each(['dependsOn: ["lib:jar"]', 'dependsOn: ["../lib:jar"]', 'inputs: ["../lib/out"]'])(
    "are reached by %s, and keep their own keys",
    async (fields) => {
      const p = new Project({ ...lib, ...app(fields) });
      expect((await p.build("-C", "app")).ran).toEqual(["app", "lib:jar"]);
      expect([p.read("app/out"), p.read("lib/out")]).toEqual(["lib", "lib"]);
      expect((await p.build("-C", "lib")).cached).toEqual(["jar"]);
      expect((await p.build("-C", "app", "lib:jar")).cached).toEqual(["lib:jar"]);
    },
  );

  it("need a root that holds them, and may not form a cycle", async () => {
    const p = new Project({ ...lib, ...app('dependsOn: ["lib:jar"]', "") });
    expect(await p.tryBuild("-C", "app")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('set "root"'),
    });
    p.write({
      ...app('dependsOn: ["lib:jar"]'),
      "lib/bygg.json": { root: "..", targets: { jar: { dependsOn: ["app:app"] } } },
    });
    expect(await p.tryBuild("-C", "app")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("cycle"),
    });
  });
});

it("the first example builds", async () => {
  const p = new Project({});
  const tracked = execFileSync("find", [".", "-type", "f", "!", "-path", "./build/*"], {
    cwd: join(REPOSITORY, "examples/hello"),
    encoding: "utf8",
  });
  for (const name of tracked.trim().split("\n"))
    p.write({ [name]: fs.readFileSync(join(REPOSITORY, "examples/hello", name)) });
  await p.build();
  expect(p.read("build/index.html")).toMatch(/<h1>Hello from bygg<\/h1>\s+<p>\s*\d+ words/);
  expect(Object.keys(p.tree("build/pages"))).toEqual(["cache.html", "hello.html"]);
});
