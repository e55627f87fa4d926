import * as fs from "node:fs";
import { expect, test } from "vitest";
import type { User } from "../support/cli.ts";
import { DistributedFarm } from "../support/farm.ts";
import { mavenUser } from "../support/maven/builds.ts";
import { mvn } from "../support/maven/real.ts";
import { CARRIED, filesOfCases, LOOKUPS, SHAPES } from "../support/maven/selection/cases.ts";
import {
  expectCaught,
  JUPITER,
  mainClasses,
  SelectedProject,
  type Setup,
  testClasses,
} from "../support/maven/selection/project.ts";
import { LIBRARIES, LIBRARY_CASES } from "../support/maven/selection/library-cases.ts";
import { jacoco } from "../support/maven/surefire/cases.ts";
import { dependencies, gav, pom } from "../support/maven/xml.ts";

const SLOW = { timeout: 400_000 };
const CASES = { ...CARRIED, ...SHAPES, ...LOOKUPS };
const JUNIT4 = { uses: ["junit:junit:4.13.2"], test: "org.junit.Test" };
const TESTNG = { uses: ["org.testng:testng:7.5.1"], test: "org.testng.annotations.Test" };
const { lazyField, initialiser } = CARRIED;

/** A condition in Java that holds until `end` is called. No key can see it, as it asks only whether a process lives. */
function hiddenState(user: User): { holds: string; end(): Promise<unknown> } {
  const { child, done } = user.spawn(["sleep", "600"], user.home);
  return { holds: `ProcessHandle.of(${child.pid}).isPresent()`, end: () => (child.kill(), done) };
}

test.each<[string, Setup & { test: string }, string, object]>([
  ["JUnit 4, JaCoCo and a jar", { ...JUNIT4, plugins: jacoco("prepare-agent") }, "package", CASES],
  ["TestNG", TESTNG, "test", CASES],
  [
    "Spring, Mockito, Jackson and other libraries",
    { ...JUPITER, libraries: LIBRARIES },
    "test",
    LIBRARY_CASES,
  ],
  [
    "a JVM for each class",
    { ...JUNIT4, configuration: { reuseForks: false } },
    "test",
    { lazyField, initialiser },
  ],
  [
    "forkCount and reruns",
    { ...JUNIT4, configuration: { forkCount: 2, rerunFailingTestsCount: 1 } },
    "test",
    CARRIED,
  ],
])("misses nothing with %s", SLOW, async (_, setup, phase, cases) => {
  const project = new SelectedProject(setup, filesOfCases(cases, setup.test, false));
  expect((await project.run(phase)).code).toBe(0);
  project.put(filesOfCases(cases, setup.test, true));
  expectCaught(await project.run(phase), cases);
});

test("misses nothing in what TestNG does to all classes together", SLOW, async () => {
  const file = (name: string, body: string, base = "Object"): Record<string, string> => ({
    [`app/src/test/java/p/${name}.java`]: `package p; import org.testng.annotations.*; public class ${name} extends ${base} { ${body} }`,
  });
  const expecting = (made: string): string =>
    `Object made = ${made}; @Test public void t() { org.testng.Assert.assertEquals("" + made, "1"); }`;
  const files = (n: number): Record<string, string> => ({
    ...mainClasses({ Lib: `public String toString() { return "${n}"; }` }),
    ...file("ATest", "Object made = new Lib().toString(); @Test public void t() {}"),
    ...file("BTest", expecting('String.format("%s", new Lib())')),
    ...file("OffTest", `@Test(enabled = ${n > 1}) public void t() { throw new AssertionError(); }`),
    ...file("PlainTest", `${n > 1 ? "@Test" : ""} public void t() { throw new AssertionError(); }`),
    ...file("ZTest", "@Test public void t() {}"),
  });
  const project = new SelectedProject(TESTNG, files(1));
  expect((await project.run("test")).code).toBe(0);
  project.put(files(2));
  const edited = await project.run("test");
  expect(edited).toMatchObject({ failing: ["p.BTest", "p.OffTest", "p.PlainTest"], tests: { cached: 1 } });
  expect(await project.failingWithMaven()).toEqual(edited.failing);

  for (const name of ["OffTest", "PlainTest", "BTest"]) project.remove(`app/src/test/java/p/${name}.java`);
  project.put({
    ...file("Base", 'String url; @BeforeSuite public void up() { url = "x"; }'),
    ...file("ATest", "@Test public void t() {}", "Base"),
    ...file("ZTest", "@Test public void t() {}", "Base"),
  });
  await project.run("test");
  expect((await project.bygg("goals", "test")).stdout).toContain("may set its fields in up");
});

test(
  "runs a class again that an edit of another method keeps from linking, or gives a nested test",
  SLOW,
  async () => {
    const files = (isEdited: boolean): Record<string, string> => ({
      "core/pom.xml": pom(
        "t:core:1",
        { parent: gav("t:all:1") },
        dependencies([JUNIT4.uses[0]!, { scope: "provided" }]),
      ),
      ...mainClasses({
        Lib: `public static void used() {} public static void optional() {
        try { org.junit.Assume.assumeTrue(true); } catch (${isEdited ? "org.junit.AssumptionViolatedException" : "Error"} e) {} }`,
      }),
      ...testClasses({ LinkTest: "Lib.used();", OtherTest: "" }),
      "app/src/test/java/p/Base.java": `package p; import org.junit.jupiter.api.*; abstract class Base { @Test void t() {}
      ${isEdited ? "@Nested" : ""} class Inner { @Test void t() { Assertions.assertTrue(Base.this instanceof ATest); } } }`,
      "app/src/test/java/p/ATest.java": "package p; class ATest extends Base {}",
      "app/src/test/java/p/BTest.java": "package p; class BTest extends Base {}",
    });
    const project = new SelectedProject(JUPITER, files(false));
    expect((await project.run("test")).code).toBe(0);
    project.put(files(true));
    expect(await project.run("test")).toMatchObject({
      fresh: ["p.ATest", "p.BTest", "p.LinkTest"],
      tests: { failed: 2, cached: 1 },
    });
  },
);

const IN_PARALLEL = [
  "enabled=true",
  "mode.classes.default=concurrent",
  "config.strategy=fixed",
  "config.fixed.parallelism=3",
]
  .map((one) => `junit.jupiter.execution.parallel.${one}\n`)
  .join("");

test("misses nothing when classes overlap, nest, take parameters or form a suite", SLOW, async () => {
  const lib = (n: number): Record<string, string> =>
    mainClasses({
      Lib: ["nested", "given", "member"]
        .map((name) => `public static int ${name}() { return ${n}; }`)
        .join("\n"),
    });
  const head =
    "package p; import org.junit.jupiter.api.*; import org.junit.jupiter.params.*; import org.junit.jupiter.params.provider.*;";
  const files = {
    ...testClasses({ Member: "check(Lib.member() == 1);", OtherTest: "" }),
    "app/src/test/java/p/OuterTest.java": `${head} class OuterTest { @Nested class Inner { @Test void t() { Assertions.assertEquals(1, Lib.nested()); } } }`,
    "app/src/test/java/p/GivenTest.java": `${head} class GivenTest { static int[] all() { return new int[] { Lib.given() }; }
      @ParameterizedTest @MethodSource("all") void t(int n) { Assertions.assertEquals(1, n); } }`,
    "app/src/test/java/p/SuiteTest.java":
      "package p; import org.junit.platform.suite.api.*; @Suite @SelectClasses(Member.class) class SuiteTest {}",
  };
  const project = new SelectedProject(
    { uses: [...JUPITER.uses, "org.junit.platform:junit-platform-suite:1.12.2"] },
    { ...lib(1), ...files },
  );
  expect((await project.run("test")).code).toBe(0);
  project.put(lib(2));
  expect(await project.run("test")).toMatchObject({
    fresh: ["p.GivenTest", "p.OuterTest", "p.SuiteTest"],
    tests: { run: 4, failed: 3, cached: 1 },
  });

  const parallel = new SelectedProject(
    JUPITER,
    {
      ...filesOfCases(CASES, JUPITER.test, false),
      "app/src/test/resources/junit-platform.properties": IN_PARALLEL,
    },
    project.user,
  );
  await parallel.run("test");
  parallel.put(filesOfCases(CASES, JUPITER.test, true));
  const { failing } = await parallel.run("test");
  expect(failing).toEqual(
    Object.keys(CASES)
      .map((name) => `${name.toLowerCase()}.BTest`)
      .sort(),
  );
});

test(
  "charges a later class with a value that was stored after an overlapping class had ended",
  SLOW,
  async () => {
    const calc = (n: number) => mainClasses({ Calc: `public static int one() { return ${n}; }` });
    const testOf = (name: string, body: string, annotation = "") => ({
      [`app/src/test/java/${name}.java`]: `${annotation} class ${name} { @org.junit.jupiter.api.Test void t() throws Exception { ${body} } }`,
    });
    const project = new SelectedProject(JUPITER, {
      ...calc(1),
      ...mainClasses({
        Lib: "static Integer v; public static int get() throws Exception { if (v == null) { int n = Calc.one(); Thread.sleep(1500); v = n; } return v; }",
      }),
      ...testOf("FillsTest", "p.Lib.get();"),
      ...testOf("OverlapsTest", "Thread.sleep(500);"),
      ...testOf("ReadsTest", "assert p.Lib.get() == 1;", "@org.junit.jupiter.api.parallel.Isolated"),
      "app/src/test/resources/junit-platform.properties": IN_PARALLEL,
    });
    await project.run("test");
    project.put(calc(2));
    expect((await project.run("test")).failing).toEqual(["ReadsTest"]);
  },
);

test("selects on the module path, and for Failsafe", SLOW, async () => {
  const lib = (n: number): Record<string, string> =>
    mainClasses({ Lib: `public static int a() { return ${n}; }\npublic static int b() { return 1; }` });
  const goals = { execution: { goals: [{ goal: "integration-test" }, { goal: "verify" }] } };
  const plugins = { plugin: { artifactId: "maven-failsafe-plugin", version: "3.5.4", executions: goals } };
  const project = new SelectedProject(
    { ...JUNIT4, plugins },
    {
      ...lib(1),
      ...testClasses(
        {
          ATest: "check(Lib.a() == 1 && Lib.class.getModule().isNamed());",
          BTest: "Lib.b();",
          AIT: "check(Lib.a() == 1);",
          BIT: "Lib.b();",
        },
        JUNIT4.test,
      ),
      "core/src/main/java/module-info.java": "module core { exports p; }",
      "app/src/main/java/module-info.java": "module app { requires core; }",
      "app/src/main/java/q/App.java": "package q; class App {}",
    },
  );
  for (const name of ["ATest", "BTest", "AIT", "BIT"]) {
    const path = `app/src/test/java/p/${name}.java`;
    project.put({
      [path]: undefined,
      [path.replace("/p/", "/q/")]: project.read(path).replace("package p;", "package q; import p.*;"),
    });
  }
  expect(await project.run("verify")).toMatchObject({ code: 0, tests: { run: 4, cached: 0 } });
  project.put(lib(2));
  expect(await project.run("verify", "-Dmaven.test.failure.ignore")).toMatchObject({
    fresh: ["q.ATest"],
    tests: { run: 4, failed: 2, cached: 2 },
  });
});

test("leaves the coverage of a full run, line for line", SLOW, async () => {
  const source = (first: string, head: string): Record<string, string> => ({
    "app/src/main/java/p/Lib.java": `package p;\npublic class Lib {${head}
      static final int[] TABLE = make();
      static int[] make() { return new int[] { 1 }; }
      static int first(int n) { ${first} }
      static int[] lazy;
      static int lazy() {
        if (lazy == null)
          lazy = new int[1];
        return lazy[0];
      }
      static int second(int n) {
        try { for (int i = 0; i < n; i++) switch (i) {
          case 0: case 7: continue;
          case 1: n += Math.abs(TABLE[0]) > 3 ? 1 : 0;
            break;
          default: return String.valueOf(n).length(); }
        } finally { Thread.yield(); }
        return 0;
      }
      static int unused() { return 3; } }`,
  });
  const tests = testClasses({
    AFirstTest: "Lib.first(1); Lib.lazy();",
    SecondTest: "Lib.second(2);",
    ThirdTest: "Lib.second(0); Lib.lazy();",
  });
  const project = new SelectedProject(
    { ...JUPITER, plugins: jacoco("prepare-agent", "report") },
    { ...source("return n;", ""), ...tests },
  );
  const expectAsMaven = async (): Promise<void> => {
    const copy = new SelectedProject(JUPITER, {}, project.user);
    fs.cpSync(project.dir, copy.dir, { recursive: true, filter: (path) => !path.endsWith("/target") });
    expect((await mvn(copy.dir, ["verify"])).code).toBe(0);
    const [ours, theirs] = [project, copy].map((one) =>
      one.read("app/target/site/jacoco/jacoco.xml").replace(/<sessioninfo[^>]*>/g, ""),
    );
    expect(ours).toBe(theirs);
  };
  await project.run("verify");
  project.put(source("if (n > 0)\nreturn Math.abs(n);\nreturn n > 5 ? 1 : 2;", "\n\nstatic void added() {}"));
  expect((await project.run("verify")).fresh).toEqual(["p.AFirstTest"]);
  await expectAsMaven();

  // The initialiser and the filling of the lazy value were covered only by the class that goes, and by no other's stored data.
  project.put({ ...source("return 4;", ""), "app/src/test/java/p/AFirstTest.java": undefined });
  await project.run("verify");
  project.put({ ...tests, ...source("return n;", "\n") });
  await project.run("verify", "--all-tests");
  project.put({ "app/src/test/java/p/AFirstTest.java": undefined });
  await project.run("verify");
  await expectAsMaven();
});

test("runs a class again with an earlier one that leaves something for it", SLOW, async () => {
  const leaving = {
    A1Test: 'System.setProperty("mode", "odd");',
    A2Test: "Lib.level = 2;",
    A3Test: 'Files.writeString(Path.of("target/flag"), "x");',
  };
  const victims = {
    B1Test: 'check(System.getProperty("mode") == null);',
    B2Test: "check(Lib.level == 0);",
    B3Test: 'check(!Files.exists(Path.of("target/flag")));',
    CTest: "",
    ZTest: "check(Locale.getDefault() != Locale.KOREA);",
  };
  const harmless = { A1Test: "", A2Test: "", A3Test: "", YTest: "" };
  const project = new SelectedProject(JUPITER, {
    ...mainClasses({ Lib: "public static int level;" }),
    ...testClasses({ ...harmless, ...victims }),
  });
  expect((await project.run("test")).code).toBe(0);
  project.put(testClasses({ ...leaving, YTest: "Locale.setDefault(Locale.KOREA);" }));
  const broken = await project.run("test");
  expect(broken.failing).toEqual(["p.B1Test", "p.B2Test", "p.B3Test", "p.ZTest"]);
  expect(await project.failingWithMaven()).toEqual(broken.failing);
  expect(broken).toMatchObject({
    tests: { cached: 1 },
    reasons: { "p.B1Test": [expect.stringContaining("the property mode")] },
  });
  expect(broken.flaky).toBeUndefined();
  // Their old passes still fit their own reads.
  expect((await project.run("test")).failing).toEqual(broken.failing);

  // A class that needs what another leaves gets it, though only it was edited.
  const needing = (extra: string): Record<string, string> =>
    testClasses({
      B1Test: `check(System.getProperty("mode") != null);${extra}`,
      B2Test: "",
      B3Test: "",
      ZTest: "",
    });
  project.put(needing(""));
  expect((await project.run("test")).code).toBe(0);
  project.put(needing("check(true);"));
  expect(await project.run("test")).toMatchObject({ code: 0, fresh: ["p.A1Test", "p.B1Test"] });
});

test("runs a class again when an earlier one passes another value to a setter", SLOW, async () => {
  const lib = mainClasses({ Lib: "public static int level; public static void set(int n) { level = n; }" });
  const project = new SelectedProject(JUPITER, {
    ...lib,
    ...testClasses({ ATest: "Lib.set(1);", BTest: "check(Lib.level < 2);" }),
  });
  expect((await project.run("test")).code).toBe(0);
  project.put(testClasses({ ATest: "Lib.set(2);" }));
  expect((await project.run("test")).failing).toEqual(["p.BTest"]);
});

test("keeps failing a class that an earlier one breaks through a shared object", SLOW, async () => {
  const quieting = "java.util.logging.Logger.getGlobal().setLevel(java.util.logging.Level.OFF);";
  const project = new SelectedProject(JUPITER, {
    ...mainClasses({ Lib: "public static final java.util.List<String> ALL = new java.util.ArrayList<>();" }),
    ...testClasses({
      ATest: 'Lib.ALL.add("x");',
      BTest: "check(Lib.ALL.isEmpty());",
      CTest: "",
      DTest: "check(java.util.logging.Logger.getGlobal().getLevel() == null);",
      ETest: "",
    }),
  });
  expect((await project.run("test")).failing).toEqual(["p.BTest"]);
  expect(await project.run("test")).toMatchObject({ failing: ["p.BTest"], fresh: ["p.ATest", "p.BTest"] });

  // No reads show this one, so only an audit finds it.
  project.put(testClasses({ ATest: "", CTest: quieting }));
  expect((await project.run("test")).code).toBe(0);
  expect((await project.run("test", "--audit-tests")).missed).toEqual(["p.DTest"]);
  expect(await project.failingWithMaven()).toEqual(["p.DTest"]);
  for (let builds = 0; builds < 2; builds++) {
    const later = await project.run("test");
    expect(later).toMatchObject({ code: 3, failing: ["p.DTest"], tests: { cached: 1 } });
    expect(later.flaky).toBeUndefined();
  }
});

test("names the classes that a timeout has kept from starting", SLOW, async () => {
  const project = new SelectedProject(JUPITER, testClasses({ ATest: "Thread.sleep(600_000);", ZTest: "" }));
  const late = await project.run("test", "-Dsurefire.timeout=8");
  expect(late.stderr).toContain("not run, as their JVM had ended: p.ZTest");
  expect((await project.bygg("explain", "ZTest")).stdout).toContain("its JVM ended before it started");
});

test("names flaky tests, audits, and runs all for a release", SLOW, async () => {
  const user = mavenUser();
  const [first, second] = [hiddenState(user), hiddenState(user)];
  const tests = {
    LateTest: `check(!${first.holds});`,
    EarlyTest: `check(${second.holds});`,
    OtherTest: "Lib.a();",
  };
  const lib = (n: number): Record<string, string> =>
    mainClasses({ Lib: `public static int a() { return ${n}; }` });
  const project = new SelectedProject(JUPITER, { ...lib(1), ...testClasses(tests) }, user);
  expect((await project.run("test")).failing).toEqual(["p.LateTest"]);
  await first.end();
  const recovered = await project.run("test");
  expect(recovered).toMatchObject({ code: 0, fresh: ["p.LateTest"], flaky: ["p.LateTest.t"] });
  expect(recovered.stderr).toMatch(/flaky.*p\.LateTest\.t/);

  const deploy = [
    "deploy",
    `-DaltDeploymentRepository=r::file://${project.path("repository")}`,
    "-Dmaven.install.skip",
  ];
  await project.run("verify");
  expect((await project.run(...deploy)).fresh).toHaveLength(3);
  project.put(lib(2));
  expect((await project.run("verify", "--all-tests")).fresh).toHaveLength(3);
  expect(await project.run(...deploy)).toMatchObject({ code: 0, fresh: [] });
  expect(await project.run("test", "--audit-tests")).toMatchObject({ code: 0, missed: [] });

  await second.end();
  expect(await project.run("test", "--audit-tests", "-Dmaven.test.failure.ignore")).toMatchObject({
    code: 3,
    missed: ["p.EarlyTest"],
  });
  // The class's pass is withdrawn, for any build that has to look it up.
  project.put(lib(3));
  expect(await project.run("test")).toMatchObject({
    failing: ["p.EarlyTest"],
    fresh: ["p.EarlyTest", "p.OtherTest"],
  });
});

test("lets the module's key serve where it cannot be sure, and says why", SLOW, async () => {
  const listener = `package p; public class Summary implements org.junit.platform.launcher.TestExecutionListener {
    public void testPlanExecutionFinished(org.junit.platform.launcher.TestPlan plan) {
      try { java.nio.file.Files.writeString(java.nio.file.Path.of("target/count.txt"), "" + plan.countTestIdentifiers(t -> t.isTest())); }
      catch (java.io.IOException e) { throw new RuntimeException(e); } } }`;
  const project = new SelectedProject(
    { uses: [...JUPITER.uses, "org.junit.platform:junit-platform-launcher:1.12.2"] },
    testClasses({ ATest: "", BTest: "" }),
  );
  await project.run("test");
  project.put({
    "app/src/test/java/p/Summary.java": listener,
    "app/src/test/resources/META-INF/services/org.junit.platform.launcher.TestExecutionListener": "p.Summary",
  });
  await project.run("test");
  project.put(testClasses({ ATest: "check(true);" }));
  expect((await project.run("test")).fresh).toEqual(["p.ATest", "p.BTest"]);
  expect(project.read("app/target/count.txt")).toBe("2");
  expect((await project.bygg("goals", "test")).stdout).toContain(
    "its JVM writes app/target/count.txt for all classes together",
  );
});

test("spreads classes over sandboxed workers, and shares their results between users", SLOW, async () => {
  const farm = await DistributedFarm.create();
  const [{ url }] = await Promise.all([
    farm.scheduler(),
    ...["a", "b", "c"].map((name) => farm.worker(name, ["--slots", "1"], {}, mavenUser())),
  ]);
  const numbers = [0, 1, 2, 3, 4, 5, 6, 7];
  const body = (n: number): string =>
    `check(Lib.m${n}() == 1); Files.writeString(Path.of("target/${n}.jvm"), "" + java.lang.management.ManagementFactory.getRuntimeMXBean().getStartTime()); Thread.sleep(700);`;
  const files = (broken: number): Record<string, string> => ({
    ...mainClasses({
      Lib: numbers.map((n) => `public static int m${n}() { return ${n === broken ? 2 : 1}; }`).join("\n"),
    }),
    ...testClasses(Object.fromEntries(numbers.map((n) => [`N${n}Test`, body(n)])), JUNIT4.test),
  });
  const [ann, bob] = [0, 1].map(() => new SelectedProject(JUNIT4, files(3), mavenUser({ BYGG_FARM: url })));
  expect(await ann!.run("test")).toMatchObject({ failing: ["p.N3Test"], tests: { run: 8, cached: 0 } });
  expect(
    new Set(numbers.filter((n) => n !== 3).map((n) => ann!.read(`app/target/${n}.jvm`))).size,
  ).toBeGreaterThan(1);

  bob!.put(files(-1));
  expect(await bob!.run("test", "--exec", "local")).toMatchObject({
    code: 0,
    fresh: ["p.N3Test"],
    tests: { run: 8, cached: 7 },
  });
  ann!.put(files(5));
  expect(await ann!.run("test")).toMatchObject({
    fresh: ["p.N5Test"],
    failing: ["p.N5Test"],
    tests: { cached: 7 },
  });
});
