import * as fs from "node:fs";
import { expect, it } from "vitest";
import { jsonProject } from "../support/cli.ts";

it("deletes only what builds wrote, and builds nothing unless it is asked to", async () => {
  const p = jsonProject(
    {
      site: {
        run: "mkdir -p out/site/css; echo a > out/site/a; echo b > out/site/css/b",
        outputs: ["out/site"],
      },
      one: { run: "echo 1 > gen/deep/one", outputs: ["gen/deep/one"] },
      never: { run: "false", outputs: ["mine"] },
    },
    { mine: "mine", "elsewhere/file": "mine" },
  );
  await p.build("site", "one");
  p.write({ "out/site/a": "edited", "out/site/new": "new" });
  fs.symlinkSync("../../elsewhere", p.path("out/site/link"));
  const { code, output } = await p.bygg("clean");
  expect([code, output]).toEqual([0, expect.stringContaining("and 3 more files are not as bygg wrote")]);
  expect(fs.readdirSync(p.path("out/site"))).toEqual(["a", "link", "new"]);
  expect([p.exists("gen"), p.read("mine"), p.read("elsewhere/file")]).toEqual([false, "mine", "mine"]);

  expect((await p.bygg("clean", "build", "one")).code).toBe(0);
  expect([p.read("gen/deep/one"), p.read("out/site/a")]).toEqual(["1\n", "edited"]);
});

it("runs the build file's own target of that name", async () => {
  const p = jsonProject({
    clean: { local: true, run: "touch ran" },
    t: { run: "touch out", outputs: ["out"] },
  });
  await p.build("t");
  expect((await p.bygg("clean")).code).toBe(0);
  expect([p.exists("ran"), p.exists("out")]).toEqual([true, true]);
});
