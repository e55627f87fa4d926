import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { type Files, temporaryFolder } from "../support/cli.ts";
import { commitAll, git, startBranch } from "../support/git.ts";
import {
  childPom,
  JUNIT,
  lonePom,
  mavenUser,
  parentPom,
  plugin,
  plugins,
  Reactor,
  running,
  testClass,
} from "../support/maven/builds.ts";
import { coreExtension, publishExtensions } from "../support/maven/extensions.ts";
import { NEWER_MAVENS, wrapper } from "../support/maven/real.ts";
import { dependencies, gav, IMPORT, managed, pom } from "../support/maven/xml.ts";

const project = (files: Files): Reactor => new Reactor(files, mavenUser({ BYGG_FALLBACK: "off" }));
const ASKS_MAVEN = /Maven \S+ reads the POMs/;

describe("an extension that changes the models", () => {
  it("takes the version from git, follows a new tag, and is not asked again in between", async () => {
    const remote = temporaryFolder();
    const rule = "<ref type='tag'><pattern>v(.*)</pattern><version>${ref.1}</version></ref>";
    const p = project({
      "pom.xml": lonePom("tagged", {}),
      ".gitignore": "target\n.git-versioned-pom.xml\n",
      ...coreExtension("me.qoomon:maven-git-versioning-extension:9.10.0"),
      ".mvn/maven-git-versioning-extension.xml": `<configuration><refs considerTagsOnBranches="true">${rule}</refs></configuration>`,
    });
    startBranch(p.dir);
    git(p.dir, "tag", "v2.3.4");
    const deploy = ["deploy", "-Dmaven.install.skip", `-DaltDeploymentRepository=out::file://${remote}`];
    expect((await p.run(...deploy)).stderr).toMatch(ASKS_MAVEN);
    await p.run(...deploy);
    expect((await p.run(...deploy)).stderr).not.toMatch(ASKS_MAVEN);
    commitAll(p.dir);
    git(p.dir, "tag", "v2.3.5");
    await p.run(...deploy);
    const folder = join(remote, "demo/tagged");
    expect(fs.readdirSync(folder).filter((name) => !name.startsWith("maven-"))).toEqual(["2.3.4", "2.3.5"]);
    expect(fs.readFileSync(join(folder, "2.3.5/tagged-2.3.5.pom"), "utf8")).toContain("<version>2.3.5<");
  });

  it("is asked again when a file that it has read changes", async () => {
    const stamp = `@Named public class Stamp extends org.apache.maven.AbstractMavenLifecycleParticipant {
      public void afterProjectsRead(org.apache.maven.execution.MavenSession session) {
        try { var project = session.getTopLevelProject();
          project.getBuild().setFinalName(java.nio.file.Files.readString(project.getBasedir().toPath().resolve("name.txt")));
        } catch (java.io.IOException error) { throw new RuntimeException(error); } } }`;
    const repository = await publishExtensions({ stamp: { classes: { Stamp: stamp } } });
    const p = project({
      "pom.xml": lonePom("x", {}, { build: { extensions: { extension: gav("ext:stamp:1") } } }, repository),
    });
    for (const name of ["one", "two"]) {
      p.write({ "name.txt": name });
      await p.run("package");
      expect(fs.readdirSync(p.path("target")).filter((one) => one.endsWith(".jar"))).toEqual([`${name}.jar`]);
    }
  });

  it("gives its properties to the goals as they are, and writes its file again if that is gone", async () => {
    const setter = `@Named public class Setter extends org.apache.maven.AbstractMavenLifecycleParticipant {
      public void afterProjectsRead(org.apache.maven.execution.MavenSession session) {
        var project = session.getTopLevelProject();
        session.getUserProperties().put("given", session.getUserProperties().get("given") + "!");
        session.getUserProperties().put("java.level", "high");
        project.getProperties().put("spaced", " a ");
        try { java.nio.file.Files.writeString(project.getBasedir().toPath().resolve("res/made.txt"), "made");
        } catch (java.io.IOException error) { throw new RuntimeException(error); } } }`;
    const repository = await publishExtensions({ setter: { classes: { Setter: setter } } });
    const resources = { resource: { directory: "res", filtering: true } };
    const p = project({
      "pom.xml": lonePom(
        "x",
        {},
        { build: { extensions: { extension: gav("ext:setter:1") }, resources } },
        repository,
      ),
      "res/all.txt": "${given} ${java.level} [${spaced}]",
    });
    for (let i = 0; i < 3; i++) await p.run("compile", "-Dgiven=x");
    fs.rmSync(p.path("res/made.txt"));
    await p.run("compile", "-Dgiven=x");
    expect(["all", "made"].map((name) => p.read(`target/classes/${name}.txt`))).toEqual([
      "x! high [ a ]",
      "made",
    ]);
  });

  it("sends the build to real Maven if it chooses the modules too", async () => {
    const narrow = `@Named public class Narrow extends org.apache.maven.AbstractMavenLifecycleParticipant {
      public void afterProjectsRead(org.apache.maven.execution.MavenSession session) { session.setProjects(session.getProjects().subList(0, 1)); } }`;
    const repository = await publishExtensions({ narrow: { classes: { Narrow: narrow } } });
    const p = project({
      "pom.xml": parentPom(
        ["a"],
        {},
        { build: { extensions: { extension: gav("ext:narrow:1") } } },
        repository,
      ),
      "a/pom.xml": childPom("a"),
    });
    const { code, stderr } = await p.bygg("package");
    expect([code, stderr]).toEqual([2, expect.stringContaining("an extension chooses the modules")]);
  });

  it("reads a POM in YAML", async () => {
    const p = project({
      "pom.yml":
        "modelVersion: 4.0.0\ngroupId: demo\nartifactId: yaml\nversion: 1\nproperties: {maven.compiler.release: 11}\n",
      ...coreExtension("io.takari.polyglot:polyglot-yaml:0.7.2"),
      "src/main/java/A.java": "class A {}",
    });
    expect((await p.run("package")).ran).toContain("yaml:compile");
    await p.expectSameAsMaven("package");
  });
});

it("leaves out an extension that only caches, with a note", async () => {
  const p = project({
    "pom.xml": lonePom("x", {}),
    ...coreExtension("org.apache.maven.extensions:maven-build-cache-extension:1.3.0"),
  });
  const { stderr } = await p.run("package");
  expect(stderr).toContain("maven-build-cache-extension is left out");
  expect(stderr).not.toMatch(ASKS_MAVEN);
});

it("runs the goals that Kotlin's extension adds to the jar packaging, beside Java, and starts no daemon", async () => {
  const kotlin = plugin("org.jetbrains.kotlin:kotlin-maven-plugin:2.3.10", { extensions: true });
  const p = project({
    "pom.xml": lonePom(
      "x",
      {},
      dependencies("org.jetbrains.kotlin:kotlin-stdlib:2.3.10", JUNIT),
      plugins(kotlin),
    ),
    "src/main/java/Base.java": "public class Base { public static final int N = 1; }",
    "src/main/java/Twice.kt": "class Twice { fun get() = 2 * Base.N }",
    "src/test/java/ATest.kt":
      "class ATest { @org.junit.Test fun works() = org.junit.Assert.assertEquals(2, Twice().get()) }",
  });
  const built = await p.run("test");
  expect(built.tests).toMatchObject({ run: 1, failed: 0 });
  expect(built.ran).toEqual(expect.arrayContaining(["x:kotlin-compile", "x:compile", "x:test"]));
  expect(built.targets.filter(({ uncached, widened }) => uncached ?? widened)).toEqual([]);
  p.write({ "src/main/java/Base.java": "public class Base { public static final int N = 2; }" });
  expect(await p.attempt("test")).toMatchObject({ code: 3, tests: { run: 1, failed: 1 } });
});

it("builds and tests a Quarkus application, and another checkout takes all of it", async () => {
  const files = {
    "pom.xml": lonePom(
      "q",
      { "maven.compiler.release": 17, "quarkus.analytics.disabled": true },
      { packaging: "quarkus" },
      managed(["io.quarkus.platform:quarkus-bom:3.38.1", IMPORT]),
      dependencies("io.quarkus:quarkus-arc", ["io.quarkus:quarkus-junit", { scope: "test" }]),
      plugins(plugin("io.quarkus.platform:quarkus-maven-plugin:3.38.1", { extensions: true })),
    ),
    "src/main/java/q/Hello.java":
      "package q; @jakarta.enterprise.context.ApplicationScoped public class Hello { public int n() { return 1; } }",
    "src/test/java/q/HelloTest.java": `package q; @io.quarkus.test.junit.QuarkusTest class HelloTest { @jakarta.inject.Inject Hello hello;
      @org.junit.jupiter.api.Test void works() { org.junit.jupiter.api.Assertions.assertEquals(1, hello.n()); } }`,
  };
  const p = project(files);
  expect((await p.run("package")).tests).toMatchObject({ run: 1, failed: 0 });
  const other = new Reactor(files, p.user);
  expect((await other.run("package")).ran).toEqual([]);
  expect(other.exists("target/quarkus-app/quarkus-run.jar")).toBe(true);
  other.write({ "src/main/java/q/Hello.java": files["src/main/java/q/Hello.java"].replace("1", "2") });
  expect(await other.attempt("package")).toMatchObject({ code: 3, tests: { failed: 1 } });
});

describe("the project's own Maven", () => {
  const twoModules = {
    "pom.xml": parentPom(
      ["lib", "app"],
      { "maven.compiler.source": 11, "maven.compiler.target": 11 },
      plugins(plugin("source:3.3.1", running({ goals: ["jar-no-fork"] }))),
    ),
    "lib/pom.xml": childPom("lib", {
      build: { resources: { resource: { directory: "res", filtering: true } } },
    }),
    "lib/res/maven.txt": "${maven.version}",
    "lib/res/build.txt": "${maven.build.version}",
    "app/res/top.txt": "${session.topDirectory} ${project.rootDirectory}",
    "lib/src/main/java/Lib.java": "public class Lib {}",
    "app/pom.xml": childPom("app", dependencies("demo:lib:1", JUNIT), {
      build: [
        { resources: { resource: { directory: "res", filtering: true } } },
        {
          plugins: [
            plugin("jar:3.5.0", {
              configuration: { archive: { manifest: { addBuildEnvironmentEntries: true } } },
            }),
          ],
        },
      ],
    }),
    "app/src/test/java/AppTest.java": testClass("AppTest", "new Lib();"),
  };

  it.each(["3.8.8", ...NEWER_MAVENS])("%s gives the same results", async (release) => {
    const p = project({ ...twoModules, ...wrapper(release) });
    await p.expectSameAsMaven("package");
    await p.run("package");
    expect(p.read("lib/target/classes/maven.txt")).toBe(release);
  });

  it("leaves the mix-ins of a newer model to Maven", async () => {
    const p = project({
      "pom.xml": pom("demo:x:1", { mixins: { mixin: { relativePath: "extra.xml" } } }).replace(
        "4.0.0",
        "4.2.0",
      ),
      ...wrapper("4.0.0-rc-7"),
      "extra.xml": pom("demo:extra:1", { packaging: "pom" }),
    });
    // This release does not read them yet, so its refusal is the right answer.
    const { code, stderr } = await p.attempt("validate");
    expect([code, stderr]).toEqual([2, expect.stringMatching(/Maven 4\.[^]*(4\.2\.0|mixins)/)]);
  });

  it("builds the model 4.1.0, and has Maven 4 publish its own POMs", async () => {
    const newer = (body: string, root = ""): string =>
      `<project xmlns="http://maven.apache.org/POM/4.1.0"${root}>${body}</project>`;
    const [remote, top] = [
      temporaryFolder(),
      pom("demo:top:1", { packaging: "pom", properties: { "maven.compiler.release": 11 } }),
    ];
    const p = project({
      "pom.xml": newer(top.replace(/<\/?project>|<modelVersion>.*?<\/modelVersion>/g, ""), ' root="true"'),
      "lib/pom.xml": newer("<parent/><artifactId>lib</artifactId>"),
      "lib/src/main/java/Lib.java": "public class Lib {}",
      "app/pom.xml": newer(
        "<parent/><artifactId>app</artifactId><dependencies><dependency><groupId>demo</groupId><artifactId>lib</artifactId></dependency></dependencies>",
      ),
      "app/src/main/java/App.java": "public class App extends Lib {}",
    });
    await p.expectSameAsMaven("package");
    const deployed = await p.run(
      "deploy",
      "-B",
      "-Dmaven.install.skip",
      `-DaltDeploymentRepository=out::file://${remote}`,
    );
    expect(deployed.stderr).not.toContain("--- compiler:");
    expect(fs.readFileSync(join(remote, "demo/app/1/app-1.pom"), "utf8")).toContain("<modelVersion>4.0.0<");
    expect(fs.readFileSync(join(remote, "demo/app/1/app-1.jar"))).toEqual(
      fs.readFileSync(p.path("app/target/app-1.jar")),
    );
  });
});
