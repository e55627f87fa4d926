import { describe, expect, it } from "vitest";
import { commitAll, git } from "../support/git.ts";
import { plugin, plugins, Reactor, singlePom } from "../support/maven/builds.ts";
import { jarEntries } from "../support/maven/jar-entries.ts";
import { pom } from "../support/maven/xml.ts";

const SOURCES = { "src/main/java/A.java": "class A {}", "src/main/java/B.java": "class B {}" };

describe("files that others put in a build folder", () => {
  it("stay until clean, are not packed, and are named if Maven would pack them", async () => {
    const theirs = {
      "target/classes/local.properties": "mine",
      "target/classes/FromIde.class": "theirs",
      "target/site/index.html": "site",
    };
    const project = new Reactor({ "pom.xml": singlePom(), ...SOURCES, ...theirs });
    const expectKept = () => {
      for (const [name, text] of Object.entries(theirs)) expect(project.read(name)).toBe(text);
    };
    const { stderr } = await project.run("verify");
    expectKept();
    expect(stderr).toMatch(/note:.*target\/classes\/(local\.properties|FromIde\.class)/);
    expect(stderr).not.toContain("index.html");
    expect([...(await jarEntries(project.path("target/x-1.jar"))).keys()]).not.toContain("local.properties");

    project.remove("src/main/java/B.java");
    await project.run("verify");
    expectKept();
    expect(project.exists("target/classes/B.class")).toBe(false);

    project.remove("src");
    await project.run("verify");
    expectKept();
    expect(project.exists("target/classes/A.class")).toBe(false);

    await project.run("clean");
    expect(project.exists("target")).toBe(false);
  });

  it("stay until clean in the clean plugin's filesets too", async () => {
    const fileset = { directory: "src/main/resources", includes: { include: "*.old" } };
    const project = new Reactor({
      "pom.xml": singlePom({}, plugins(plugin("clean:3.2.0", { configuration: { filesets: { fileset } } }))),
      "src/main/resources/a.old": "mine",
      "src/main/resources/a.new": "packed",
    });
    await project.run("process-resources");
    expect(project.tree("target/classes")).toEqual({ "a.new": "packed" });
    expect(project.read("src/main/resources/a.old")).toBe("mine");
    await project.run("clean");
    expect(project.tree("src/main/resources")).toEqual({ "a.new": "packed" });
  });

  it("stay where the build folder is one that git tracks", async () => {
    const project = new Reactor({
      "app/pom.xml": pom("demo:x:1", {
        properties: { "maven.compiler.release": 11 },
        build: { directory: "../deploy" },
      }),
      "app/src/main/java/A.java": "class A {}",
      "deploy/chart.yaml": "kept",
      "deploy/classes/notes.txt": "kept",
    });
    git(project.dir, "init", "--quiet");
    commitAll(project.dir);
    for (const source of ["class A { int n; }", "class A {}"]) {
      project.write({ "app/src/main/java/A.java": source });
      await project.run("package", "-C", "app");
      expect(project.exists("deploy/x-1.jar")).toBe(true);
    }
    expect(git(project.dir, "status", "--short", "--untracked-files=no")).toBe("");
  });
});
