import * as fs from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { eventually, jsonProject, temporaryFolder } from "../support/cli.ts";
import { DistributedFarm, metricsAt, userOf } from "../support/farm.ts";
import { Gate, STEERABLE } from "../support/gate.ts";
import {
  childPom,
  JUNIT,
  lonePom,
  mavenUser,
  parentPom,
  Reactor,
  testClass,
} from "../support/maven/builds.ts";
import { OTHER_JDKS } from "../support/maven/jdks.ts";
import { dependencies } from "../support/maven/xml.ts";
import { pairs, Reapi } from "../support/reapi.ts";

const DECLINES = 'retries_total{reason="declined"}';
let newer: NodeJS.ProcessEnv;

beforeAll(async () => void (newer = { JAVA_HOME: await OTHER_JDKS["JDK 25"]() }), 600_000);

function steps(prefix: string, count: number, line: (name: string) => string, more: object = {}) {
  const names = Array.from({ length: count }, (_, i) => `${prefix}${i}`);
  return Object.fromEntries(
    names.map((name) => [name, { run: `${line(name)}; echo ${name} > ${name}`, outputs: [name], ...more }]),
  );
}

function withTool(version: string): NodeJS.ProcessEnv {
  const dir = temporaryFolder();
  fs.writeFileSync(join(dir, "tool"), `#!/bin/sh\necho ${version}\n`, { mode: 0o755 });
  return { PATH: `${dir}:${process.env.PATH}` };
}

it("gives each step to the workers that fit it, and names the odd one", async () => {
  const [farm, gate] = [await DistributedFarm.create(), new Gate()];
  const [scheduler] = await Promise.all([
    farm.scheduler(),
    farm.worker("usual", ["--slots", "4", ...STEERABLE]),
  ]);
  await farm.worker("odd", ["--slots", "1", "--property", "gpu=yes", ...STEERABLE], newer);
  const p = jsonProject(
    {
      ...steps("old", 6, () => "true", { platform: { jdk: "<25" } }),
      ...steps("new", 2, () => "true", { platform: { jdk: "25" } }),
      ...steps("any", 6, () => "true", { platform: { jdk: ">=11" } }),
    },
    {},
    userOf(scheduler),
  );
  const placed = (await p.build()).targets.map(({ name, worker }) => `${name.slice(0, 3)} ${worker}`);
  expect(new Set(placed)).toEqual(new Set(["old usual", "new odd", "any usual"]));

  const plain = jsonProject(
    steps("t", 5, (name) => gate.wait(name)),
    {},
    p.user,
  ).startBuild();
  await eventually(() => expect(gate.runs()).toHaveLength(5));
  gate.open(...gate.runs());
  expect((await plain.done).code).toBe(0);

  const platform = { properties: pairs({ gpu: "yes" }) };
  for (const sh of ["echo 1", "echo 2", "echo 3"]) {
    const { result } = await new Reapi(scheduler.url).run({ sh, action: { platform } });
    expect(result.executionMetadata.worker).toBe("odd");
  }
  expect((await metricsAt(scheduler.http))[DECLINES] ?? 0).toBe(0);
  expect((await p.bygg("doctor")).output).toMatch(/\(odd\) differs .* the JDK: 25/);
});

it("moves a build to the new workers when the last old one leaves, and gives them the next build before that", async () => {
  const [farm, gate] = [await DistributedFarm.create(), new Gate()];
  const [scheduler, old] = await Promise.all([
    farm.scheduler(),
    farm.worker("old", ["--slots", "2", ...STEERABLE], withTool("1")),
  ]);
  const tools = { tools: ["tool"] };
  const first = jsonProject(
    steps("t", 8, (name) => gate.wait(name), tools),
    {},
    userOf(scheduler),
  ).startBuild();
  await eventually(() => expect(gate.runs()).toHaveLength(2));
  await farm.worker("new", ["--slots", "1", ...STEERABLE], withTool("2"));
  await eventually(async () => expect((await metricsAt(scheduler.http))[DECLINES]).toBe(6));

  // The workers' load is as old as their last heartbeat, so a first try may still queue behind the held steps.
  await new Promise((resolve) => setTimeout(resolve, 2500));
  const second = jsonProject(
    steps("u", 1, () => "true", tools),
    {},
    userOf(scheduler),
  );
  expect((await second.build()).targets).toMatchObject([{ worker: "new" }]);
  expect(await metricsAt(scheduler.http)).toMatchObject({
    'queue_waiting{pool="default"}': 6,
    [DECLINES]: 6,
  });

  old.child.kill("SIGKILL");
  gate.open(...Object.keys(steps("t", 8, String)));
  const { code, targets } = await first.done;
  expect([code, new Set(targets.map(({ worker }) => worker))]).toEqual([0, new Set(["new"])]);
});

it("activates Maven's profiles by the JDK of the pool that builds", async () => {
  const farm = await DistributedFarm.create();
  const [scheduler, gone] = await Promise.all([
    farm.scheduler(),
    farm.worker("gone"),
    farm.worker("live", ["--pool", "next"], newer),
  ]);
  gone.child.kill();
  await gone.done;
  const profile = { id: "new", activation: { jdk: "[25,)" }, build: { finalName: "on-25" } };
  const files = {
    "pom.xml": lonePom("x", {}, { profiles: { profile } }),
    "src/main/java/A.java": "class A {}",
  };
  const p = new Reactor(files, mavenUser({ BYGG_FARM: scheduler.url }));
  await p.run("package");
  expect(p.exists("target/on-25.jar")).toBe(true);
});

describe("a Maven build whose profiles follow the JDK", () => {
  const profile = (id: string, jdk: string) => ({
    profile: { id, activation: { jdk }, properties: { argLine: `-Dplanned=${id}` } },
  });
  const AGREES = `assertEquals(Runtime.version().feature() >= 25, System.getProperty("planned").equals("new"));`;
  const reactorOf = (first: string, url: string) =>
    new Reactor(
      {
        "pom.xml": parentPom(
          ["a", "b"],
          {},
          { profiles: [profile("old", "(,25)"), profile("new", "[25,)")] },
        ),
        "a/pom.xml": childPom("a", dependencies(JUNIT)),
        "a/src/test/java/ATest.java": testClass("ATest", `${first} ${AGREES}`),
        "b/pom.xml": childPom("b", dependencies("demo:a:1", JUNIT)),
        "b/src/test/java/BTest.java": testClass("BTest", AGREES),
      },
      mavenUser({ BYGG_FARM: url }),
    );

  it("is planned again when the workers are upgraded under it", async () => {
    const farm = await DistributedFarm.create();
    const [scheduler, old] = await Promise.all([farm.scheduler(), farm.worker("old", ["--slots", "1"])]);
    const p = reactorOf("if (Runtime.version().feature() < 25) Thread.sleep(600_000);", scheduler.url);
    const build = p.user.start(["package"], p.dir, p.env);
    await eventually(() => expect(build.outputSoFar()).toContain("a:test-compile"));
    await farm.worker("new", [], newer);
    old.child.kill("SIGKILL");
    const { code, output } = await build.done;
    expect([code, output]).toEqual([
      0,
      expect.stringMatching(/now have JDK 25.*planned again[^]*tests: 2 run, 0 failed/),
    ]);
  });

  it("is planned again when it must go on on a machine with another JDK", async () => {
    const farm = await DistributedFarm.create();
    const [scheduler] = await Promise.all([farm.scheduler(), farm.worker("new", [], newer)]);
    const p = reactorOf(`assertEquals("mine", System.getenv("OWN_WORD"));`, scheduler.url);
    p.env = { ...p.env, OWN_WORD: "mine" };
    const { code, output } = await p.bygg("package");
    expect([code, output]).toEqual([
      0,
      expect.stringMatching(/this machine has JDK.*planned again[^]*tests: 2 run, 0 failed/),
    ]);
  });
});
