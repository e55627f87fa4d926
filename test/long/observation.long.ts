import * as fs from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { eventually, temporaryFolder } from "../support/cli.ts";
import { causesOf } from "../support/explain.ts";
import {
  type Built,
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
import { OTHER_JDKS } from "../support/maven/jdks.ts";
import { PLUGGED } from "../support/maven/plugged.ts";
import { dependencies, pom, type Xml } from "../support/maven/xml.ts";
import { Watching } from "../support/watching.ts";

const withTest = (body: string, files = {}, env = {}) =>
  new Reactor(
    { "pom.xml": singlePom(), "src/test/java/FooTest.java": testClass("FooTest", body), ...files },
    mavenUser(env),
  );
const stepOf = ({ targets }: Built, name: string) => targets.find((target) => target.name === name);
const shell = (line: string) =>
  `assertEquals(0, new ProcessBuilder("sh", "-c", "${line}").inheritIO().start().waitFor());`;

/** Each way to look at something, and a change that it must notice. */
const LOOKS = `
  assertEquals("1", Files.readString(Path.of("read.txt")));
  assertEquals('1', new java.io.FileInputStream("stream.txt").read());
  assertEquals('1', new java.io.RandomAccessFile("random.txt", "r").read());
  assertEquals(1, new java.io.File("sized.txt").length());
  assertFalse(new java.io.File("absent.txt").exists());
  assertEquals(1, new java.io.File("listed").list().length);
  assertNull(new java.io.File("listed/a.txt").listFiles());
  assertEquals(1, Files.walk(Path.of("walked")).filter(Files::isRegularFile).count());
  assertNull(new java.util.HashMap<>(System.getenv()).get("COPIED"));
  assertNull(System.getProperty("asked"));
  ${shell("grep -q 1 child.txt")}`;
const LOOKED_AT = Object.fromEntries(
  ["read", "stream", "random", "sized", "listed/a", "walked/deep/a", "child"].map((n) => [`${n}.txt`, "1"]),
);

describe.each([["this machine's JDK", undefined], ...Object.entries(OTHER_JDKS)])("on %s", (_, home) => {
  it("sees each kind of read, in a test and in a plugin, and nothing else", async () => {
    const script = `<fail><condition><available file="\${basedir}/stop.txt"/></condition></fail>`;
    const ant = plugin(
      "antrun:3.1.0",
      running({ phase: "validate", goals: ["run"], configuration: { target: "SCRIPT" } }),
    );
    const project = withTest(
      LOOKS,
      { ...LOOKED_AT, "pom.xml": singlePom({}, plugins(ant)).replace("SCRIPT", script) },
      home ? { JAVA_HOME: await home() } : {},
    );
    const first = await project.run("test");
    expect(first.targets.filter(({ widened }) => widened)).toEqual([]);

    project.write({ "README.md": "new", "sized.txt": "2", "listed/a.txt": "2", "walked/deep/a.txt": "2" });
    project.env = { INVENTED: "yes" };
    expect((await project.run("test")).ran).toEqual([]);

    const changed = [
      "read",
      "stream",
      "random",
      "sized",
      "child",
      "absent",
      "listed/b",
      "walked/deep/b",
      "stop",
    ];
    for (const name of changed.map((one) => `${one}.txt`)) {
      project.write({ [name]: "22" });
      expect((await project.attempt("test")).code, name).toBe(name === "stop.txt" ? 1 : 3);
      if (name in LOOKED_AT) project.write({ [name]: "1" });
      else project.remove(name);
    }
    expect((await project.attempt("test", "-Dasked=1")).code).toBe(3);
    project.env = { COPIED: "yes" };
    expect((await project.attempt("test")).code).toBe(3);
  });
});

const COPY = "java.util.Properties copy = new java.util.Properties(); copy.putAll(System.getenv());";
const SCRIPT_AS_INPUT = `Process sh = new ProcessBuilder("sh").start();
  try (java.io.OutputStream in = sh.getOutputStream()) { in.write("test -z $way".getBytes()); }
  assertEquals(0, sh.waitFor());`;

it("sees a variable or a property, whichever way it is taken", async () => {
  const project = withTest("");
  const ways: [body: string, variable?: string][] = [
    ['assertNull(new java.util.TreeMap<>(System.getenv()).get("way"));', "way"],
    ['assertEquals("", new java.util.HashMap<>(System.getenv()).computeIfAbsent("way", name -> ""));', "way"],
    [`${COPY} assertNull(copy.getProperty("a.way"));`, "a.way"],
    [`${COPY} for (var entry : System.getenv().entrySet()) assertNotEquals("way", entry.getKey());`, "way"],
    [SCRIPT_AS_INPUT, "way"],
    ['assertNull(System.clearProperty("way"));'],
    ['assertNull(System.setProperty("way", ""));'],
    ['assertFalse(((java.util.Properties) System.getProperties().clone()).toString().contains(" way="));'],
  ];
  for (const [body, variable] of ways) {
    project.write({ "src/test/java/FooTest.java": testClass("FooTest", body) });
    project.env = {};
    await project.run("test");
    project.env = variable ? { [variable]: "set" } : {};
    expect((await project.attempt("test", ...(variable ? [] : ["-Dway=set"]))).code, body).toBe(3);
  }
});

it("sees a link or a mode change outside the project", async () => {
  const dir = temporaryFolder();
  for (const name of ["one", "two"]) fs.writeFileSync(join(dir, name), "", { mode: 0o755 });
  const link = (name: string, target: string) => {
    fs.rmSync(join(dir, name), { force: true });
    fs.symlinkSync(target, join(dir, name));
  };
  link("current", "one");
  const project = withTest(`assertTrue(new java.io.File("${dir}/two").canExecute());
    assertTrue(Path.of("${dir}/current").toRealPath().endsWith("one"));
    assertFalse(Files.exists(Path.of("${dir}/lock"), LinkOption.NOFOLLOW_LINKS));`);
  const changes = [
    [() => fs.chmodSync(join(dir, "two"), 0o644), () => fs.chmodSync(join(dir, "two"), 0o755)],
    [() => link("current", "two"), () => link("current", "one")],
    [() => link("lock", "nowhere"), () => fs.rmSync(join(dir, "lock"))],
  ];
  await project.run("test");
  for (const [change, undo] of changes) {
    expect((await project.run("test")).ran).toEqual([]);
    change();
    expect((await project.attempt("test")).code, String(change)).toBe(3);
    undo();
  }
});

it("widens the key of a step whose child cannot be observed, and says so", async () => {
  const project = withTest(shell("grep -q 1 child.txt"), { "child.txt": "1" }, { BYGG_STRACE: "off" });
  expect(stepOf(await project.run("test"), "x:test")?.widened).toContain("sh");
  expect((await project.run("test")).ran).toEqual([]);
  project.write({ "README.md": "new" });
  expect((await project.run("test")).ran).toEqual(["x:test"]);
  expect((await causesOf(project, "x:test")).join("\n")).toMatch(/README\.md[^]*its key was widened, as/);
  project.write({ "child.txt": "2" });
  expect((await project.attempt("test")).code).toBe(3);
});

it("does not widen for Mockito, temporary files or a server of the step's own", async () => {
  const body = `assertNull(org.mockito.Mockito.mock(java.time.Clock.class).instant());
    Files.writeString(Files.createTempFile("a", "b"), "text");
    try (java.net.ServerSocket server = new java.net.ServerSocket(0)) {
      new java.net.Socket("localhost", server.getLocalPort()).close();
    }`;
  const libraries = dependencies(JUNIT, ["org.mockito:mockito-core:5.14.2", { scope: "test" }]);
  const project = withTest(body, {
    "pom.xml": pom("demo:x:1", { properties: { "maven.compiler.release": 11 } }, libraries),
  });
  const { widened, uncached } = stepOf(await project.run("test"), "x:test")!;
  expect([widened, uncached]).toEqual([undefined, undefined]);
  project.write({ "README.md": "new" });
  expect((await project.run("test")).ran).toEqual([]);
});

it("does not cache a step that reached a server which it did not start, unless the project allows it", async () => {
  const server = createServer((_, response) => response.end("ok")).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await eventually(() => expect(server.listening).toBe(true));
  const { port } = server.address() as AddressInfo;
  const project = withTest(`new java.net.URL("http://127.0.0.1:${port}/").openStream().close();`);
  expect(stepOf(await project.run("test"), "x:test")?.uncached).toContain(`localhost:${port}`);
  expect((await project.run("test")).ran).toEqual(["x:test"]);
  await project.run("test", "-Dbygg.cached=surefire");
  expect((await project.run("test", "-Dbygg.cached=surefire")).ran).toEqual([]);
});

it("checks what a step read outside the project before it takes a hit", async () => {
  const [home, elsewhere] = [temporaryFolder(), temporaryFolder()];
  fs.writeFileSync(join(elsewhere, "limit"), "1");
  const body = `assertFalse(Files.exists(Path.of(System.getenv("HOME"), ".stop")));
    assertEquals("1", Files.readString(Path.of("${elsewhere}/limit")));`;
  const project = withTest(body, {}, { HOME: home });
  await project.run("test");
  expect((await project.run("test")).ran).toEqual([]);
  fs.writeFileSync(join(home, ".stop"), "");
  expect((await project.attempt("test")).code).toBe(3);
  fs.rmSync(join(home, ".stop"));
  expect((await project.run("test")).ran).toEqual([]);
  fs.writeFileSync(join(elsewhere, "limit"), "2");
  expect((await project.attempt("test")).code).toBe(3);
});

it("names the read that changed, and reruns a step as it was", async () => {
  const body = `assertTrue(new java.io.File("src/sql").list().length < 3);
    assertNotEquals("bad", System.getenv("STAGE"));`;
  const project = withTest(body, { "src/sql/1.sql": "" });
  await project.run("test");
  project.write({ "src/sql/2.sql": "" });
  await project.run("test");
  expect(await causesOf(project, "x:test")).toEqual(["FooTest listed src/sql, which gained 2.sql @ x:test"]);
  project.env = { STAGE: "a private text" };
  await project.run("test");
  expect(await causesOf(project, "x:test")).toEqual(["the variable STAGE is now set @ x:test"]);

  project.write({ "src/sql/3.sql": "" });
  expect((await project.attempt("test")).code).toBe(3);
  project.remove("src/sql/3.sql");
  expect(await project.bygg("rerun", "x:test")).toMatchObject({
    code: 1,
    output: expect.stringContaining("FooTest"),
  });
});

it("watches a file that only a test of another module reads", async () => {
  const project = new Reactor({
    "pom.xml": parentPom(["a", "b"], {}, dependencies(JUNIT)),
    "a/pom.xml": childPom("a"),
    "a/notes/limit.txt": "1",
    "b/pom.xml": childPom("b"),
    "b/src/test/java/BTest.java": testClass(
      "BTest",
      `assertEquals("1", Files.readString(Path.of(".." , "a", "notes", "limit.txt")));`,
    ),
  });
  const watching = new Watching(project, ["test", "-pl", "b"]);
  expect((await watching.next()).status).toBe("ok");
  project.write({ "a/notes/limit.txt": "2" });
  expect((await watching.next()).failed).toEqual(["b:test"]);
  expect(watching.said()).toContain("expected:<[1]> but was:<[2]>");
});

it("does the work of GraalVM's extension, unless its agent is on", async () => {
  const graal = plugin("org.graalvm.buildtools:native-maven-plugin:0.11.4", { extensions: true });
  const project = withTest(
    `assertEquals("true", System.getProperty("junit.platform.listeners.uid.tracking.enabled"));
    assertTrue(System.getProperty("junit.platform.listeners.uid.tracking.output.dir").endsWith("/target/test-ids"));`,
    { "pom.xml": singlePom({}, plugins(graal)) },
    { BYGG_FALLBACK: "off" },
  );
  await project.run("test");
  await project.expectSameAsMaven();
  expect((await project.bygg("test", "-Dagent=true")).code).toBe(2);
});

it.each<Xml>([
  { argLine: "@jvm.args" },
  { argLine: "-XX:VMOptionsFile=jvm.args" },
  { environmentVariables: { JDK_JAVA_OPTIONS: "@jvm.args" } },
])("keys tests on the file that their JVM takes its options from, with %j", async (configuration) => {
  const project = withTest(`assertEquals("1", System.getProperty("x"));`, {
    "pom.xml": singlePom({}, plugins(plugin("surefire:3.5.4", { configuration }))),
    "jvm.args": "-Dx=1",
  });
  await project.run("test");
  expect((await project.run("test")).ran).toEqual([]);
  project.write({ "jvm.args": "-Dx=2" });
  expect((await project.attempt("test")).code).toBe(3);
});

it("hands on Ant's properties, among which are paths in Maven's own folder", async () => {
  const configuration = { exportAntProperties: true, target: { 'property name="made" value="yes"': "" } };
  const ant = plugin("antrun:3.1.0", running({ phase: "validate", goals: ["run"], configuration }));
  const surefire = plugin("surefire:3.5.4", { configuration: { argLine: "-Dx=${made}" } });
  const project = withTest(`assertEquals("yes", System.getProperty("x"));`, {
    "pom.xml": singlePom({}, plugins(ant, surefire)),
  });
  expect((await project.run("package")).tests.run).toBe(1);
});

it("sees what a plugin asks of its own copy of the project", async () => {
  const roots = `package tool; import java.nio.file.*; import org.apache.maven.plugins.annotations.*;
@Mojo(name = "roots") public class Roots extends org.apache.maven.plugin.AbstractMojo {
  @Parameter(defaultValue = "\${project}") org.apache.maven.project.MavenProject project;
  @Parameter boolean adds;
  public void execute() {
    Path base = project.getBasedir().toPath();
    try {
      if (adds) project.addTestCompileSourceRoot(Files.readString(base.resolve("root.txt")));
      else Files.writeString(base.resolve("target/roots.txt"), project.clone().getTestCompileSourceRoots().toString());
    } catch (java.io.IOException error) { throw new java.io.UncheckedIOException(error); }
  }
}`;
  const executions = running(
    { id: "add", phase: "initialize", goals: ["roots"], configuration: { adds: true } },
    { id: "tell", phase: "package", goals: ["roots"] },
  );
  const project = new Reactor({
    "pom.xml": parentPom(["tool", "app"]),
    "tool/pom.xml": PLUGGED["tool/pom.xml"],
    "tool/src/main/java/tool/Roots.java": roots,
    "app/pom.xml": childPom("app", plugins(plugin("demo:tool:1", executions))),
    "app/src/main/java/App.java": "class App {}",
  });
  for (const root of ["first-root", "second-root"]) {
    project.write({ "app/root.txt": root });
    await project.run("package");
    expect(project.read("app/target/roots.txt")).toContain(root);
  }
});

it("sees the file of a module that a plugin has asked only to have listed", async () => {
  const listing = `package tool; import java.nio.file.*; import org.apache.maven.plugins.annotations.*;
@Mojo(name = "list", requiresDependencyCollection = ResolutionScope.COMPILE)
public class Listing extends org.apache.maven.plugin.AbstractMojo {
  @Parameter(defaultValue = "\${project}") org.apache.maven.project.MavenProject project;
  public void execute() {
    Path base = project.getBasedir().toPath();
    try {
      if (project.getArtifacts().isEmpty()) project.getArtifact().setFile(Files.writeString(base.resolve("target/late.jar"), "").toFile());
      else Files.writeString(base.resolve("listed.txt"), project.getArtifacts().iterator().next().getFile().getName());
    } catch (java.io.IOException error) { throw new java.io.UncheckedIOException(error); }
  }
}`;
  const listingIn = (phase: string) => plugins(plugin("demo:tool:1", running({ phase, goals: ["list"] })));
  const project = new Reactor({
    "pom.xml": parentPom(["tool", "lib", "app"]),
    "tool/pom.xml": PLUGGED["tool/pom.xml"],
    "tool/src/main/java/tool/Listing.java": listing,
    "lib/pom.xml": childPom("lib", listingIn("verify")),
    "lib/src/main/java/Lib.java": "class Lib {}",
    "app/pom.xml": childPom("app", { packaging: "pom" }, dependencies("demo:lib:1"), listingIn("validate")),
  });
  await project.run("verify");
  expect(project.read("app/listed.txt")).toBe("late.jar");
});

it("starts no step too early for what Maven itself looks at, as it resolves and packs", async () => {
  const tested = (name: string) => ({
    [`${name}/src/main/java/${name}/Main.java`]: `package ${name}; public class Main {}`,
    [`${name}/src/test/java/FooTest.java`]: testClass("FooTest", ""),
  });
  const project = new Reactor({
    "pom.xml": parentPom(["fixtures", "lib", "app"], {}, dependencies(JUNIT)),
    "fixtures/pom.xml": childPom("fixtures"),
    "lib/pom.xml": childPom(
      "lib",
      dependencies(["demo:fixtures:1", { scope: "test" }]),
      plugins(plugin("source:3.3.1", running({ goals: ["jar"] }))),
    ),
    "app/pom.xml": childPom(
      "app",
      dependencies("demo:lib:1"),
      plugins(plugin("org.apache.felix:maven-bundle-plugin:5.1.9", running({ goals: ["manifest"] }))),
    ),
    ...tested("fixtures"),
    ...tested("lib"),
    ...tested("app"),
  });
  const { targets, ran } = await project.run("package");
  expect(ran).toEqual(expect.arrayContaining(["lib:source-jar", "app:bundle-manifest"]));
  expect(targets.filter(({ attempts }) => attempts).map(({ name }) => name)).toEqual([]);
});
