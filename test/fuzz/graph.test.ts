import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { digestOf } from "../../core/digest.ts";
import { StepError } from "../../core/failure.ts";
import { formAction } from "../../core/graph/action.ts";
import { decodeGraph } from "../../core/graph/decode.ts";
import { stepOf } from "../../core/graph/fields.ts";
import type { Graph, Input, Program, Target } from "../../core/graph/graph.ts";
import { stepInputsOf } from "../../core/graph/inputs.ts";
import { decodeTree, encodeTree } from "../../core/reapi/directory.ts";
import { leavesOf, overlay, type TreeNode } from "../../core/tree.ts";
import { readJson } from "../../buildfile/read/json.ts";
import { Dataflow } from "../../services/scheduler/dataflow.ts";
import type { Random } from "../support/maven/random.ts";
import { fuzz, TIMEOUT, watched } from "./harness.ts";
import { mutateBytes, mutateJson } from "./mutations.ts";

const digest = digestOf(Buffer.from("content"));
const FILE = { kind: "file", digest, executable: false } as const;
const FOLDER = overlay(["a.h", "sub/b.h", "c.txt"].map((path) => ({ path, node: FILE })));
const COMMAND: Program = { kind: "command", argv: ["cc", "a.c"] };

function target(name: string, inputs: Input[], outputs: string[], program: Program = COMMAND): Target {
  const step = stepOf({ env: { LANG: "C" }, platform: { os: "linux", jdk: ">=17" }, tools: ["cc"] }, program);
  return { name, root: "", dir: "", inputs, outputs, step, cost: 10 };
}

const taking = (path: string, at: string, filter: object): Input => ({
  ...{ kind: "output", ref: "headers", target: "gen", path, at },
  filter: { base: "out", exclude: [], ...filter },
});
const GEN = target("gen", [{ kind: "sources", ref: "src", set: 0, ordered: true }], ["out", "log.txt"], {
  ...{ kind: "module", code: digest, export: "default" },
  ...{ options: { n: [1, { a: null }] }, pure: true, label: "gen.ts#default" },
});
const GRAPH: Graph = {
  sources: [
    [
      { ...FILE, path: "app/a.c" },
      { kind: "symlink", path: "app/link", target: "a.c" },
      { kind: "directory", path: "app/empty" },
    ],
  ],
  targets: [
    GEN,
    target("cc", [taking("out", "include", { glob: "**/*.h", regex: "h$", exclude: ["**/sub"] })], ["a.o"]),
    target("lint", [taking("log.txt", "log.txt", { base: "" }), { kind: "after", target: "cc" }], []),
    { name: "all", root: "", dir: "", outputs: [], inputs: [{ kind: "target", ref: "cc", target: "cc" }] },
    {
      ...target(
        "jar",
        [
          { kind: "target", ref: "all", target: "all" },
          { kind: "output", ref: "sub", target: "gen", path: "out/sub", at: "app/res" },
          { kind: "values", ref: "gen", target: "gen", names: ["version"], optional: false },
        ],
        ["app/app.jar"],
        { kind: "jvm", tool: "jar", options: { output: "app.jar" } },
      ),
      ...{ root: "app", dir: "app", intermediate: true },
    },
  ],
};

const TARGETS = {
  one: { run: "cc a.c", inputs: ["app/a.c", { from: "out", at: "include" }], outputs: ["one.o"], timeout: 5 },
  two: { action: "#link", options: { n: 1 }, inputs: ["one.o"], outputs: ["two"], env: { A: "b" } },
  jar: { action: "bygg:jar", dependsOn: ["one"], platform: { jdk: "17" }, tools: ["cc"], intermediate: true },
};

const WORDS = [
  "",
  "",
  "gen",
  "cc",
  "all",
  "one",
  "out",
  "out/a.h",
  "app",
  "app/a.c",
  "app/link/x",
  "log.txt",
];
const TOKENS = [
  '"',
  "\\",
  "\\u",
  "{",
  "}",
  "[",
  "]",
  ",",
  ":",
  "//",
  "/*",
  "null",
  "1e999",
  "\uFEFF",
  '{"a":',
];

const mutate = (random: Random, seed: object): Buffer =>
  random.chance(0.2)
    ? mutateBytes(random, Buffer.from(JSON.stringify(seed, null, 1)), TOKENS)
    : mutateJson(random, seed, WORDS);

const bytesOf = (graph: Graph): Buffer => Buffer.from(JSON.stringify(graph));

/** Forms every step's action as a scheduler does. Returns the paths that the last one sees. */
function build(graph: Graph, added?: Buffer): string[] {
  const flow = new Dataflow(graph);
  let seen: string[] = [];
  for (let node; ([node] = flow.takeReady(1)), node;) {
    const view = stepInputsOf(node.target, flow);
    formAction(node.target, view, node.target.step.platform).blobs();
    expect(() => decodeTree(encodeTree(view.tree).bytes), "a worker can read the inputs").not.toThrow();
    seen = leavesOf(view.tree).map(({ path }) => path);
    const files = node.target.outputs.map((path) => ({
      path,
      node: (path.includes(".") ? FILE : FOLDER) as TreeNode,
    }));
    const bound = { files, values: { version: 1 } };
    flow.complete(node, {
      outputs: [],
      provided: bound,
      report: undefined,
      added: node.parent ? undefined : added,
    });
  }
  if (flow.faults[0]) throw new StepError(flow.faults[0].message);
  return seen;
}

describe("fuzzing", TIMEOUT, () => {
  const dir = fs.mkdtempSync(join(tmpdir(), "bygg-fuzz-"));
  afterAll(() => fs.rmSync(dir, { recursive: true }));

  it("a submitted graph", () =>
    fuzz({
      name: "graph",
      cases: 1000,
      make: (random) => mutate(random, GRAPH),
      read: (bytes) => build(decodeGraph(bytes)),
    }));

  it("the filter of an output", () =>
    fuzz({
      name: "filter",
      cases: 200,
      make(random) {
        const text = mutateBytes(random, Buffer.from("out/**/{a,b}.[ch]"), [
          ..."()[]{}|,!@+*?\\",
          "..",
          "[:",
        ]);
        const filter = random.pick([
          { glob: `${text}` },
          { regex: `${text}`.slice(5) },
          { exclude: [`${text}`] },
        ]);
        return taking(random.pick(["out", "out/a.h", "log.txt"]), random.pick(["", "in"]), filter);
      },
      read: (input) => build(decodeGraph(bytesOf({ ...GRAPH, targets: [GEN, target("cc", [input], [])] }))),
    }));

  it("the targets that a step adds", () =>
    fuzz({
      name: "added targets",
      cases: 600,
      make: (random) => mutate(random, { targets: TARGETS }),
      read: (bytes) => build({ ...GRAPH, targets: [GEN] }, bytes),
    }));

  it("bygg.json", () => {
    const inputs = ["src/*.c", { target: "one", output: "one.o" }, { maven: ["t:a:1", ["t:b:1", "test"]] }];
    const seed = {
      ...{ name: "app", root: "..", default: ["one"], schemes: { res: ["res/{}"] } },
      maven: { exclude: ["t:.*", { match: "t:a", versions: "[1,2)" }], swap: { "t:a": "t:b:2" } },
      targets: { ...TARGETS, more: { run: ["sh", "x"], inputs, before: ["jar"], local: false } },
    };
    return fuzz({
      name: "bygg.json",
      cases: 600,
      make: (random) => mutate(random, seed),
      read(bytes) {
        fs.writeFileSync(join(dir, "bygg.json"), bytes);
        return readJson(join(dir, "bygg.json"));
      },
    });
  });
});

describe("a graph", () => {
  const consuming = (input: Input, producer = GEN): string[] =>
    build(decodeGraph(bytesOf({ ...GRAPH, targets: [producer, target("cc", [input], [])] })));

  it("places the filtered files of a folder at the root", () => {
    expect(consuming(taking("out", "", { glob: "**/*.h" }))).toEqual(["a.h", "sub/b.h"]);
  });

  it("is refused if a filtered file would be the root", () => {
    expect(() => consuming(taking("log.txt", "", {}))).toThrow('"headers" is no folder to put at "."');
  });

  it("is refused for half of a surrogate pair in a path or an argument", () => {
    expect(() => consuming(taking("out", "a\uD800", {}))).toThrow(/inputs\[0\]\.at" must not hold half/);
    const producer = target("gen", [], ["out"], { kind: "command", argv: ["😀", "\uDC00"] });
    expect(() => consuming(taking("out", "in", {}), producer)).toThrow(/argv\[1\]" must not hold half/);
  });

  it("is refused promptly for a very long path that is no output", () =>
    watched("a long path", () => {
      const producer = { ...GEN, outputs: ["a".repeat(1e6)] };
      expect(() => consuming(taking("b".repeat(1e6), "in", {}), producer)).toThrow('is no output of "gen"');
    }));
});
