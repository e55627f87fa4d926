import { expect } from "vitest";
import { childPom, JUNIT, lonePom, parentPom, plugins, testClass } from "../builds.ts";
import { CENTRAL_COPY } from "../real.ts";
import { realMaven } from "../tools.ts";
import { dependencies } from "../xml.ts";
import { ant, bound, type Difference } from "./parts.ts";

const FILTERED = { build: { resources: { resource: { directory: "src/main/resources", filtering: true } } } };

/** The paths that Maven tells a build of. */
export const PLACES: Difference[] = [
  {
    name: "a filtered resource holds the local repository's path, in the jar too",
    files: {
      "pom.xml": lonePom("stored", {}, FILTERED),
      "src/main/resources/where": "${settings.localRepository}",
    },
    async check(project) {
      await project.passes("package");
      expect(project.read("target/classes/where")).toBe(CENTRAL_COPY);
      expect(await project.packed("target/stored-1.jar", "where")).toBe(CENTRAL_COPY);
    },
  },
  {
    name: "a written class path names the files of the local repository, in the jar too",
    files: {
      "pom.xml": lonePom(
        "listed",
        {},
        dependencies(JUNIT),
        plugins(
          bound("dependency:3.8.1", "build-classpath", "compile", {
            outputFile: "target/classes/path",
            includeGroupIds: "junit",
          }),
        ),
      ),
    },
    async check(project) {
      // bygg fetches into its own store, so Maven has to fill the local repository.
      await realMaven.build(project.dir, ["compile", "clean"]);
      const jar = `${CENTRAL_COPY}/junit/junit/4.13.2/junit-4.13.2.jar`;
      await project.passes("package");
      expect(project.read("target/classes/path")).toBe(jar);
      expect(await project.packed("target/listed-1.jar", "path")).toBe(jar);
    },
  },
  {
    name: "goals and tests find the project through PWD and MAVEN_PROJECTBASEDIR",
    files: {
      ".mvn/maven.config": "",
      "pom.xml": lonePom(
        "found",
        {},
        dependencies(JUNIT),
        plugins(
          ant("compile", {
            'property environment="given"': "",
            'copy file="${given.MAVEN_PROJECTBASEDIR}/word" tofile="target/copied"': "",
          }),
        ),
      ),
      word: "first",
      "src/test/java/FoundTest.java": testClass(
        "FoundTest",
        `assertEquals("first", Files.readString(Path.of(System.getenv("PWD"), "word")));`,
      ),
    },
    async check(project) {
      await project.passes("test");
      expect(project.read("target/copied")).toBe("first");
      project.write({ word: "other" });
      await project.fails("test", /expected.*first.*other/);
    },
  },
  {
    name: "user.dir is the folder where the build was started",
    files: {
      ".mvn/maven.config": "",
      "pom.xml": parentPom(["inner"]),
      "inner/pom.xml": childPom("inner", { properties: { started: "${user.dir}" } }, FILTERED),
      "inner/src/main/resources/where": "${started} ${maven.multiModuleProjectDirectory}",
    },
    async check(project) {
      for (const within of ["inner", "."]) {
        await project.passes("process-resources", { within });
        expect(project.read("inner/target/classes/where")).toBe(`${project.path(within)} ${project.dir}`);
      }
    },
  },
];
