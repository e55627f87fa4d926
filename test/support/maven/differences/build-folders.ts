import { expect } from "vitest";
import { childPom, JUNIT, lonePom, parentPom, plugins, testClass } from "../builds.ts";
import { dependencies, gav } from "../xml.ts";
import { ant, bound, type Difference, JACOCO, mergedCoverageGate } from "./parts.ts";

/** Goals that read what other goals have left in build folders. */
export const BUILD_FOLDERS: Difference[] = [
  {
    name: "the jar holds what the tests and their phase wrote",
    files: {
      "pom.xml": lonePom(
        "recorded",
        {},
        dependencies(JUNIT),
        plugins(
          ant("test", { 'echo file="${project.build.outputDirectory}/stamp"': "tested" }),
          bound("resources:3.4.0", "copy-resources", "prepare-package", {
            outputDirectory: "${project.build.outputDirectory}/examples",
            resources: { resource: { directory: "target/recordings" } },
          }),
        ),
      ),
      "src/main/java/Recorded.java": "class Recorded {}",
      "src/test/java/RecordingTest.java": testClass(
        "RecordingTest",
        `new java.io.File("target/recordings").mkdirs(); Files.writeString(Path.of("target/recordings/get.http"), "GET /");`,
      ),
    },
    async check(project) {
      await project.passes("package");
      expect(await project.packed("target/recorded-1.jar", "examples/get.http")).toBe("GET /");
      expect(await project.packed("target/recorded-1.jar", "stamp")).toBe("tested");
    },
  },
  {
    name: "a resource folder may lie in another module's build folder",
    files: {
      "pom.xml": parentPom(["front", "server"]),
      "front/pom.xml": childPom(
        "front",
        plugins(ant("compile", { 'copy file="main.js" tofile="target/bundled/app.js"': "" })),
      ),
      "front/main.js": "start();",
      "server/pom.xml": childPom("server", dependencies("demo:front:1"), {
        build: { resources: { resource: { directory: "../front/target/bundled", targetPath: "public" } } },
      }),
      "server/src/main/java/Server.java": "class Server {}",
    },
    async check(project) {
      await project.passes("package");
      expect(await project.packed("server/target/server-1.jar", "public/app.js")).toBe("start();");
    },
  },
  {
    name: "a coverage gate finds the data that it merges from other modules",
    files: {
      "pom.xml": parentPom(["scale", "gate"]),
      "scale/pom.xml": childPom(
        "scale",
        dependencies(JUNIT),
        plugins(bound(JACOCO, "prepare-agent", "initialize", undefined)),
      ),
      "scale/src/main/java/Scale.java": "class Scale { void weigh() {} void tare() {} }",
      "scale/src/test/java/ScaleTest.java": testClass("ScaleTest", "new Scale().weigh();"),
      "gate/pom.xml": childPom("gate", dependencies("demo:scale:1"), plugins(...mergedCoverageGate())),
    },
    check: (project) => project.fails("verify", "methods missed count is 1"),
  },
  {
    name: "modules append to one file of coverage data",
    files: {
      ".mvn/maven.config": "",
      "pom.xml": parentPom(
        ["north", "south"],
        {},
        dependencies(JUNIT),
        plugins(
          bound(JACOCO, "prepare-agent", "initialize", {
            destFile: "${maven.multiModuleProjectDirectory}/target/joint.exec",
            append: true,
          }),
        ),
      ),
      "north/pom.xml": childPom("north"),
      "north/src/test/java/NorthTest.java": testClass("NorthTest", ""),
      "south/pom.xml": childPom("south"),
      "south/src/test/java/SouthTest.java": testClass("SouthTest", ""),
    },
    async check(project) {
      await project.passes("test");
      const classes = project.read("target/joint.exec", "latin1")?.match(/(North|South)Test/g);
      expect([...new Set(classes)]).toEqual(["NorthTest", "SouthTest"]);
    },
  },
  {
    name: "Animal Sniffer sees the test classes when it is told to",
    files: {
      "pom.xml": lonePom(
        "sniffed",
        {},
        plugins(
          bound("org.codehaus.mojo:animal-sniffer-maven-plugin:1.24", "check", "process-test-classes", {
            signature: gav("org.codehaus.mojo.signature:java18:1.0"),
            checkTestClasses: true,
          }),
        ),
      ),
      "src/main/java/Old.java": "class Old {}",
      "src/test/java/Modern.java": 'class Modern { boolean blank = " ".isBlank(); }',
    },
    check: (project) => project.fails("process-test-classes", /Undefined reference.*isBlank/),
  },
];
