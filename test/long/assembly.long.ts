import { expect, it } from "vitest";
import { childPom, parentPom, plugin, plugins, Reactor, running } from "../support/maven/builds.ts";
import { dependencies, type Xml, xml } from "../support/maven/xml.ts";

const assembling = (configuration: Xml) =>
  plugins(plugin("assembly:3.7.1", running({ phase: "package", goals: ["single"], configuration })));
const BY_DESCRIPTOR = assembling({ descriptors: { descriptor: "src/assembly/all.xml" } });
const descriptor = (body: Xml) => xml({ assembly: [{ id: "all", formats: { format: "dir" } }, body] });
const source = (name: string, text: string) => `public class ${name} { String text = "${text}"; }`;

it("makes an assembly again for what its descriptor takes of the other modules", async () => {
  const modules = {
    useAllReactorProjects: true,
    includes: [{ include: "demo:lib" }, { include: "demo:other" }],
    binaries: { unpack: true, includeDependencies: false, outputDirectory: "./" },
  };
  const project = new Reactor({
    "pom.xml": parentPom(["lib", "other", "fat", "joined", "sourced"]),
    "lib/pom.xml": childPom("lib"),
    "lib/src/main/java/Lib.java": source("Lib", "lib"),
    "other/pom.xml": childPom("other"),
    "other/src/main/java/Other.java": source("Other", "first"),
    "other/notes.txt": "first",
    "fat/pom.xml": childPom(
      "fat",
      dependencies("demo:lib:1"),
      assembling({ descriptorRefs: { ref: "jar-with-dependencies" } }),
    ),
    "fat/src/main/java/Fat.java": source("Fat", "fat"),
    "joined/pom.xml": childPom("joined", { packaging: "pom" }, dependencies("demo:lib:1"), BY_DESCRIPTOR),
    "joined/src/assembly/all.xml": descriptor({ moduleSets: { moduleSet: modules } }),
    "sourced/pom.xml": childPom("sourced", { packaging: "pom" }, BY_DESCRIPTOR),
    "sourced/src/assembly/all.xml": descriptor({
      files: { file: { source: "${project.basedir}/../other/notes.txt" } },
    }),
  });
  const assembled = async () =>
    (await project.run("package")).ran
      .filter((name) => name.includes("assembly"))
      .map((name) => name.split(":")[0]);
  expect(await assembled()).toEqual(["fat", "joined", "sourced"]);

  project.write({ "other/notes.txt": "second" });
  expect(await assembled()).toEqual(["sourced"]);
  expect(project.read("sourced/target/sourced-1-all/sourced-1/notes.txt")).toBe("second");

  project.write({ "other/src/main/java/Other.java": source("Other", "second") });
  expect(await assembled()).toEqual(["joined"]);
  expect(project.read("joined/target/joined-1-all/joined-1/Other.class")).toContain("second");

  project.write({ "joined/src/assembly/all.xml": project.read("sourced/src/assembly/all.xml") });
  expect(await assembled()).toContain("joined");
  expect(project.read("joined/target/joined-1-all/joined-1/notes.txt")).toBe("second");

  project.write({ "joined/src/assembly/all.xml": descriptor({ moduleSets: { moduleSet: modules } }) });
  await project.expectSameAsMaven();
});
