import { execFileSync } from "node:child_process";
import { expect, it } from "vitest";
import { eventually } from "../support/cli.ts";
import { isRunning } from "../support/gate.ts";
import { lonePom, Reactor } from "../support/maven/builds.ts";

const source = (members: string) => ({ "src/main/java/One.java": `class One { ${members} }` });

function project(budget: string) {
  const p = new Reactor({ "pom.xml": lonePom("one", {}), ...source("") });
  p.env = { ...p.env, BYGG_IDLE_SECONDS: "40", BYGG_IDLE_MEMORY: budget };
  return p;
}

function jvmsOf(p: Reactor) {
  const lines = execFileSync("ps", ["-A", "-o", "ppid=", "-o", "args="], { encoding: "utf8" }).split("\n");
  return lines.filter((line) => p.user.daemons().includes(parseInt(line)) && line.includes("bygg.Server"));
}

it("ends the JVMs that do not fit into an idle farm's memory, and starts them again", async () => {
  const [roomy, tight] = [project("4G"), project("20M")];
  await roomy.run("compile");
  await tight.run("compile");
  const [daemon] = tight.user.daemons();
  expect(jvmsOf(tight)).toHaveLength(1);

  await eventually(() => expect(jvmsOf(tight)).toEqual([]));
  expect(isRunning(daemon!)).toBe(true);
  expect(jvmsOf(roomy)).toHaveLength(1);

  tight.write(source("int field;"));
  expect((await tight.run("compile")).ran).toEqual(["one:compile"]);
  expect(tight.user.daemons()).toEqual([daemon]);
});

it("names a budget that is no size", async () => {
  const { code, stderr } = await project("plenty").bygg("compile");
  expect(code).toBe(2);
  expect(stderr).toMatch(/BYGG_IDLE_MEMORY.*size such as/s);
});
