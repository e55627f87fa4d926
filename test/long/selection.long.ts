import { describe, expect, it } from "vitest";
import { config, type Files, temporaryFolder } from "../support/cli.ts";
import { commitAll, discard, startBranch } from "../support/git.ts";
import { childPom, JUNIT, parentPom, Reactor, testClass } from "../support/maven/builds.ts";
import { dependencies, IMPORT, managed, pom } from "../support/maven/xml.ts";
import { Watching } from "../support/watching.ts";

const source = (name: string, body = "") => `public class ${name} { ${body} }`;
const FILES = {
  "pom.xml": parentPom(["bom", "lib", "app", "tool"], { "bygg.ignore": "docs" }),
  "bom/pom.xml": pom("demo:bom:1", { packaging: "pom" }, managed("junit:junit:4.13.2")),
  "lib/pom.xml": childPom("lib", dependencies(JUNIT)),
  "lib/src/main/java/Lib.java": source("Lib"),
  "lib/src/test/java/LibTest.java": testClass("LibTest", `Paths.get("../tool/data/words.txt");`),
  "app/pom.xml": childPom("app", dependencies("demo:lib:1")),
  "app/src/main/java/App.java": source("App", "Lib lib;"),
  "tool/pom.xml": childPom("tool", managed(["demo:bom:1", IMPORT])),
  "tool/src/main/java/Tool.java": source("Tool"),
  "tool/data/words.txt": "",
};

function onBranch(files: Files = FILES): Reactor {
  const p = new Reactor(files);
  startBranch(p.dir);
  return p;
}

async function json(p: Reactor, ...args: string[]): Promise<{ name: string; needs: string[] }[]> {
  const { stdout, stderr, code } = await p.bygg(...args, "--json");
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout).targets;
}

const modulesOf = (names: string[]) => [...new Set(names.map((name) => name.split(":")[0]))].sort().join(" ");

describe("a Maven project", () => {
  it("is listed and drawn, by step and by module", async () => {
    const p = new Reactor(FILES);
    expect(await json(p, "targets")).toContainEqual(
      expect.objectContaining({ name: "lib:test", kind: "maven", module: "lib" }),
    );
    expect((await json(p, "graph", "compile", "-pl", "app", "-am")).map(({ name }) => name)).toEqual([
      "lib:compile",
      "app:compile",
    ]);
    expect((await json(p, "graph", "--by", "module")).map(({ name, needs }) => [name, ...needs])).toEqual([
      ["lib"],
      ["app", "lib"],
      ["tool"],
    ]);
    // Without the arrows that longer paths imply, these steps form a tree.
    const svg = await p.bygg("graph", "package", "-DskipTests", "-pl", "app", "-am", "--format", "svg");
    expect(svg.stdout.match(/class="edge"/g)).toHaveLength(svg.stdout.match(/<title>/g)!.length - 1);
    expect(p.user.daemons()).toEqual([]);
  });

  it("selects the modules that a change can reach", async () => {
    const p = onBranch();
    const by = async (files: Files, ...removed: string[]) => {
      p.write(files);
      for (const path of removed) p.remove(path);
      const steps = await json(p, "targets", "--affected", "main");
      discard(p.dir);
      return modulesOf(steps.map(({ name }) => name));
    };
    const touched = (path: keyof typeof FILES) => ({ [path]: `${FILES[path]}\n` });
    expect(await by({ "docs/guide.md": "", "lib/target/stale": "", ".idea/a.xml": "" })).toBe("");
    expect(await by(touched("app/src/main/java/App.java"))).toBe("app");
    expect(await by(touched("lib/src/main/java/Lib.java"))).toBe("app lib");
    expect(await by({}, "tool/src")).toBe("tool");
    expect(await by({}, "tool/data")).toBe("app lib tool");
    expect(await by({ "README.md": "" })).toBe("app lib");
    expect(await by(touched("lib/pom.xml"))).toBe("app lib");
    expect(await by(touched("bom/pom.xml"))).toBe("tool");
    expect(await by(touched("pom.xml"))).toBe("app lib tool");
    expect(await by({ ".mvn/maven.config": "-Da=b" })).toBe("app lib tool");
  });

  it("builds only those, and no cache of an idle build answers for another change", async () => {
    const p = onBranch();
    const built = async (...args: string[]) =>
      (await p.run(...args, "--affected", "main")).targets.map(({ name }) => name);
    expect(await built("verify")).toEqual([]);
    p.write({ "app/src/main/java/App.java": source("App", "Lib other;") });
    for (let i = 0; i < 3; i++) {
      const names = await built("verify");
      expect(modulesOf(names)).toBe("app lib");
      expect(names).not.toContain("lib:test");
    }
    expect(p.exists("app/target/app-1.jar")).toBe(true);
    expect(p.exists("tool/target")).toBe(false);

    await p.run("verify");
    await built("verify");
    expect(p.exists("lib/target/lib-1.jar") && p.exists("lib/target/surefire-reports")).toBe(true);
    await built("clean");
    expect([p.exists("app/target"), p.exists("lib/target")]).toEqual([false, true]);
  });

  it("builds a module whose test reads the changed sources of another, with a record and without", async () => {
    const reading = `assertFalse(Files.readString(Path.of("..", "tool/src/main/java/Tool.java")).contains("banned"));`;
    const p = onBranch({ ...FILES, "lib/src/test/java/LibTest.java": testClass("LibTest", reading) });
    p.write({ "tool/src/main/java/Tool.java": source("Tool", "int banned;") });
    for (let i = 0; i < 2; i++)
      expect((await p.attempt("test", "--affected", "main")).failed).toEqual(["lib:test"]);
  });

  it("trusts no record from before a new test, or of only some tests", async () => {
    const p = onBranch();
    await p.run("test");
    const reading = `assertFalse(Files.readString(Path.of("..", "tool/src/main/java/Tool.java")).contains("banned"));`;
    p.write({ "lib/src/test/java/NewTest.java": testClass("NewTest", reading) });
    commitAll(p.dir);
    await p.run("test", "-Dtest=LibTest", "-Dsurefire.failIfNoSpecifiedTests=false");
    p.write({ "tool/src/main/java/Tool.java": source("Tool", "int banned;") });
    expect((await p.attempt("test", "--affected", "HEAD")).failed).toEqual(["lib:test"]);
  });

  it("sees files above the project, and folders that come and go", async () => {
    const reading = `Files.readString(Path.of("../../spec/v.txt")); assertTrue(new java.io.File("../tool/src/main/resources/db").exists());`;
    const activation = { file: { exists: "${basedir}/../tool/src/main/proto" } };
    const files = {
      ...FILES,
      "lib/src/test/java/LibTest.java": testClass("LibTest", reading),
      "app/pom.xml": childPom("app", { profiles: { profile: { id: "p", activation } } }),
      "app/src/main/java/App.java": source("App"),
      "tool/src/main/resources/db/1.sql": "",
    };
    const p = onBranch({
      ...Object.fromEntries(Object.entries(files).map(([path, text]) => [`java/${path}`, text])),
      ".gitignore": "target",
      "spec/v.txt": "1",
    });
    await p.run("test", "-C", "java");
    const by = async (written: Files, ...removed: string[]) => {
      p.write(written);
      for (const path of removed) p.remove(path);
      const { stdout, stderr } = await p.bygg(
        "targets",
        "test",
        "-C",
        "java",
        "--affected",
        "main",
        "--json",
      );
      expect(stderr).not.toContain("no record");
      discard(p.dir);
      return modulesOf(JSON.parse(stdout).targets.map(({ name }: { name: string }) => name));
    };
    expect(await by({ "spec/v.txt": "2" })).toBe("lib");
    expect(await by({ "spec/other.txt": "", "java/README.md": "" })).toBe("");
    expect(await by({}, "java/tool/src/main/resources/db")).toBe("lib tool");
    expect(await by({ "java/tool/src/main/resources/db/2.sql": "" })).toBe("tool");
    expect(await by({ "java/tool/src/main/proto/v1/a.proto": "" })).toBe("app lib tool");
  });

  it("installs only the affected modules", async () => {
    const p = onBranch();
    const repository = temporaryFolder();
    p.write({ "app/src/main/java/Two.java": source("Two"), "tool/src/main/java/Two.java": source("Two") });
    const { ran } = await p.run("install", "--affected", "main", `-Dmaven.repo.local=${repository}`);
    expect(ran.filter((name) => name.includes("install"))).toEqual(["app:install", "tool:install"]);
  });

  it("is watched, through a broken POM and a new module", async () => {
    const p = new Reactor(FILES);
    await p.run("compile");
    const watching = new Watching(p, ["compile"]);
    expect((await watching.next()).ran).toEqual([]);
    p.write({
      "build.log": "",
      "docs/a.md": "",
      "tool/src/main/java/more/More.java": `package more; ${source("More")}`,
    });
    expect((await watching.next()).ran).toEqual(["tool:compile"]);
    p.write({ "pom.xml": parentPom(["bom", "lib", "app", "tool", "extra"]) });
    expect((await watching.next()).status).toBe("failed");
    p.write({ "extra/pom.xml": childPom("extra"), "extra/src/main/java/Extra.java": source("Extra") });
    expect((await watching.next()).ran).toEqual(["extra:compile"]);
    p.write({ "extra/src/main/java/Extra.java": source("Extra", "int i;") });
    expect((await watching.next()).ran).toEqual(["extra:compile"]);
    expect(watching.changes()).toHaveLength(4);
    expect(watching.changes()[0]).toBe("tool/src/main/java/more/More.java");
    expect((await watching.interrupt()).code).toBe(130);
  });
});

it("selects and watches among a build file's Java projects", async () => {
  const body = `const lib = javaProject(b, "lib", { dir: "lib" });
javaProject(b, "app", { dir: "app", deps: [lib] });
javaProject(b, "tool", { dir: "tool" });`;
  const sources = Object.entries(FILES).filter(([path]) => path.includes("/main/"));
  const p = onBranch({
    "bygg.config.ts": config(body, `import { javaProject } from "bygg";`),
    ...Object.fromEntries(sources),
  });
  const watching = new Watching(p, ["build", "--affected", "main"]);
  expect((await watching.next()).targets).toEqual([]);
  p.write({ "lib/src/main/java/Lib.java": source("Lib", "int i;") });
  expect(modulesOf((await watching.next()).ran)).toBe("app lib");
  expect(modulesOf((await json(p, "targets", "--affected", "main")).map(({ name }) => name))).toBe("app lib");
});

it("takes a Java project with tests to be affected until a record tells what they read", async () => {
  const body = `javaProject(b, "lib", { dir: "lib", dependencies: [["junit:junit:4.13.2", "test"]] });
javaProject(b, "tool", { dir: "tool" });`;
  const p = onBranch({
    "bygg.config.ts": config(body, `import { javaProject } from "bygg";`),
    "lib/src/main/java/Lib.java": source("Lib"),
    "lib/src/test/java/LibTest.java": testClass("LibTest", ""),
    "tool/src/main/java/Tool.java": source("Tool"),
  });
  p.write({ "tool/src/main/java/Tool.java": source("Tool", "int i;") });
  const affected = async () =>
    (await json(p, "targets", "lib:test", "--affected", "main")).map(({ name }) => name);
  expect(await affected()).toContain("lib:test");
  await p.run("build", "lib:test");
  expect(await affected()).toEqual([]);
});
