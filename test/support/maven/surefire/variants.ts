import { plugin, running } from "../builds.ts";
import { junit4, jupiter, type Module } from "./project.ts";
import { classes, JUNIT4, JUPITER } from "./suites.ts";

/* Modules for reruns, categories, the module path, TestNG and Failsafe. */

const testng = (version = "7.11.0"): string => `org.testng:testng:${version}`;
export const TESTNG = "org.testng.*, org.testng.annotations.*";

const FLAKY = `static int tries, others;
  @Test public void flaky() { System.out.println("try " + ++tries); if (tries < 3) throw new AssertionError("not yet"); }
  @Test public void once() { if (others++ == 0) throw new IllegalStateException("cold"); }
  @Test public void passes() { System.out.println("dropped"); }`;
const HOPELESS =
  '@Test public void fails() { System.out.println("again"); throw new AssertionError("never"); }';
const coldStart = (annotation: string): string => `static int starts;
  ${annotation} public static void start() { if (starts++ == 0) throw new IllegalStateException("cold class"); }
  @Test public void warm() {}`;

function reruns(uses: string, imports: string, before: string): Module {
  return {
    uses: [uses],
    configuration: { rerunFailingTestsCount: 2 },
    files: classes(imports, {
      ColdTest: `public class THIS { ${coldStart(before)} }`,
      FlakyTest: `public class THIS { ${FLAKY} }`,
      HopelessTest: `public class THIS { ${HOPELESS} }`,
    }),
  };
}

export const RERUNS_4 = reruns(junit4(), JUNIT4, "@BeforeClass");
export const RERUNS_5 = reruns(jupiter("engine", "5.9.3"), JUPITER, "@BeforeAll");

export const TOO_FLAKY: Module = {
  uses: [junit4()],
  configuration: { rerunFailingTestsCount: 2, failOnFlakeCount: 2 },
  files: classes(JUNIT4, { FlakyTest: `public class THIS { ${FLAKY} }` }),
};

export const CATEGORIES: Module = {
  uses: [junit4()],
  configuration: { groups: "p.Fast, Odd and !Even", excludedGroups: "p.Broken", rerunFailingTestsCount: 1 },
  files: classes(`${JUNIT4}, org.junit.experimental.categories.*, org.junit.experimental.runners.*`, {
    Fast: "public interface THIS {} interface Faster extends Fast {} interface Broken {} interface Odd {} interface Even {}",
    Base: "@Category(Fast.class) public abstract class THIS { @Test public void inherited() {} }",
    ChildTest: "public class THIS extends Base { @Test @Category(Broken.class) public void excluded() {} }",
    EnclosedTest: `@RunWith(Enclosed.class) public abstract class THIS {
      @Category(Fast.class) public static class In { @Test public void in() {} }
      public static class Out { @Test public void out() {} } }`,
    IgnoredTest: '@Ignore("off") @Category(Fast.class) public class THIS { @Test public void never() {} }',
    Member:
      "public class THIS { @Test @Category(Fast.class) public void in() {} @Test public void out() {} }",
    MixedTest: `public class THIS {
      @BeforeClass public static void start() { System.out.println("starting"); }
      @Test @Category(Faster.class) public void fails() { Assert.fail("mixed"); }
      @Test @Category(Odd.class) public void odd() {}
      @Test @Category({Odd.class, Even.class}) public void both() {}
      @Test public void plain() {} }`,
    NoneTest: "public class THIS { @Test public void plain() {} }",
    RowsTest: `@Category(Fast.class) @RunWith(Parameterized.class) public class THIS {
      @Parameterized.Parameters public static List<Object[]> rows() { return Arrays.asList(new Object[][] {{1}, {2}}); }
      public THIS(int n) {}
      @Test public void row() {} }`,
    SetUpTest: `@Category(Fast.class) public class THIS {
      @BeforeClass public static void setUp() { throw new IllegalArgumentException("no set-up"); }
      @Test public void never() {} }`,
    SuiteTest: "@RunWith(Suite.class) @Suite.SuiteClasses(Member.class) public class THIS {}",
  }),
};

const WHERE = `public class THIS { @Test public void sees() throws Exception {
  for (String name : "p.THIS q.Lib org.slf4j.Logger org.slf4j.nop.NOPServiceProvider org.junit.jupiter.api.Test".split(" "))
    System.out.println(name + " " + Class.forName(name).getModule().getName());
  System.out.println(System.getProperty("jdk.module.path", "").replaceAll("[^:]*/", ""));
  System.out.println(q.Lib.class.getProtectionDomain().getCodeSource().getLocation().toString().endsWith(".jar"));
  System.out.println(getClass().getModule().isOpen("p") + " " + System.getProperty("surefire.test.class.path", "").isEmpty()); } }`;

/** The logger is required, and its provider is reached only as a service. */
const NAMED: Module = {
  uses: [jupiter("engine", "5.9.3"), "org.slf4j:slf4j-nop:2.0.13"],
  needs: ["org.slf4j:slf4j-api:2.0.13"],
  files: {
    "src/main/java/module-info.java": "module m { requires org.slf4j; exports q; }",
    "src/main/java/q/Lib.java": "package q; public class Lib {}",
    ...classes(JUPITER, { WhereTest: WHERE }),
  },
};

export const NAMED_TESTS: Module = {
  ...NAMED,
  files: {
    ...NAMED.files,
    "src/test/java/module-info.java": "open module t { requires m; requires org.junit.jupiter.api; }",
  },
};

export const TESTNG_SUITE: Module = {
  uses: [testng()],
  configuration: { excludedGroups: "slow" },
  files: classes(TESTNG, {
    Base: `public abstract class THIS { static boolean isUp;
      @BeforeSuite public void up() { isUp = true; } }`,
    HelperTest: "public class THIS {}",
    OutcomesTest: `public class THIS extends Base {
      @BeforeMethod public void each() { System.out.println("each"); }
      @Test(groups = "quick", description = "says more") public void passes() { Assert.assertTrue(isUp); }
      @Test public void fails() { System.out.println("before the failure"); Assert.assertEquals(1, 2); }
      @Test public void throwsBare() { throw new IllegalStateException(); }
      @Test(dependsOnMethods = "fails") public void follows() {}
      @Test public void skips() { throw new SkipException("not here"); }
      @Test(enabled = false) public void disabled() {}
      @Test(groups = "slow") public void slow() {} }`,
    RowsTest: `public class THIS extends Base {
      @DataProvider Object[][] rows() { return new Object[][] {{1, "a"}, {2, null}}; }
      @Test(dataProvider = "rows") public void isOdd(int n, String s) { Assert.assertEquals(n, 1); }
      @Test(invocationCount = 2) public void twice() {} }`,
    SetUpTest: `public class THIS extends Base {
      @BeforeClass public void setUp() { throw new IllegalArgumentException("no set-up"); }
      @AfterClass public void tearDown() {}
      @Test public void never() {} }`,
  }),
};

/** Gives a module's tests to Failsafe instead. Its summary has the counts that Maven prints. */
export function integrated(module: Module): Module {
  const configuration = { includes: { include: "**/*Test.java" }, ...module.configuration };
  return { ...module, configuration, isIntegration: true };
}

export const PACKAGED: Module = {
  ...NAMED,
  isIntegration: true,
  plugins: plugin(
    "org.jacoco:jacoco-maven-plugin:0.8.13",
    running(
      { goals: ["prepare-agent-integration"] },
      { id: "report", phase: "post-integration-test", goals: ["report-integration"] },
    ),
  ),
  files: {
    ...NAMED.files,
    ...classes(JUPITER, {
      WhereIT: WHERE,
      BadITCase: "class THIS { @Test void fails() { Assertions.fail(); } }",
    }),
  },
};
