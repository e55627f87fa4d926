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
import {
  CATEGORIES,
  integrated,
  NAMED_TESTS,
  PACKAGED,
  RERUNS_4,
  RERUNS_5,
  TESTNG,
  TESTNG_SUITE,
  TOO_FLAKY,
} from "../support/maven/surefire/variants.ts";
import {
  childPom,
  JUNIT,
  parentPom,
  plugin,
  plugins,
  Reactor,
  running,
  testClass,
} from "../support/maven/builds.ts";
import { JACOCO } from "../support/maven/differences/parts.ts";
import { dependencies } from "../support/maven/xml.ts";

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
  expect(p.read("settings/target/surefire-reports/p.Probe-x-output.txt")).toContain("waits for input: true");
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

test("follows Failsafe, the module path, forks, reruns, categories and TestNG", SLOW, async () => {
  const p = new TestedProject({
    packaged: PACKAGED,
    named: NAMED_TESTS,
    four: integrated({ ...RERUNS_4, configuration: { ...RERUNS_4.configuration, forkCount: "1C" } }),
    five: integrated({ ...RERUNS_5, version: "3.5.6" }),
    flaky: TOO_FLAKY,
    categories: integrated(CATEGORIES),
    testng: integrated(TESTNG_SUITE),
    exiting: integrated(EXITING),
  });
  const result = await compareWithPlugin(p);
  expect(result).toMatchObject({ code: 3, tests: { run: 39, failed: 11, skipped: 5 } });
  expect(result.failed).toEqual([
    ...["categories", "exiting", "five"].map((name) => `${name}:integration-test`),
    ...["flaky:test", "four:integration-test", "packaged:verify", "testng:integration-test"],
  ]);
  // JaCoCo's report comes between the tests and their verdict.
  expect(p.exists("packaged/target/site/jacoco-it/jacoco.csv")).toBe(true);
  expect(p.read("packaged/target/failsafe-reports/TEST-p.WhereIT.xml")).toContain(
    "org.slf4j.nop.NOPServiceProvider org.slf4j.nop",
  );
  expect(result.stderr).toContain("2 of the tests passed only on a rerun, and failOnFlakeCount is 2");
  expect(result.stderr).not.toMatch(/at org\.testng/);
});

test("tells of a hang, a debugger's port, TestNG's coupled classes and a tied Failsafe", SLOW, async () => {
  const hangs = "public class THIS { @Test public void hangs() throws Exception { Thread.sleep(60000); } }";
  const uneven = classes(TESTNG, {
    ATest: "public class THIS { @Test public void a() { Assert.assertTrue(BTest.isUp); } }",
    BTest: "public class THIS { static boolean isUp; @BeforeSuite public void up() { isUp = true; } }",
  });
  const p = new TestedProject({
    late: {
      uses: [junit4()],
      files: classes(JUNIT4, { SlowTest: hangs }),
      configuration: { forkedProcessTimeoutInSeconds: 4 },
    },
    uneven: { uses: TESTNG_SUITE.uses, files: uneven, properties: { "bygg.shards": 2 } },
    real: { ...TESTNG_SUITE, properties: { "bygg.delegate": "surefire" } },
    served: {
      ...plain,
      isIntegration: true,
      plugins: plugin("antrun:3.1.0", running({ phase: "post-integration-test", goals: ["run"] })),
    },
    plain,
  });
  expect(await p.ways("-pl", "served")).toEqual({
    served: "delegated antrun:run may start or stop something that the integration tests need",
  });
  const result = await p.run("test", "-pl", "late,uneven,real");
  expect(result).toMatchObject({ failed: ["late:test", "real:test"], tests: { run: 14, failed: 5 } });
  expect(result.stderr).toMatch(
    /stopped after 4 s during p\.SlowTest\.hangs;.*\nThe JVM's threads:\n(.*\n)*.*SlowTest\.java/,
  );
  expect(result.stderr).toContain(
    "FAILED p.OutcomesTest.fails\n  java.lang.AssertionError: expected [2] but found [1]\n      at p.",
  );
  expect(result.stderr).not.toMatch(/at org\.testng|T E S T S/);

  const agent = "-agentlib:jdwp=transport=dt_socket,server=y,suspend=n,address=localhost:0";
  for (const time of ["first", "again"]) {
    const debugged = await p.run("test", "-pl", "plain", `-Dmaven.surefire.debug=${agent}`);
    expect(debugged.ran, time).toContain("plain:test");
    expect(debugged.stderr).toMatch(/Listening for transport dt_socket at address: \d+/);
  }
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
    named: { ...plain, files: named, version: "2.22.2" },
    testng: { ...plain, uses: [junit4(), "org.testng:testng:7.5.1"] },
    suite: { ...TESTNG_SUITE, configuration: { suiteXmlFiles: { suiteXmlFile: "testng.xml" } } },
    three: { ...plain, uses: [junit4("3.8.2")] },
    categories: configured({ groups: "(p.Slow)" }),
    parallel: configured({ parallel: "classes" }),
    forks: configured({ forkCount: 0 }),
    unset: { ...configured({ redirectTestOutputToFile: "${absent}" }), plugins: jacoco("prepare-agent") },
    random: configured({ runOrder: "random" }),
    regex: configured({ includes: { include: "%regex[\\p{Upper}.*]" } }),
    old: { ...plain, version: "2.21.0" },
  });
  expect(await p.ways()).toEqual({
    none: "native there are no tests",
    skipped: "native tests are skipped",
    unnamed: "native",
    named: "delegated the native rule follows the module path from 3.0.0-M7",
    testng: "delegated it has both TestNG and JUnit, whose tests TestNG would run too",
    suite: "delegated its <suiteXmlFiles> say what TestNG runs",
    three: "delegated the module has neither the JUnit Platform nor JUnit 4.8 or later",
    categories: 'delegated only Surefire itself can read the groups "(p.Slow)"',
    parallel: "delegated it runs JUnit 4's tests with Surefire's own <parallel>",
    forks: "delegated its <forkCount> is 0, so the tests run in Maven's own JVM",
    unset: "native",
    random: "delegated its <runOrder> is random",
    regex: expect.stringContaining("only Surefire itself can read the pattern"),
    old: expect.stringContaining("follows its plugin from 2.22.0"),
  });
  for (const flag of ["-DskipTests", "-Dmaven.test.skip"])
    expect(await p.ways("-pl", "parallel", flag)).toEqual({ parallel: "native tests are skipped" });
  const wrong = await p.bygg("test", "-pl", "unnamed", "-Dbygg.shards=many");
  expect(wrong.stderr).toContain('the property bygg.shards is "many"; make it a number from 1 to 256');
});

test("evaluates the expressions that an earlier goal leaves in the argLine", SLOW, async () => {
  const moduleOf = (name: string, value: string) => ({
    [`${name}/pom.xml`]: childPom(
      name,
      { properties: { argLine: `-Dfile=${value}` } },
      dependencies(JUNIT),
      plugins(plugin(JACOCO, running({ goals: ["prepare-agent"] }))),
    ),
    [`${name}/src/test/java/FileTest.java`]: testClass(
      "FileTest",
      'assertTrue(Files.exists(Paths.get(System.getProperty("file"))));',
    ),
  });
  const project = new Reactor({
    "pom.xml": parentPom(["native", "delegated"]),
    ...moduleOf("native", "${settings.localRepository}/junit/junit/4.13.2/junit-4.13.2.jar"),
    ...moduleOf("delegated", "${session.executionRootDirectory}/pom.xml"),
  });
  expect((await project.run("test")).tests).toMatchObject({ run: 2, failed: 0 });
  const ways = await project.ways("test");
  expect([ways.native?.at(-1), ways.delegated?.at(-1)]).toEqual([
    "surefire:test native",
    "surefire:test delegated",
  ]);
});
