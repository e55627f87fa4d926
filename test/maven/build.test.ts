import * as fs from "node:fs";
import { describe, expect, it } from "vitest";
import { openZip } from "../../files/zip.ts";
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
import { dependencies, pom } from "../support/maven/xml.ts";

const core = (body: string, constant = 1) =>
  `package core; public class Core { public static final int N = ${constant}; public static int f() { ${body} } }`;

const FILES = {
  "pom.xml": parentPom(["core", "app", "other"], {}, dependencies(JUNIT)),
  "core/pom.xml": childPom("core"),
  "core/src/main/java/core/Core.java": core("return 1;"),
  "core/src/main/java/core/Extra.java": "package core; class Extra {}",
  "core/src/test/java/CoreTest.java": testClass("CoreTest", "assertEquals(1, core.Core.f());"),
  "app/pom.xml": childPom("app", dependencies("demo:core:1")),
  "app/src/main/java/app/App.java": "package app; public class App { public static int n = core.Core.N; }",
  "app/src/test/java/AppTest.java": testClass("AppTest", "assertTrue(app.App.n > 0);"),
  "other/pom.xml": childPom("other"),
  "other/src/main/java/Other.java": "class Other {}",
};

const entriesOf = async (project: Reactor, jar: string) => [
  ...(await openZip(fs.readFileSync(project.path(jar)))).keys(),
];

describe("a Maven reactor", () => {
  it("reruns only what an edit reaches, and leaves target/ as Maven would", async () => {
    const project = new Reactor(FILES);
    const first = await project.run("package");
    expect(first.ran).toEqual(
      expect.arrayContaining(["core:compile", "core:test-compile", "core:test", "app:jar"]),
    );
    expect(first.tests).toEqual({ run: 2, failed: 0, skipped: 0, cached: 0 });
    expect(await entriesOf(project, "core/target/core-1.jar")).toContain("core/Extra.class");
    expect(project.read("core/target/surefire-reports/TEST-CoreTest.xml")).toContain('name="works"');

    const again = await project.run("package");
    expect(again).toMatchObject({ ran: [], tests: { ...first.tests, cached: 2 } });

    project.write({ "core/src/main/java/core/Core.java": core('return 2 - Integer.parseInt("1");') });
    expect((await project.run("package")).ran).toEqual(["core:compile", "core:jar", "core:test"]);

    project.write({ "core/src/main/java/core/Core.java": core("return 1;", 2) });
    expect((await project.run("package")).ran).toContain("app:compile");

    project.remove("core/src/main/java/core/Extra.java");
    project.remove("app/src/test");
    await project.run("package");
    expect(Object.keys(project.tree("core/target/classes"))).toEqual(["core/Core.class"]);
    expect(await entriesOf(project, "core/target/core-1.jar")).not.toContain("core/Extra.class");
    expect(project.exists("app/target/test-classes/AppTest.class")).toBe(false);
    expect(project.exists("app/target/surefire-reports")).toBe(false);

    const built = project.tree("core/target");
    await project.run("clean");
    expect(project.exists("core/target")).toBe(false);
    expect((await project.run("clean", "package")).ran).toEqual([]);
    expect(project.tree("core/target")).toEqual(built);

    // An earlier phase leaves what a later one made, and has the same keys.
    expect((await project.run("compile")).ran).toEqual([]);
    expect(project.exists("core/target/core-1.jar")).toBe(true);

    const elsewhere = new Reactor({ ...project.tree("."), "build.log": "noise" }, project.user);
    for (const module of ["core", "app", "other"]) elsewhere.remove(`${module}/target`);
    for (const name of ["core/pom.xml", "pom.xml"]) expect(elsewhere.exists(name)).toBe(true);
    expect((await elsewhere.run("package")).ran).toEqual([]);
  });

  it("reports a failing test with status 3, and never lets a skipped run stand in for it", async () => {
    const project = new Reactor({ ...FILES, "core/src/main/java/core/Core.java": core("return 7;") });
    expect((await project.run("package", "-DskipTests")).tests.run).toBe(0);
    const failed = await project.attempt("package", "-fae");
    expect(failed).toMatchObject({ code: 3, failed: ["core:test"], tests: { run: 2, failed: 1 } });
    expect(failed.stderr).toMatch(/CoreTest.*works/);
    expect(failed.stderr).toContain("expected:<1> but was:<7>");
    expect(failed.stderr).toContain("CoreTest.java:2");
    // A dependent waits for no test.
    expect(failed.ran).toContain("app:test");
    expect(project.read("core/target/surefire-reports/TEST-CoreTest.xml")).toContain("<failure");
    expect((await project.attempt("test", "-pl", "core")).code).toBe(3);

    project.write({ "core/src/main/java/core/Core.java": core("return nothing;") });
    const broken = await project.attempt("package");
    expect(broken).toMatchObject({ code: 1, failed: ["core:compile"] });
    expect(broken.stderr).toContain("core/src/main/java/core/Core.java:1: error: cannot find symbol");
  });

  it("takes Maven's flags, before or after the phases", async () => {
    const project = new Reactor(FILES);
    const modulesOf = async (...args: string[]) => [
      ...new Set((await project.run(...args)).targets.map(({ name }) => name.split(":")[0]).sort()),
    ];
    expect(await modulesOf("-B", "-T", "1C", "-pl", "app", "-am", "compile")).toEqual(["app", "core"]);
    expect(await modulesOf("compile", "-pl", ":core", "-amd", "-q")).toEqual(["app", "core"]);
    expect(await modulesOf("-f", "other", "process-classes")).toEqual(["other"]);
    expect(await modulesOf("build", "-C", "other", "-Dmaven.test.skip")).toEqual(["other"]);

    const alone = await project.bygg("compile", "-pl", "app");
    expect(alone.code).toBe(4);
    expect(alone.stderr).toContain("core is a module that this build leaves out; add -am");
    const { stderr } = await project.bygg("compile", "-f", "app");
    const advised = /build from the top: (.*)/.exec(stderr)?.[1] ?? stderr;
    expect(await modulesOf("compile", ...advised.split(" "))).toEqual(["app", "core"]);
    expect(await project.bygg("pakage")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('"package"'),
    });
    expect(await project.bygg("compile", "-T", "x")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("1.5C"),
    });
  });

  it("shows a test the whole project, and runs it again only for what it read", async () => {
    const reads = (path: string) =>
      testClass("AppTest", `assertEquals("data", Files.readString(Path.of(${path})));`);
    const project = new Reactor({
      ...FILES,
      "config/shared.txt": "data",
      "other/fixtures/one.txt": "data",
      "app/src/test/java/AppTest.java": reads('"../config/shared.txt"'),
    });
    const test = () => project.attempt("test", "-pl", "app", "-am");
    expect((await test()).code).toBe(0);
    project.write({ "config/shared.txt": "changed" });
    expect((await test()).failed).toEqual(["app:test"]);

    project.write({ "app/src/test/java/AppTest.java": reads('".." + "/other/fixtures/one.txt"') });
    expect((await test()).code).toBe(0);
    project.write({ "config/shared.txt": "again", "app/README.md": "new", "other/fixtures/two.txt": "" });
    expect(await test()).toMatchObject({ code: 0, ran: [] });
    project.write({ "other/fixtures/one.txt": "changed" });
    expect((await test()).code).toBe(3);
  });

  it("deletes what a build with another profile has added, though it has nothing else to do", async () => {
    const extra = running({ id: "extra", goals: ["jar"], configuration: { classifier: "extra" } });
    const profiles = { profiles: { profile: [{ id: "x" }, plugins(plugin("jar:3.5.0", extra))] } };
    const project = new Reactor({
      "pom.xml": pom("demo:x:1", plugins(plugin("jar:3.5.0")), profiles),
      "src/main/resources/a.txt": "",
    });
    const hasExtra = async (...flags: string[]) => {
      await project.run("package", ...flags);
      return project.exists("target/x-1-extra.jar");
    };
    // The second build leaves a shortcut, if the first has not.
    for (const flags of [[], [], ["-Px"], [], ["-Px"], []])
      expect(await hasExtra(...flags)).toBe(flags.length > 0);
  });

  it("refuses what it cannot build", async () => {
    const project = new Reactor({ "pom.xml": pom("demo:x:1", { packaging: "nar" }) });
    const refusal = async () => {
      const { code, stderr } = await project.bygg("package");
      expect(code).toBe(2);
      return stderr;
    };
    expect(await refusal()).toMatch(/pom.xml:1: the packaging "nar" is unknown/);
    project.write({
      "pom.xml": pom("demo:x:1", plugins(plugin("jar:3.5.0", running({ goals: ["test-jr"] })))),
    });
    expect(await refusal()).toMatch(/has no goal "test-jr".*test-jar/);
  });

  it("hands a direct goal to real Maven, with its flags and its status", async () => {
    const project = new Reactor({ "pom.xml": pom("demo:x:1", { packaging: "pom", name: "for ${who}" }) });
    const goal = "org.apache.maven.plugins:maven-help-plugin:3.5.1:evaluate";
    const flags = [
      `-Dmaven.repo.local=${project.user.env.MAVEN_ARGS?.split("=")[1]}`,
      "-q",
      "-B",
      "-DforceStdout",
    ];
    const asked = await project.bygg(goal, ...flags, "-Dwho=you & me", "-Dexpression=project.name");
    expect(asked).toMatchObject({ code: 0, stdout: expect.stringContaining("for you & me") });
    expect((await project.bygg(`${goal}x`, ...flags)).code).toBe(1);
  });
});
