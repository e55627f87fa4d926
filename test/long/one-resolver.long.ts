import * as fs from "node:fs";
import { expect, it } from "vitest";
import { childPom, lonePom, parentPom, plugin, plugins, Reactor, running } from "../support/maven/builds.ts";
import { dependencies, type Xml } from "../support/maven/xml.ts";

const packaging = (coordinate: string, goal: string) =>
  plugins(plugin(coordinate, running({ phase: "package", goals: [goal] })));

it("gives real plugins the dependencies that bygg chose", { timeout: 240_000 }, async () => {
  const modules = {
    web: [
      { packaging: "war" },
      plugins(plugin("war:3.4.0", { configuration: { failOnMissingWebXml: false } })),
    ],
    copied: [packaging("dependency:3.8.1", "copy-dependencies")],
    shaded: [packaging("shade:3.6.0", "shade")],
  };
  const swap = { "bygg.swap": "org.hamcrest:hamcrest-core -> org.hamcrest:hamcrest:2.2" };
  const project = new Reactor({
    "pom.xml": parentPom(Object.keys(modules), swap, dependencies("junit:junit:4.13.2")),
  });
  for (const [name, parts] of Object.entries(modules))
    project.write({
      [`${name}/pom.xml`]: childPom(name, ...parts),
      [`${name}/src/main/java/A.java`]: "class A {}",
    });
  await project.run("package");

  for (const folder of ["web/target/web-1/WEB-INF/lib", "copied/target/dependency"])
    expect(fs.readdirSync(project.path(folder)).sort()).toEqual(["hamcrest-2.2.jar", "junit-4.13.2.jar"]);
  // The newer jar has this class, and the older one lacks it.
  expect(project.read("shaded/target/shaded-1.jar")).toContain("org/hamcrest/Matchers.class");
});

it("shows swaps and excludes to plugins that collect the graph again", { timeout: 240_000 }, async () => {
  const atPackage = (goal: string, configuration: Xml) =>
    running({ phase: "package", goals: [goal], configuration });
  const banned = { excludes: [{ exclude: "*:hamcrest-core" }, { exclude: "*:commons-lang3" }] };
  const rules = {
    "bygg.swap": "org.hamcrest:hamcrest-core -> org.hamcrest:hamcrest:2.2",
    "bygg.exclude": "org.apache.commons:commons-lang3",
  };
  const project = new Reactor({
    "pom.xml": lonePom(
      "x",
      rules,
      dependencies("junit:junit:4.13.2", "org.apache.commons:commons-text:1.12.0"),
      plugins(
        plugin("enforcer:3.5.0", atPackage("enforce", { rules: { bannedDependencies: banned } })),
        plugin("assembly:3.7.1", atPackage("single", { descriptorRefs: { ref: "jar-with-dependencies" } })),
        plugin("dependency:3.8.1", atPackage("tree", { verbose: true, outputFile: "target/tree" })),
      ),
    ),
    "src/main/java/A.java": "class A {}",
  });
  await project.run("package");
  expect(project.read("target/tree").match(/[\w-]+(?=:jar:.*compile)/g)).toEqual([
    "junit",
    "hamcrest",
    "commons-text",
  ]);
  const assembled = project.read("target/x-1-jar-with-dependencies.jar");
  expect(assembled.includes("org/hamcrest/Matchers.class")).toBe(true);
  expect(assembled.includes("lang3/StringUtils.class")).toBe(false);

  project.write({ "pom.xml": project.read("pom.xml").replace("*:hamcrest-core", "*:hamcrest") });
  expect((await project.attempt("package")).stderr).toContain("org.hamcrest:hamcrest:jar:2.2 <--- banned");
});

it(
  "does not run JaCoCo's and the enforcer's set-up again after an edit upstream",
  { timeout: 240_000 },
  async () => {
    const rules = { rules: { DependencyConvergence: "" } };
    const setUp = plugins(
      plugin("org.jacoco:jacoco-maven-plugin:0.8.12", running({ goals: ["prepare-agent"] })),
      plugin("enforcer:3.5.0", running({ goals: ["enforce"], configuration: rules })),
    );
    const lib = (value: number) => ({
      "lib/src/main/java/Lib.java": `public class Lib { int f() { return ${value}; } }`,
    });
    const project = new Reactor({
      "pom.xml": parentPom(["lib", "app"], {}, setUp),
      "lib/pom.xml": childPom("lib"),
      "app/pom.xml": childPom("app", dependencies("demo:lib:1")),
      "app/src/main/java/App.java": "class App extends Lib {}",
      ...lib(1),
    });
    expect((await project.run("package")).ran).toEqual(
      expect.arrayContaining(["app:enforcer-enforce", "app:jacoco-prepare-agent"]),
    );
    project.write(lib(2));
    expect((await project.run("package")).ran).toEqual(["lib:compile", "lib:jar"]);
  },
);
