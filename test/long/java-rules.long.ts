import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { config, Project, temporaryFolder } from "../support/cli.ts";
import { Reactor } from "../support/maven/builds.ts";
import { mvn } from "../support/maven/real.ts";
import { dependencies, pom } from "../support/maven/xml.ts";

const build = (body: string) => config(body, 'import { java, javaProject } from "bygg";');
const filesIn = (jar: string) => execFileSync("jar", ["tf", jar], { encoding: "utf8" }).split("\n");
const namedIn = (text: string) =>
  [...text.matchAll(/<dependency>.*?<artifactId>(.*?)</gs)].map(([, name]) => name);

const FILES = {
  "bygg.config.ts": build(`
    const publish = { repository: { id: "out", url: "published" }, licenses: [{ name: "MIT" }] };
    const ours = { group: "rules.demo", version: "1", release: 11, publish };
    const base = javaProject(b, "base", { ...ours, dir: "base", publish: { ...publish, sources: false } });
    const lib = java(b, "lib", {
      ...ours,
      sources: ["code/*.java"],
      classpath: base.classpath,
      dependencies: ["org.slf4j:slf4j-api:2.0.17", ["junit:junit:4.13.2", "test"]],
      publish: { ...publish, javadoc: true },
    });
    const app = java(b, "app", { ...ours, dir: "app", deps: [lib], mainClass: "app.App" });
    const tool = java(b, "tool", { dir: "tool", deps: [app] });
    java(b, "all", { ...ours, dir: "tool", deps: [tool], libraries: "bundle", publish: { ...publish, sources: false } });`),
  "base/src/main/java/base/Base.java": "package base; public class Base {}",
  "code/Lib.java":
    "// package wrong;\npackage a.lib; public class Lib extends base.Base { public org.slf4j.Logger log; }",
  "app/src/main/java/app/App.java":
    "package app; public class App extends a.lib.Lib { public static void main(String[] a) {} }",
  "tool/src/main/java/Tool.java": "class Tool {}",
};

it(
  "publishes the jars of java() for Maven, and cleans up after both rules",
  { timeout: 600_000 },
  async () => {
    const p = new Reactor(FILES);
    const local = temporaryFolder();
    const flag = `-Dmaven.repo.local=${local}`;
    const published = (name: string, ending: string) =>
      p.path(`published/rules/demo/${name}/1/${name}-1${ending}`);

    await p.run("build", "lib:install", flag);
    expect(fs.readdirSync(join(local, "rules/demo"))).toEqual(["base", "lib"]);
    p.write({ "code/More.java": "package a.lib; public class More {}" });
    await p.run("clean", "deploy", flag);
    expect(fs.readdirSync(p.path("published/rules/demo"))).toEqual(["all", "app", "base", "lib"]);
    for (const name of ["all", "app", "lib"])
      expect(
        fs.readFileSync(published(name, ".jar")).equals(fs.readFileSync(p.path(`build/${name}.jar`))),
      ).toBe(true);
    expect(filesIn(published("lib", "-sources.jar"))).toEqual(
      expect.arrayContaining(["a/lib/Lib.java", "a/lib/More.java"]),
    );
    expect(filesIn(published("lib", "-javadoc.jar"))).toContain("a/lib/More.html");
    const poms = ["lib", "app", "all"].map((name) => fs.readFileSync(published(name, ".pom"), "utf8"));
    expect(poms.map(namedIn)).toEqual([["base", "slf4j-api"], ["lib", "slf4j-api"], []]);
    expect(JSON.parse((await p.bygg("pom", "--consumer", "--json", flag)).stdout)["rules.demo:lib"]).toBe(
      poms[0],
    );
    expect(Object.keys(JSON.parse((await p.bygg("pom", "--json")).stdout))).not.toContain("rules.demo:lib");

    const user = new Project({
      "pom.xml": pom("other:user:1", dependencies("rules.demo:app:1"), {
        properties: { "maven.compiler.source": 11, "maven.compiler.target": 11 },
        repositories: { repository: { id: "out", url: `file://${p.path("published")}` } },
      }),
      "src/main/java/User.java":
        "class User extends app.App { base.Base b = this; String s = log.getName(); }",
    });
    const real = await mvn(user.dir, ["compile", `-Dmaven.repo.local=${temporaryFolder()}`]);
    expect(real.code, real.output).toBe(0);

    const mine = {
      "base/target/notes.txt": "mine",
      "base/target/classes/mine.txt": "mine",
      "build/app.jar": "edited",
    };
    p.write(mine);
    const cleaned = await p.bygg("clean");
    expect([cleaned.code, cleaned.output]).toEqual([
      0,
      expect.stringContaining("and 2 more files are not as bygg wrote"),
    ]);
    expect(p.tree("build")).toEqual({ "app.jar": "edited" });
    expect(p.tree("base/target")).toEqual({ "notes.txt": "mine", "classes/mine.txt": "mine" });
    expect((await p.run("clean", "build", "base")).ran).toEqual([]);
    expect([p.exists("base/target/classes/base/Base.class"), p.read("base/target/notes.txt")]).toEqual([
      true,
      "mine",
    ]);
    for (const path of Object.keys(mine)) p.remove(path);
    await p.run("clean");
    expect(["base/target", "build"].filter((path) => p.exists(path))).toEqual([]);
  },
);

it.each([
  ['java(b, "m", { publish: {} })', /needs a "group" and a "version"/],
  ['java(b, "m", { ...ours, deps: [java(b, "hidden")] })', /needs "hidden", which is not/],
  ['java(b, "m", { ...ours, classpath: ["lib/*.jar"] })', /no POM can name entry 1/],
  ['java(b, "m", { ...ours, publish: { source: true } })', /wrong for java: .*source/],
  ['java(b, "m", ours)', /jar plugin is skipped or delegated/, "-Dbygg.delegate=jar"],
  ['java(b, "m")', /give a javaProject\(\) or java\(\) the option "publish"/],
])("refuses to publish %s", async (call, message, ...flags) => {
  const p = new Reactor({
    "bygg.config.ts": build(`const ours = { group: "g", version: "1", publish: {} }; ${call};`),
  });
  const refused = await p.attempt("install", `-Dmaven.repo.local=${temporaryFolder()}`, ...flags);
  expect([refused.code, refused.stderr]).toEqual([2, expect.stringMatching(message)]);
});
