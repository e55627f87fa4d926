import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { isAlive } from "../../files/system.ts";
import { jsonProject, temporaryFolder } from "../support/cli.ts";
import { Gate } from "../support/gate.ts";

/** Leaves a path that is longer than any call takes, with a name that is not UTF-8 and folders that nobody may enter. */
const BURROW = `(n=$(printf %0200d 0); for i in $(seq 45); do mkdir $n; cd -P $n; done; mkdir "$(printf '\\377')"; : > f; chmod 0 * .)`;

it("starts again after a step has left what is hard to delete, and deletes it", async () => {
  const gate = new Gate();
  const p = jsonProject({
    held: { run: `${BURROW}; ${gate.wait("held")}` },
    t: { run: `${BURROW}; echo 1 > out`, outputs: ["out"] },
  });
  const build = p.startBuild("held");
  await gate.reached("held");
  build.child.kill("SIGKILL");
  const workers = join(p.user.home, "v1/workers");
  const pid = Number(fs.readdirSync(workers)[0]);
  process.kill(pid, "SIGKILL");
  await expect.poll(() => isAlive(pid), { timeout: 20_000 }).toBe(false);
  expect((await p.build("t")).ran).toEqual(["t"]);
  await p.bygg("stop");
  expect(execFileSync("find", [workers, "-mindepth", "2", "-type", "d"], { encoding: "utf8" })).toBe("");
});

it("starts beside what it cannot delete, which doctor then names", async () => {
  const p = jsonProject({ t: { run: "echo 1 > out", outputs: ["out"] } });
  // No process has this id.
  p.user.giveDisk(join(p.user.home, "v1/workers/99999999/run/step/mounted"), 1 << 20);
  expect((await p.build()).ran).toEqual(["t"]);
  await p.bygg("stop");
  const { stdout } = await jsonProject({}).user.start(["doctor"], temporaryFolder(), {
    BYGG_HOME: p.user.home,
  }).done;
  expect(stdout).toMatch(/left something in .*leftovers that bygg cannot delete/);
});

it("names an output that holds too long a path", async () => {
  const run = "mkdir out; cd out; n=$(printf %0200d 0); for i in $(seq 22); do mkdir $n; cd -P $n; done";
  const { code, stderr } = await jsonProject({ t: { run, outputs: ["out"] } }).tryBuild();
  expect([code, stderr]).toEqual([1, expect.stringContaining("its output out holds a path that is longer")]);
});
