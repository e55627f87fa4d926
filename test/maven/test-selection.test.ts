import { expect, it } from "vitest";
import {
  CARRIED,
  filesOfCases,
  IDIOMS,
  KEPT,
  LOOKUPS,
  SHAPES,
  THREADS,
} from "../support/maven/selection/cases.ts";
import {
  expectCaught,
  JUPITER,
  mainClasses,
  SelectedProject,
  testClasses,
} from "../support/maven/selection/project.ts";

const SLOW = { timeout: 240_000 };

it("runs every class that an edit breaks, however it depends on it, and no other", SLOW, async () => {
  const cases = { ...CARRIED, ...IDIOMS, ...THREADS, ...SHAPES, ...LOOKUPS, ...KEPT };
  const count = 3 * Object.keys(cases).length;
  const project = new SelectedProject(JUPITER, filesOfCases(cases, JUPITER.test, false));
  expect(await project.run("test")).toMatchObject({ code: 0, tests: { run: count, cached: 0 } });

  project.put(filesOfCases(cases, JUPITER.test, true));
  const edited = await project.run("test");
  expectCaught(edited, cases);
  expect(edited.tests).toMatchObject({ run: count, failed: count / 3, cached: count - edited.fresh.length });
  expect(await project.failingWithMaven()).toEqual(edited.failing);

  // What passed is kept, though others failed.
  expect((await project.run("test")).fresh).toEqual(edited.failing);
});

it("keeps a class's result across lines, lambdas, jars and reverts, and says why one ran", SLOW, async () => {
  const lib = (first: string, head = ""): Record<string, string> =>
    mainClasses({
      Lib: `${head}public static int first(int[] a, String b) { ${first} }
        public static int second() { java.util.function.IntSupplier s = () -> 2; return s.getAsInt(); }`,
    });
  const tests = testClasses({
    FirstTest: "check(Lib.first(null, null) == 1);",
    SecondTest:
      'check(Lib.second() == 2); System.out.println("said"); Files.writeString(Path.of("target/left.txt"), Path.of("").toAbsolutePath().toString());',
    // Each of these is a path of a thousand folders on the class path.
    DeepTest:
      'for (int i = 0; i < 600; i++) try { Class.forName("a.".repeat(1000 + i) + "B"); } catch (ClassNotFoundException e) {}',
    VariableTest: 'check(!"bad".equals(System.getenv("MOOD")));',
  });
  const project = new SelectedProject(JUPITER, { ...lib("return 1;"), ...tests });
  await project.run("test");
  const report = project.read("app/target/surefire-reports/TEST-p.SecondTest.xml");
  const verified = await project.run("verify");
  expect(verified).toMatchObject({ code: 0, fresh: [], tests: { run: 4, cached: 4 } });
  expect(verified.cached).toContain("app:test");
  expect((await project.bygg("explain", "app:test")).stdout).toContain(
    "a jar in place of a folder of classes",
  );

  project.put(
    lib(
      "java.util.function.IntSupplier s = () -> 1; return s.getAsInt();",
      "\n\npublic static void added() {}\n",
    ),
  );
  project.remove("app/target");
  expect(await project.run("test")).toMatchObject({
    code: 0,
    fresh: ["p.FirstTest"],
    tests: { run: 4, cached: 3 },
  });
  expect((await project.bygg("explain", "FirstTest")).stdout).toContain(
    "the method p.Lib.first(int[], String) changed",
  );
  expect((await project.bygg("explain", "p.SecondTest")).stdout).toMatch(/cache/);
  expect(project.read("app/target/surefire-reports/TEST-p.SecondTest.xml")).toBe(report);
  expect(project.read("app/target/left.txt")).toBe(project.path("app"));

  project.put(lib("return 1;", "\n"));
  expect((await project.run("test")).fresh).toEqual([]);
  project.env.MOOD = "bad";
  expect(await project.run("test")).toMatchObject({
    failing: ["p.VariableTest"],
    reasons: { "p.VariableTest": ["the variable MOOD was added"] },
    tests: { cached: 3 },
  });
});

it(
  "does not charge a class with another pool's objects, or with a property that others read often",
  SLOW,
  async () => {
    const main = (value: number): Record<string, string> =>
      mainClasses({
        Pool: `final ThreadLocal<Object> held; Pool(java.util.function.Supplier<Object> maker) { held = ThreadLocal.withInitial(maker); }
        Object borrow() { return held.get(); }`,
        Box: `int v; void fill() { v = ${value}; }`,
        Boxes:
          "static final Pool POOL = new Pool(() -> new Box()); static void use() { ((Box) POOL.borrow()).fill(); }",
        Texts:
          "static final Pool POOL = new Pool(() -> new StringBuilder()); static void use() { POOL.borrow(); }",
        Plain: `static int get() { return ${value}; }`,
      });
    const tests = testClasses({
      ATest: "Boxes.use(); Texts.use();",
      BTest: "Texts.use(); new Box().toString(); check(new Box().v == 0);",
      CTest: 'System.setProperty("mode", "on"); for (int i = 0; i < 1000; i++) System.getProperty("mode");',
      DTest: "Plain.get();",
    });
    const project = new SelectedProject(JUPITER, { ...main(1), ...tests });
    await project.run("test");
    project.put(main(2));
    expect((await project.run("test")).fresh).toEqual(["p.ATest", "p.DTest"]);
  },
);
