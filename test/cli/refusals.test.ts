import * as fs from "node:fs";
import { describe, expect, it } from "vitest";
import { config, jsonProject, Project, temporaryFolder } from "../support/cli.ts";
import { Gate } from "../support/gate.ts";

const step = (fields: object) => ({ run: "true", ...fields });

async function refusal(p: Project, ...args: string[]) {
  const result = await p.tryBuild(...args);
  expect(result, result.stderr).toMatchObject({ code: 2, status: "failed", targets: [] });
  expect(result.stderr).not.toMatch(/^\s+at /m);
  return result.stderr;
}

describe("a wrong graph is refused before anything runs or is cleaned", () => {
  it.each([
    ["a cycle", { t: step({ dependsOn: ["u"] }), u: step({ dependsOn: ["t"] }) }, /cycle: \w → \w → \w/],
    [
      "a cycle of files",
      { t: step({ inputs: ["u"], outputs: ["t"] }), u: step({ inputs: ["t"], outputs: ["u"] }) },
      /cycle/,
    ],
    [
      "reading its own output",
      { t: step({ inputs: ["x"], outputs: ["x"] }) },
      /cycle: "x" is or lies in its own output/,
    ],
    [
      "an unknown dependency",
      { t: step({ dependsOn: ["frist"] }) },
      /unknown target "frist"; did you mean "first"/,
    ],
    ["an unknown before", { t: step({ before: ["frist"] }) }, /comes before the unknown target "frist"/],
    [
      "a missing input",
      { t: step({ inputs: ["bygg.jsn"] }) },
      /missing its input "bygg.jsn"; did you mean "bygg.json"/,
    ],
    ["a missing folder", { t: step({ inputs: ["scan:nope"] }) }, /missing its input "scan:nope"/],
    ["a target as an input", { t: step({ inputs: ["first"] }) }, /goes in "dependsOn"/],
    [
      "one output twice",
      { t: step({ outputs: ["x"] }), u: step({ outputs: ["./x"] }) },
      /"u" writes "x", but target "t"/,
    ],
    ["an output in another", { t: step({ outputs: ["d"] }), u: step({ outputs: ["d/x"] }) }, /one owner/],
    ["an input outside", { t: step({ inputs: ["a/../../x"] }) }, /outside the project's root/],
    ["an absolute input", { t: step({ inputs: ["/etc/*"] }) }, /outside the project's root/],
    ["a scan outside", { t: step({ inputs: ["scan:.."] }) }, /outside the project's root/],
    ["a glob that climbs", { t: step({ inputs: ["*/../../x"] }) }, /leave the project's root/],
    ["an output outside", { t: step({ outputs: ["../x"] }) }, /outside the project's root/],
    ["the project as an output", { t: step({ outputs: ["."] }) }, /holds the whole project/],
    ["the build file as an output", { t: step({ outputs: ["bygg.json"] }) }, /its own build file/],
    ["an action outside", { t: { action: "../x.ts" } }, /outside the project's root/],
    ["a missing action", { t: { action: "./x.ts" } }, /action "\.\/x\.ts", which is no file/],
    ["an unknown ready-made action", { t: { action: "bygg:cpy" } }, /did you mean "bygg:copy"/],
    ["an unknown scheme", { t: step({ inputs: ["scna:x"] }) }, /did you mean "scan"/],
    ["a broken regex", { t: step({ inputs: ["scan:.;regex=("] }) }, /regex is wrong/],
    ["a misspelt field", { t: step({ output: ["x"] }) }, /unknown field "output"; did you mean "outputs"/],
    ["a field of the wrong type", { t: step({ inputs: "x" }) }, /"inputs" must be a list, not "x"/],
    ["both run and action", { t: step({ action: "x.ts" }) }, /both "run" and "action"/],
    ["outputs of a group", { t: { outputs: ["x"] } }, /nothing makes them/],
  ])("%s", async (_, targets, message) => {
    const gate = new Gate();
    const first = { run: gate.note("first"), local: true, outputs: ["old"] };
    const p = jsonProject({ first, ...targets }, { old: "" });
    const stderr = await refusal(p, "first", "t", "--clean");
    expect(stderr).toMatch(message);
    expect(stderr).toMatch(/^error: bygg\.json:\d+: /);
    expect([gate.runs(), p.exists("old")]).toEqual([[], true]);
  });

  it("an input or an output behind a link that leaves the root", async () => {
    const outside = temporaryFolder();
    fs.writeFileSync(`${outside}/x`, "theirs");
    const p = jsonProject({
      read: step({ inputs: ["link/x"] }),
      scan: step({ inputs: ["scan:."] }),
      write: { run: "echo > link/x", outputs: ["link/x.out"] },
    });
    fs.symlinkSync(outside, p.path("link"));
    for (const target of ["read", "scan", "write"])
      expect(await refusal(p, target)).toMatch(/project's root/);
    expect(fs.readdirSync(outside)).toEqual(["x"]);
  });

  it("an unknown target on the command line, with the nearest", async () => {
    const p = jsonProject({ compile: step({}) });
    expect(await refusal(p, "complie")).toBe('error: unknown target "complie"; did you mean "compile"?\n');
    expect(await refusal(p, "clean")).toContain("--clean");
    expect(await refusal(p, "verify")).toContain("run: bygg build");
  });

  it("a misspelt input in a folder, with the nearest as it would be written", async () => {
    const p = jsonProject({ t: step({ inputs: ["src/utl.c"] }) }, { "src/util.c": "" });
    expect(await refusal(p, "t")).toContain('did you mean "src/util.c"?');
  });

  it("no build file, or two", async () => {
    const p = new Project({ ".git/HEAD": "" });
    expect(await refusal(p)).toContain("there is no bygg.config.ts, bygg.json or pom.xml");
    expect(await refusal(p, "-C", "nope")).toContain("there is no folder nope");
    p.write({ "bygg.json": "", "bygg.config.ts": "" });
    expect(await refusal(p)).toContain("keep one");
  });
});

describe("errors name the line", () => {
  it.each([
    ['{\n"targets": {\n"a": {}\n"b": {}}}', "bygg.json:4:1: a comma is expected"],
    ['{"targets": {\n"a": {},\n"a": {}}}', 'bygg.json:3:1: "a" is given twice'],
    [
      '{"targets": {"a": {\n"run": "x",\n"timeout": -1}}}',
      'bygg.json:3: target "a": "timeout" must be more than 0',
    ],
    ['{"targets": {"a": {}},\n"default": ["b"]}', 'bygg.json:2: "default" names the unknown target "b"'],
    ['{"target": {}}', "bygg.json:1: "],
    ["[]", "bygg.json:1: the file must be an object"],
    ["", "bygg.json: the file is empty"],
    ["[".repeat(100_000), "nested more than 128 levels"],
  ])("of bygg.json: %#", async (text, message) => {
    expect(await refusal(new Project({ "bygg.json": text }))).toContain(message);
  });

  it.each([
    ["b.target('a', {});\nconst = 1;", "bygg.config.ts:4:7: "],
    ["type T = {\n a: 1 };\nthrow new Error('mine');", "bygg.config.ts:5: Error: mine"],
    [
      "\nb.target('a', { run: 'x', ouputs: [] });",
      'bygg.config.ts:4: target "a" has the unknown field "ouputs"',
    ],
    [
      "b.target('a', {});\nb.target('a', {});",
      'bygg.config.ts:4: target "a" is already declared at bygg.config.ts:3',
    ],
    [
      "\n\nb.target('a', { run: 'x', inputs: ['no'], outputs: ['o'] });",
      'bygg.config.ts:5: target "a" is missing',
    ],
    [
      "\ncopy(b, 'a', { from: 'bygg.config.ts', to: 'o', flaten: true });",
      'bygg.config.ts:4: target "a" is wrong for bygg:copy',
    ],
    ["\nrule(b);", 'lib/rule.ts:3 (from bygg.config.ts:4): target "r" depends on the unknown'],
    ["b.scheme('s', (p) => 's:' + p);\nb.target('a', { inputs: ['s:x'] });", "bygg.config.ts:4: "],
    ["b.target('a', { action: 'x.ts', options: { f() {} } });", "must be plain JSON"],
    ["\nprocess.exit(0);", "bygg.config.ts:4: a build file may not exit"],
    ["await new Promise(() => {});", "bygg.config.ts: it waits for a promise that never settles"],
    ["await import('./nope.ts');", 'bygg.config.ts:3:14: Could not resolve "./nope.ts"'],
  ])("of bygg.config.ts: %j", async (body, message) => {
    const p = new Project({
      "bygg.config.ts": config(body, 'import { rule } from "./lib/rule";'),
      "lib/rule.ts": "export function rule(b: any) {\n\n  b.target('r', { dependsOn: ['x'] });\n}",
    });
    expect(await refusal(p)).toContain(message);
  });
});

it.each([
  [["build", "--nope"]],
  [["build", "-j", "0"]],
  [["build", "--download", "some"]],
  [["build", "--farm", "http://localhost:1"]],
  [["biuld"]],
  [[]],
  [["worker"]],
  [["serve", "--redis", "redis://127.0.0.1:1"]],
  [["attach", "no-such-build"]],
])("the command line %j exits with 2", async (args) => {
  const exit = await jsonProject({}).bygg(...args);
  expect(exit.code, exit.output).toBe(2);
  expect(exit.stderr).not.toBe("");
});
