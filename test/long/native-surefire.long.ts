import { expect, test } from "vitest";
import { EXITING, FORGIVEN, FRESH_JVMS, jacoco, PASSING, SETTINGS } from "../support/maven/surefire/cases.ts";
import {
  compareWithPlugin,
  junit4,
  jupiter,
  type Module,
  TestedProject,
} from "../support/maven/surefire/project.ts";
import {
  classes,
  JUNIT4,
  JUNIT4_SUITE,
  JUPITER_SUITE,
  VINTAGE_SUITE,
} from "../support/maven/surefire/suites.ts";

const SLOW = { timeout: 300_000 };
const plain: Module = { uses: [junit4()], files: PASSING };
const testsIn = (targets: readonly string[]): string[] => targets.filter((name) => name.endsWith(":test"));

test("runs and reports as the real plugin does", SLOW, async () => {
  const p = new TestedProject({
    four: { uses: [junit4()], files: JUNIT4_SUITE },
    // It has neither a launcher nor the two engines.
    five: { uses: [jupiter("api"), junit4()], files: { ...JUPITER_SUITE, ...VINTAGE_SUITE } },
    settings: SETTINGS,
    fresh: FRESH_JVMS,
    exiting: EXITING,
    forgiven: FORGIVEN,
    empty: { uses: [junit4()], files: {}, configuration: { failIfNoTests: true } },
  });
  const first = await compareWithPlugin(p, "-Dgiven=user");
  expect(first.failed).toEqual(["empty:test", "exiting:test", "five:test", "four:test"]);
  expect(p.read("settings/target/surefire-reports/p.Probe-x-output.txt")).toContain("quoted=a b\nfork=1");
  expect(p.exists("settings/target/jacoco.exec")).toBe(true);

  expect(first.stderr).toContain(
    [
      "FAILED p.OutcomesTest.fails",
      "  java.lang.AssertionError: a <b> expected:<1> but was:<2>",
      "      at p.OutcomesTest.fails(OutcomesTest.java:8)",
      "  Its output:",
      "  before the failure",
    ].join("\n"),
  );
  expect(first.stderr).toMatch(
    /exited with status 0 during p\.QuitsTest\.quits; look for System\.exit.*\nbye/,
  );
  expect(first.stderr).toContain("no tests ran; add some");
  expect(first.stderr).not.toMatch(/to out|at org\.junit|reflect/);

  // Only what passed is reused, and an edit elsewhere does not rerun it.
  p.write({ "empty/src/main/java/Other.java": "class Other {}" });
  const second = await p.run("test", "-Dgiven=user", "-pl", "settings,fresh,forgiven");
  expect(testsIn(second.cached)).toEqual(["fresh:test", "settings:test"]);
  expect(testsIn(second.ran)).toEqual(["forgiven:test"]);

  const some = new TestedProject({ four: p.modules.four!, five: p.modules.five!, plain }, p.user);
  const chosen = await compareWithPlugin(some, "-Dtest=Outcomes*#pass*+assumes, p/*Style*, !#testFails");
  expect(chosen.failed).toEqual(["plain:test"]);
  expect(chosen.stderr).toContain("-Dsurefire.failIfNoSpecifiedTests=false");
});

test("splits a suite into parts that act as one step", SLOW, async () => {
  const numbers = [0, 1, 2, 3, 4, 5, 6, 7];
  const body = (n: number): string => `public class THIS { @Test public void a() { Lib.m${n}(); } }`;
  // Together longer than one argument may be.
  const far = Array.from({ length: 700 }, (_, i) => ({ element: `\${basedir}/${"x".repeat(190)}${i}` }));
  const p = new TestedProject({
    big: {
      uses: [junit4()],
      properties: { "bygg.shards": 3 },
      configuration: { additionalClasspathElements: far },
      plugins: jacoco("prepare-agent", "report"),
      files: {
        "src/main/java/p/Lib.java": `package p; class Lib { ${numbers.map((n) => `static void m${n}() {}`).join("\n")} }`,
        ...classes(JUNIT4, Object.fromEntries(numbers.map((n) => [`N${n}Test`, body(n)]))),
      },
    },
  });
  const reports = (): string[] => Object.keys(p.reports("big")).filter((name) => name.endsWith(".xml"));
  const passed = await p.run("verify");
  expect(passed.code, passed.stderr).toBe(0);
  expect(passed.ran.filter((name) => /:test(-\d|$)/.test(name))).toEqual(["big:test"]);
  expect(passed).toMatchObject({ tests: { run: 8, failed: 0 } });
  expect(reports()).toHaveLength(8);
  expect(p.read("big/target/site/jacoco/jacoco.csv")).toMatch(/,Lib,.*,1,8\n/);

  p.write({
    "big/src/test/java/p/N3Test.java": p
      .read("big/src/test/java/p/N3Test.java")
      .replace("Lib.m3", "Assert.fail"),
  });
  p.remove("big/target");
  await p.run("test");
  const failed = await p.run("test");
  expect(failed).toMatchObject({ code: 3, failed: ["big:test"], tests: { run: 8, failed: 1 } });
  expect(failed.ran).toEqual([]);
  expect(reports()).toHaveLength(8);
  expect(p.read("big/target/surefire-reports/p.N3Test.txt")).toContain("Failures: 1");

  const whole = await p.run("test", "-Dbygg.shards=1");
  expect(whole).toMatchObject({ code: 3, ran: [], failed: ["big:test"], tests: { run: 8, failed: 1 } });
});

test("makes no step where there is nothing to run, and declines what it cannot honour", SLOW, async () => {
  const configured = (configuration: Module["configuration"]): Module => ({ ...plain, configuration });
  const named = { ...PASSING, "src/main/java/module-info.java": "module m {}" };
  const p = new TestedProject({
    none: { uses: [], files: {} },
    skipped: configured({ skipTests: true }),
    unnamed: { ...configured({ useModulePath: false }), files: named },
    named: { ...plain, files: named },
    testng: { ...plain, uses: [junit4(), "org.testng:testng:7.5.1"] },
    three: { ...plain, uses: [junit4("3.8.2")] },
    categories: configured({ groups: "p.Slow" }),
    parallel: configured({ parallel: "classes" }),
    reruns: configured({ rerunFailingTestsCount: 2 }),
    forks: configured({ forkCount: "1C" }),
    random: configured({ runOrder: "random" }),
    regex: configured({ includes: { include: "%regex[\\p{Upper}.*]" } }),
    old: { ...plain, version: "2.21.0" },
  });
  expect(await p.ways()).toEqual({
    none: "native there are no tests",
    skipped: "native tests are skipped",
    unnamed: "native",
    named: "delegated its tests run on the module path",
    testng: "delegated its tests run with TestNG",
    three: "delegated the module has neither the JUnit Platform nor JUnit 4.8 or later",
    categories: "delegated it selects JUnit 4 categories",
    parallel: "delegated it sets <parallel>",
    reruns: "delegated it reruns failing tests",
    forks: "delegated its <forkCount> is 1C",
    random: "delegated its <runOrder> is random",
    regex: expect.stringContaining("only Surefire itself can read the pattern"),
    old: expect.stringContaining("follows its plugin from 2.22.0"),
  });
  for (const flag of ["-DskipTests", "-Dmaven.test.skip"])
    expect(await p.ways("-pl", "parallel", flag)).toEqual({ parallel: "native tests are skipped" });
  const wrong = await p.bygg("test", "-pl", "unnamed", "-Dbygg.shards=many");
  expect(wrong.stderr).toContain('the property bygg.shards is "many"; make it a number from 1 to 256');
});
