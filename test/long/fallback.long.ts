import { expect, it } from "vitest";
import { eventually, resultOf } from "../support/cli.ts";
import { JUNIT, plugin, plugins, Reactor, testClass } from "../support/maven/builds.ts";
import { dependencies, pom, type Xml } from "../support/maven/xml.ts";
import { Watching } from "../support/watching.ts";

const JAVA = { properties: { "maven.compiler.release": 11, "project.build.sourceEncoding": "UTF-8" } };

/** Its option sends every build to real Maven. */
function withTest(body: string, ...parts: Xml[]): Reactor {
  return new Reactor({
    "pom.xml": pom("demo:x:1", JAVA, dependencies(JUNIT), ...parts),
    ".mvn/maven.config": "--ignore-transitive-repositories\n-B",
    "src/test/java/OneTest.java": testClass("OneTest", body),
  });
}

it("counts only this run's reports, also in a build folder outside the project", async () => {
  const p = withTest("fail();", { build: { directory: "../out" } });
  p.write({
    "src/test/java/TwoTest.java": testClass("TwoTest", "org.junit.Assume.assumeTrue(false);"),
    "src/test/resources/TEST-fixture.xml": "<testsuite><testcase name='copied'/></testsuite>",
  });
  expect(await p.attempt("test")).toMatchObject({
    code: 3,
    status: "failed",
    tests: { run: 2, failed: 1, skipped: 1 },
  });
  p.write({ "src/test/java/TwoTest.java": "broken" });
  expect(await p.attempt("test")).toMatchObject({ code: 1, tests: { run: 0, failed: 0 } });
});

it("keeps a project whose extension only adds a packaging", async () => {
  const bundle = plugin("org.apache.felix:maven-bundle-plugin:5.1.9", { extensions: true });
  const p = new Reactor({ "pom.xml": pom("demo:x:1", { packaging: "bundle" }, plugins(bundle)) });
  expect((await p.ways("package")).x).toContain("bundle:bundle delegated");
});

it("runs the Maven of the wrapper", async () => {
  const url =
    "https\\://repo.maven.apache.org/maven2/org/apache/maven/apache-maven/3.8.8/apache-maven-3.8.8-bin.zip";
  const p = new Reactor({
    "pom.xml": pom("demo:x:1", { packaging: "pom", name: "for ${who}" }),
    ".mvn/wrapper/maven-wrapper.properties": `distributionUrl=${url}\r\n`,
  });
  p.env.MAVEN_ARGS = `${p.user.env.MAVEN_ARGS} -Dwho=everyone`;
  const { stderr } = await p.run(
    "validate",
    "-B",
    "-V",
    "-b",
    "singlethreaded",
    "-Dmaven.repo.local.tail=/none",
  );
  expect(stderr).toContain("Apache Maven 3.8.8");
  expect(stderr).toContain("Building for everyone");
});

it("runs Maven 4 for a model that only it reads", async () => {
  const p = new Reactor({
    "pom.xml": pom("demo:x:1", JAVA)
      .replace(">4.0.0<", ">4.1.0<")
      .replace("<project>", '<project xmlns="http://maven.apache.org/POM/4.1.0" root="true">'),
    "src/main/java/A.java": "class A {}",
  });
  expect((await p.run("compile", "-B", "-V", "-itr")).stderr).toContain("Apache Maven 4.");
  expect(p.exists("target/classes/A.class")).toBe(true);
});

it.each(["SIGINT", "SIGTERM"] as const)("ends with status 130 on %s", async (signal) => {
  const surefire = plugin("surefire:3.5.4", { configuration: { forkCount: 0 } });
  const p = withTest('Files.createFile(Paths.get("started")); Thread.sleep(60_000);', plugins(surefire));
  const { child, done } = p.user.start(["test", "--json"], p.dir);
  await eventually(() => expect(p.exists("started")).toBe(true));
  child.kill(signal);
  expect(resultOf(await done)).toMatchObject({
    code: 130,
    status: "cancelled",
    fallback: expect.any(String),
  });
});

it("builds again under --watch for an edit, and not for what Maven wrote", async () => {
  const p = withTest("");
  const watching = new Watching(p, ["test"]);
  expect(await watching.next()).toMatchObject({ status: "ok", tests: { run: 1 } });
  p.write({ "src/test/java/OneTest.java": testClass("OneTest", "fail();") });
  expect(await watching.next()).toMatchObject({ status: "failed", tests: { failed: 1 } });
  expect(watching.changes()).toEqual(["src/test/java/OneTest.java"]);
  expect((await watching.interrupt()).code).toBe(130);
});
