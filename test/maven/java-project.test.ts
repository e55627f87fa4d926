import { execFileSync } from "node:child_process";
import { expect, it } from "vitest";
import { config } from "../support/cli.ts";
import { Reactor, testClass } from "../support/maven/builds.ts";
import { mvn } from "../support/maven/real.ts";

const build = (body: string) => config(body, 'import { javaProject } from "bygg";');

const FILES = {
  "bygg.config.ts": build(`
    b.maven({ catalog: { junit: "junit:junit:4.13.2" } });
    b.target("version", { run: "echo 'class Version { static int N = 2; }' > build/gen/Version.java", outputs: ["build/gen/Version.java"] });
    const lib = javaProject(b, "lib", { dir: "lib", release: 11, dependencies: [["junit", "test"]], jvmArgs: ["-Dwords=a b"] });
    const app = javaProject(b, "app", { deps: [lib], dependencies: ["org.slf4j:slf4j-api:2.0.17"], release: 11, generated: ["build/gen"], mainClass: "App" });
    copy(b, "dist", { from: [app.jar, lib.jar], to: "dist/", flatten: true });`),
  "lib/src/main/java/Lib.java": "public class Lib { public static int f() { return 40; } }",
  "lib/src/test/java/LibTest.java": testClass(
    "LibTest",
    'assertEquals(40, Lib.f()); assertEquals("a b", System.getProperty("words"));',
  ),
  "src/main/java/App.java":
    "public class App { public static void main(String[] a) { System.out.print(Lib.f() + Version.N + org.slf4j.event.Level.TRACE.toInt()); } }",
};

it(
  "compiles, tests and packages from one call, and writes POMs that Maven builds",
  { timeout: 300_000 },
  async () => {
    const project = new Reactor(FILES);
    const compiled = await project.run("compile");
    expect(compiled.ran).toEqual(["app:compile", "lib:compile", "version"]);
    expect((await project.run("package")).tests).toEqual({ run: 1, failed: 0, skipped: 0, cached: 0 });
    expect((await project.run("build", "dist")).ran).toEqual(["dist"]);
    expect(execFileSync("java", ["-jar", "build/app.jar"], { cwd: project.dir, encoding: "utf8" })).toBe(
      "42",
    );
    expect(project.read("dist/lib.jar")).toContain("Lib.class");
    const chosen = await project.run("test", "-Dtest=LibTest");
    expect(chosen).toMatchObject({ tests: { run: 1 }, cached: expect.arrayContaining(["app:compile"]) });
    expect((await project.bygg("test", "-pl", "lib")).code).toBe(2);
    expect(project.exists("lib/target/surefire-reports/TEST-LibTest.xml")).toBe(true);
    expect(JSON.parse((await project.bygg("deps", "--json")).stdout).lib).toContainEqual({
      coordinate: "junit:junit:jar:4.13.2",
      scope: "test",
    });

    expect((await project.bygg("pom")).stdout).toContain("wrote lib/pom.xml");
    const real = await mvn(project.dir, ["-f", "modules.pom.xml", "clean", "package"]);
    expect(real.output).toContain("Tests run: 1, Failures: 0");
    expect(real.code, real.output).toBe(0);

    project.write({
      "lib/src/main/java/Lib.java": "public class Lib { public static int f() { return 41; } }",
    });
    const failed = await project.attempt("build", "lib", "app", "-k");
    expect(failed).toMatchObject({
      code: 3,
      failed: ["lib:test"],
      cached: expect.arrayContaining(["app:compile"]),
    });
  },
);

it("lists what each of its targets needs, as the planned steps do, without resolving", async () => {
  const project = new Reactor({ ...FILES, "src/test/java/AppTest.java": testClass("AppTest", "") });
  const needsIn = async (...words: string[]) => {
    const { targets } = JSON.parse((await project.bygg(...words, "--json")).stdout);
    return Object.fromEntries(targets.map(({ name, needs }) => [name, needs]));
  };
  expect(await needsIn("targets", "-o", "lib")).toEqual({
    "lib:compile": [],
    "lib:test": ["lib:compile"],
    "lib:package": ["lib:compile"],
    lib: ["lib:test", "lib:package"],
  });
  const declared = await needsIn("targets");
  for (const name of ["app:compile", "app:test", "app:package", "dist"]) {
    const planned = Object.keys(await needsIn("graph", name)).filter((step) => step in declared);
    expect(Object.keys(await needsIn("targets", name)).sort()).toEqual(planned.sort());
  }
});

it("refuses a wrong option at the user's line, and overwrites nobody's POM", async () => {
  const project = new Reactor({
    "bygg.config.ts": build('javaProject(b, "app", { relase: 11 });'),
    "pom.xml": "<project/>",
  });
  expect(await project.bygg("build")).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/bygg.config.ts:3: .*relase/),
  });
  project.write({ "bygg.config.ts": build('javaProject(b, "app");') });
  expect(await project.bygg("pom")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("was not written by bygg"),
  });
  expect(project.read("pom.xml")).toBe("<project/>");
});

it("compiles a project that has no tests when they are asked for", async () => {
  const project = new Reactor({
    "bygg.config.ts": build('javaProject(b, "app");'),
    "src/main/java/A.java": "broken",
  });
  expect(await project.attempt("test")).toMatchObject({ code: 1, failed: ["app:compile"] });
});
