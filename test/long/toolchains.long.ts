import { beforeAll, expect, it } from "vitest";
import { type Files, jsonProject } from "../support/cli.ts";
import { serve } from "../support/farm.ts";
import {
  mavenUser,
  plugin,
  plugins,
  Reactor,
  running,
  singlePom,
  testClass,
} from "../support/maven/builds.ts";
import { OTHER_JDKS } from "../support/maven/jdks.ts";
import { xml, type Xml } from "../support/maven/xml.ts";
import { condaEnvironment } from "../support/servers/install.ts";

const homes = { 8: "", 25: "" };

beforeAll(async () => {
  homes[8] = await condaEnvironment("openjdk-8", "openjdk=8");
  homes[25] = await OTHER_JDKS["JDK 25"]();
}, 600_000);

const toolchains = (...versions: (8 | 25)[]): string =>
  xml({
    toolchains: versions.map((version) => ({
      toolchain: {
        type: "jdk",
        provides: { version, vendor: "Forge" },
        configuration: { jdkHome: homes[version] },
      },
    })),
  });
const asking = (name: string, jdkToolchain: Xml): Xml => plugin(name, { configuration: { jdkToolchain } });
const passingOn = (version: string): Files => ({
  "src/test/java/JdkTest.java": testClass(
    "JdkTest",
    `assertEquals("${version}", System.getProperty("java.specification.version"));`,
  ),
});

function project(files: Files, properties: Record<string, Xml>, ...list: Xml[]): Reactor {
  const pom = singlePom(properties, plugins(...list));
  return new Reactor(
    { "pom.xml": pom, "t.xml": toolchains(8, 25), "src/main/java/A.java": "public class A {}", ...files },
    mavenUser({ BYGG_FALLBACK: "off" }),
  );
}

it("compiles on Maven's JDK and tests on another, and no result passes from one to the other", async () => {
  const p = project(passingOn("25"), {}, asking("surefire:3.5.4", { version: "[21,)", vendor: "forge" }));
  expect((await p.ways("test", "-t", "t.xml")).x).toContain("surefire:test native");
  expect((await p.run("test", "-t", "t.xml")).tests).toMatchObject({ run: 1, failed: 0 });
  expect((await p.run("test", "-t", "t.xml")).ran).toEqual([]);
  p.write({ "t.xml": toolchains(8), "src/test/java/JdkTest.java": testClass("JdkTest", "") });
  for (const flags of [[], ["-t", "t.xml"]]) {
    const { failed, stderr } = await p.attempt("test", ...flags);
    expect([failed, stderr]).toEqual([
      ["x:test"],
      expect.stringContaining("did not match any configured toolchain"),
    ]);
  }
});

it("leaves the build to Maven if a goal sets the version that the toolchains plugin then chooses by", async () => {
  const configuration = { files: { file: "jdk.properties" } };
  const p = project(
    { "jdk.properties": "toolchain.jdk.version=25" },
    {},
    plugin(
      "org.codehaus.mojo:properties-maven-plugin:1.2.1",
      running({ phase: "validate", goals: ["read-project-properties"], configuration }),
    ),
    plugin("toolchains:3.2.0", running({ phase: "initialize", goals: ["select-jdk-toolchain"] })),
  );
  const { code, stderr } = await p.bygg("compile", "-t", "t.xml");
  expect([code, stderr]).toEqual([2, expect.stringContaining("an earlier goal sets a property by which")]);
});

it("gives every later goal the JDK that the toolchains plugin chooses", async () => {
  const chooser = plugin(
    "toolchains:3.2.0",
    running({ goals: ["toolchain"], configuration: { toolchains: { jdk: { version: 25 } } } }),
  );
  const javadoc = plugin("javadoc:3.11.2", running({ goals: ["jar"] }));
  const files = {
    ...passingOn("25"),
    "src/main/java/A.java": "/** It. */ public class A { Object o = ScopedValue.newInstance(); }",
  };
  const p = project(files, { "maven.compiler.release": 25 }, chooser, javadoc);
  expect((await p.ways("package", "-t", "t.xml")).x).toEqual(
    expect.arrayContaining(["compiler:compile native", "surefire:test native"]),
  );
  await p.expectSameAsMaven("package", "-t", "t.xml");
  const refused = await p.bygg("package");
  expect([refused.code, refused.stderr]).toEqual([
    2,
    expect.stringContaining("Cannot find matching toolchain"),
  ]);
});

it("takes the JDK that the plugin discovers", async () => {
  const p = project(
    passingOn("25"),
    { "toolchain.jdk.version": "[25,)" },
    plugin("toolchains:3.2.0", running({ goals: ["select-jdk-toolchain"] })),
  );
  p.env = { JAVA25_HOME: homes[25], MAVEN_OPTS: `-Duser.home=${p.path("home")}` };
  expect((await p.run("test")).tests).toMatchObject({ run: 1, failed: 0 });
});

it("has the real plugins use a JDK that is too old for bygg's own tools", async () => {
  const properties = {
    "maven.compiler.release": undefined,
    "maven.compiler.source": 8,
    "maven.compiler.target": 8,
  };
  const p = project(
    passingOn("1.8"),
    properties,
    asking("compiler:3.13.0", { version: 8 }),
    asking("surefire:3.5.4", { version: 8 }),
  );
  expect((await p.run("test", "-t", "t.xml")).tests).toMatchObject({ run: 1, failed: 0 });
  p.write({ "src/main/java/A.java": "public class A { Object o = java.util.List.of(); }" });
  expect((await p.attempt("test", "-t", "t.xml")).failed).toEqual(["x:compile"]);
});

it("gives the toolchains to a plugin that asks for them unannounced, and to no user who has none", async () => {
  const script = `def found = session.container.lookup(org.apache.maven.toolchain.ToolchainManager).getToolchains(session, "jdk", [version: "25"])
new File(project.build.directory, "found").text = found.collect { new File(it.findTool("java")).exists() }.toString()`;
  const groovy = plugin(
    "org.codehaus.gmavenplus:gmavenplus-plugin:4.1.1",
    running({ phase: "package", goals: ["execute"], configuration: { scripts: { script } } }),
    {
      dependencies: { dependency: { groupId: "org.apache.groovy", artifactId: "groovy", version: "4.0.24" } },
    },
  );
  const p = project({}, {}, groovy);
  for (const [flags, found] of [
    [[], "[]"],
    [["-t", "t.xml"], "[true]"],
    [[], "[]"],
  ] as const) {
    await p.run("package", ...flags);
    expect(p.read("target/found")).toBe(found);
  }
});

it("runs on a shared worker that offers the JDK, and says so if none does", async () => {
  const p = project(passingOn("25"), {}, asking("surefire:3.5.4", { version: 25 }));
  const [plain, offering] = [await serve(), await serve(["--jdk", homes[25]])];
  const refused = await p.attempt("test", "-t", "t.xml", "--farm", plain.url);
  expect([refused.status, refused.output]).toEqual([
    "failed",
    expect.stringContaining("lacks a JDK 25 for a toolchain"),
  ]);
  const built = await p.run("test", "-t", "t.xml", "--farm", offering.url);
  expect(built.tests).toMatchObject({ run: 1, failed: 0 });
  expect(built.targets.filter(({ local }) => local)).toEqual([]);

  const graph = jsonProject({ v: { run: "java -version 2> v", outputs: ["v"], platform: { jdk: "25" } } });
  expect((await graph.bygg("build", "--farm", offering.url)).code).toBe(0);
  expect(graph.read("v")).toContain('version "25');
});

it.each([
  ["absent.xml", "there is no toolchains file absent.xml"],
  ["pom.xml", "pom.xml:1: a toolchains file starts with <toolchains>, not <project>"],
])("refuses -t %s", async (file, message) => {
  const { code, stderr } = await project({}, {}).bygg("compile", "-t", file);
  expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
});
