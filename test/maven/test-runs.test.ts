import { describe, expect, it } from "vitest";
import { BYGG, eventually, resultOf, type User } from "../support/cli.ts";
import { DistributedFarm, newToken, serve } from "../support/farm.ts";
import { STEERABLE } from "../support/gate.ts";
import {
  childPom,
  JUNIT,
  mavenUser,
  parentPom,
  plugin,
  plugins,
  Reactor,
  running,
  singlePom,
  testClass,
} from "../support/maven/builds.ts";
import { dependencies } from "../support/maven/xml.ts";
import { Watching } from "../support/watching.ts";

const SLOW = { timeout: 240_000 };

/** A condition in Java that holds until `end` is called. No key can see it, as it asks only whether a process lives. */
function hiddenState(user: User): { holds: string; end(): Promise<unknown> } {
  const { child, done } = user.spawn(["sleep", "600"], user.home);
  return { holds: `ProcessHandle.of(${child.pid}).isPresent()`, end: () => (child.kill(), done) };
}

const failingThenWaiting = (condition: string) => `package p;
@org.junit.FixMethodOrder(org.junit.runners.MethodSorters.NAME_ASCENDING)
public class SlowTest {
  @org.junit.Test public void a() { for (int i = 0; i < 20000; i++) System.out.println("line " + i + " é"); }
  @org.junit.Test public void b() { throw new IllegalStateException("went " + "wrong"); }
  @org.junit.Test public void hangs() throws Exception { while (${condition}) Thread.sleep(20); }
}`;

async function embedded(): Promise<{ user: User; dashboard(): Promise<string> }> {
  const user = mavenUser();
  return { user, dashboard: async () => (await user.start(["dashboard"]).done).stdout.trim() };
}

async function shared(): ReturnType<typeof embedded> {
  const farm = await DistributedFarm.create();
  const [{ url, http }] = await Promise.all([farm.scheduler(), farm.worker("w", STEERABLE, {}, mavenUser())]);
  return { user: mavenUser({ BYGG_FARM: url }), dashboard: async () => `${http}/` };
}

describe.each([
  ["the embedded farm", embedded],
  ["a shared farm", shared],
])("on %s", (_, open) => {
  it("shows tests as they run, and forgets a pass that --all-tests overturns", SLOW, async () => {
    const { user, dashboard } = await open();
    const waiting = hiddenState(user);
    const files = {
      "pom.xml": singlePom(),
      "src/test/java/p/SlowTest.java": failingThenWaiting(waiting.holds),
    };
    const project = new Reactor(files, user);
    await project.run("test-compile");
    const failure = /x:test: FAILED p\.SlowTest\.b\n.*went wrong/;

    const cancelled = user.start(["test"], project.dir);
    await eventually(() => expect(cancelled.outputSoFar()).toContain("x:test: running p.SlowTest"));
    await eventually(() => expect(cancelled.outputSoFar()).toMatch(failure));
    cancelled.child.kill("SIGINT");
    const stopped = await cancelled.done;
    expect(stopped).toMatchObject({
      code: 130,
      stderr: expect.stringContaining("p.SlowTest.hangs(SlowTest.java:6)"),
    });
    expect(stopped.output).not.toContain("line 7 é");

    const id = (await project.bygg("test", "--detach", "--test-output")).stdout.trim();
    const attached = user.start(["attach", id, "--json"], project.dir);
    const words = [process.execPath, BYGG, "attach", id];
    const script =
      process.platform === "darwin"
        ? ["-q", "/dev/null", ...words]
        : ["-qec", words.map((word) => `'${word}'`).join(" "), "/dev/null"];
    const onTerminal = user.spawn(["script", ...script], user.home, { TERM: "xterm", CI: "", NO_COLOR: "1" });
    await eventually(() => expect(attached.outputSoFar()).toMatch(failure));
    await eventually(() => expect(onTerminal.outputSoFar()).toMatch(/s {2}x:test SlowTest /));
    const log = new URL(`api/builds/${id}/log?name=x:test&seen=1`, await dashboard());
    await eventually(async () =>
      expect(await (await fetch(log)).text()).toMatch(/went wrong[^]*\nrunning p\.SlowTest\n$/),
    );
    await waiting.end();
    const ended = resultOf(await attached.done);
    expect(ended).toMatchObject({ code: 3, tests: { run: 3, failed: 1, cached: 0 } });
    expect(ended.stderr.match(/went wrong/g)).toHaveLength(1);
    expect(ended.stderr).toContain("\nFAILED p.SlowTest.b (see above)\n");
    expect(ended.stderr.match(/^line \d+ é$/gm)).toEqual(
      Array.from({ length: 20_000 }, (_, i) => `line ${i} é`),
    );

    const passing = hiddenState(user);
    project.remove("src/test/java/p");
    project.write({ "src/test/java/ATest.java": testClass("ATest", `assertTrue(${passing.holds});`) });
    // Without outputs to tell them apart, only the failure itself can end the memo of this request.
    const plain = ["verify", "--download", "none"];
    await project.run(...plain);
    expect(await project.run(...plain, "--test-output")).toMatchObject({
      ran: [],
      tests: { run: 1, cached: 1 },
    });
    await passing.end();
    await project.run(...plain);
    expect(await project.attempt("test", "--all-tests")).toMatchObject({
      code: 3,
      ran: [],
      failed: ["x:test"],
    });
    expect(await project.attempt(...plain)).toMatchObject({ code: 3, failed: ["x:test"] });
  });
});

it("runs every test step with --all-tests, and nothing else", SLOW, async () => {
  const modules = { own: {}, real: { "bygg.delegate": "surefire" }, whole: { "bygg.selection": "off" } };
  const project = new Reactor({ "pom.xml": parentPom(Object.keys(modules), {}, dependencies(JUNIT)) });
  for (const [name, properties] of Object.entries(modules)) {
    project.write({
      [`${name}/pom.xml`]: childPom(name, { properties }),
      [`${name}/src/test/java/ATest.java`]: testClass("ATest", ""),
    });
  }
  const steps = ["own:test", "real:test", "whole:test"];
  expect((await project.run("test")).tests).toEqual({ run: 3, failed: 0, skipped: 0, cached: 0 });
  for (let i = 0; i < 2; i++)
    expect(await project.run("test", "--all-tests")).toMatchObject({
      ran: steps,
      tests: { run: 3, cached: 0 },
    });
  // The second of these takes the shortcut.
  for (let i = 0; i < 2; i++)
    expect((await project.bygg("test")).stdout).toContain(
      "tests: 3 run, 0 failed, 0 skipped; 3 from the cache\n",
    );

  const goals = JSON.parse((await project.bygg("goals", "test", "--json")).stdout);
  expect(Object.keys(modules).map((name) => goals[name].at(-1).selection)).toEqual([
    { byClass: true },
    { byClass: false, reason: "the real plugin runs them, as the property bygg.delegate names it" },
    { byClass: false, reason: "the property bygg.selection is off" },
  ]);
  expect((await project.bygg("goals", "-Dbygg.local=surefire")).stdout).toContain(
    "real Maven runs every goal: the property bygg.local names surefire:test",
  );
  expect(await project.bygg("explain", "Nothing")).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(
      /no step or test class "Nothing"; the classes of .*real:test.* are not recorded/,
    ),
  });
  expect(await project.bygg("test", "-Dbygg.selection=no")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('the property bygg.selection is "no"; make it on or off'),
  });
});

it("runs integration tests again with --all-tests, natively or not", SLOW, async () => {
  const failsafe = plugin("failsafe:3.5.4", running({ goals: ["integration-test", "verify"] }));
  const project = new Reactor({ "pom.xml": parentPom(["own", "real"], {}, dependencies(JUNIT)) });
  for (const [name, properties] of Object.entries({ own: {}, real: { "bygg.delegate": "failsafe" } })) {
    project.write({
      [`${name}/pom.xml`]: childPom(name, { properties }, plugins(failsafe)),
      [`${name}/src/test/java/AIT.java`]: testClass("AIT", ""),
    });
  }
  await project.run("verify");
  const again = await project.run("verify", "--all-tests");
  expect(again.ran).toEqual(expect.arrayContaining(["own:integration-test", "real:integration-test"]));
  expect(again.ran.filter((name) => !/:(integration-)?test(@|$)/.test(name))).toEqual([]);
  expect(again.tests).toMatchObject({ run: 2, cached: 0 });
});

it("takes back the failure of a run that started too early", SLOW, async () => {
  const project = new Reactor({
    "pom.xml": parentPom(["a", "b"], {}, dependencies(JUNIT)),
    "a/pom.xml": childPom("a"),
    "a/src/test/java/ATest.java": testClass("ATest", 'Files.writeString(Path.of("target/made"), "");'),
    "b/pom.xml": childPom("b"),
    "b/src/test/java/BTest.java": testClass(
      "BTest",
      'assertTrue(Files.exists(Path.of("../a/target/made")));',
    ),
  });
  expect((await project.run("test")).stderr).toMatch(
    /b:test: FAILED BTest\.works[^]*note: the failures of b:test above do not count, as it runs again/,
  );
});

it(
  "keeps --all-tests when a build moves here, and its failure for a user who may only read",
  SLOW,
  async () => {
    const admin = mavenUser();
    const tokens = [await newToken(admin, "w", "execute,write-cache"), await newToken(admin, "r", "read")];
    const { url } = await serve(["--auth", "on", ...STEERABLE], {}, admin);
    const [writer, reader] = tokens.map((BYGG_TOKEN) => mavenUser({ BYGG_FARM: url, BYGG_TOKEN }));
    const passing = hiddenState(admin);
    const files = {
      "pom.xml": singlePom(),
      "src/test/java/ATest.java": testClass("ATest", `assertTrue(${passing.holds});`),
    };
    const [first, second] = [new Reactor(files, writer), new Reactor(files, reader)];
    await first.run("test");
    expect((await second.run("test", "--exec", "local")).ran).toEqual([]);
    await passing.end();
    for (const flags of [["--all-tests"], []])
      expect(await second.attempt("test", "--exec", "local", ...flags)).toMatchObject({ failed: ["x:test"] });

    first.write({
      "src/test/java/ATest.java": testClass("ATest", 'assertEquals("s", System.getenv("SECRET"));'),
    });
    first.env = { SECRET: "s" };
    await first.run("test");
    const { targets } = await new Watching(first, ["test", "--all-tests"]).next();
    expect(targets.filter(({ status }) => status === "ran")).toMatchObject([
      { name: "x:test", local: expect.stringContaining("SECRET") },
    ]);
  },
);
