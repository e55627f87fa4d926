import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { type Files, Project, REPOSITORY, temporaryFolder } from "../support/cli.ts";
import { app, asJson, mixin, withAttributes } from "../support/maven/build-poms.ts";
import {
  childPom,
  JUNIT,
  parentPom,
  plugin,
  plugins,
  Reactor,
  running,
  testClass,
} from "../support/maven/builds.ts";
import { Random } from "../support/maven/random.ts";
import { mvn } from "../support/maven/real.ts";
import { dependencies } from "../support/maven/xml.ts";

const unzip = (...args: string[]): Buffer => execFileSync("unzip", args, { maxBuffer: 1 << 28 });
const java = (...args: string[]): string => execFileSync("java", args, { encoding: "utf8" }).trim();

/** But for META-INF, where each tool names itself and its POM. */
function contentOf(jar: string): Record<string, string> {
  const names = unzip("-Z1", jar)
    .toString()
    .split("\n")
    .filter((name) => /^(?!META-INF).*[^/]$/.test(name));
  return Object.fromEntries(names.map((name) => [name, unzip("-p", jar, name).toString("base64")]));
}

it("a project in short gives the jars that Maven makes of it in full", async () => {
  const sources: Files = {
    "lib/src/main/java/lib/Lib.java":
      "package lib; public class Lib { public static int twice(int n) { return 2 * n; } }",
    "lib/src/test/java/LibTest.java": testClass("LibTest", "assertEquals(4, lib.Lib.twice(2));"),
    "app/src/main/java/app/App.java": "package app; public class App { int n = lib.Lib.twice(1); }",
    "app/res/about.txt": "${project.artifactId} ${word}",
  };
  const compiler = plugin("compiler:3.13.0", { configuration: { compilerArgs: { arg: "-parameters" } } });
  const relocations = { relocation: { pattern: "lib", shadedPattern: "inner.lib" } };
  const shade = plugin(
    "shade:3.6.0",
    running({ phase: "package", goals: ["shade"], configuration: { relocations } }),
  );
  const resources = { resource: { directory: "res", filtering: true } };
  const appPom = childPom("app", dependencies("demo:lib:1"), { build: { resources, plugins: shade } });

  const full = new Project({
    ...sources,
    "pom.xml": parentPom(["lib", "app"], { word: "mixed" }, dependencies(JUNIT), plugins(compiler)),
    "lib/pom.xml": childPom("lib"),
    "app/pom.xml": appPom,
  });
  const real = await mvn(full.dir, ["-q", `-Dmaven.repo.local=${temporaryFolder()}`, "verify"]);
  expect(real.code, real.output).toBe(0);

  const short = new Reactor({
    ...sources,
    "pom.xml": parentPom(["lib", "app"], {}, '<mixin path="common.json"/>'),
    "common.json": {
      properties: { word: "mixed" },
      dependencies: ["junit:junit:4.13.2:test"],
      plugins: [{ gav: ":maven-compiler-plugin:3.13.0", configuration: { compilerArgs: ["-parameters"] } }],
    },
    "lib/pom.xml": withAttributes(childPom("lib"), new Random(1)),
    "app/pom.json": asJson(appPom),
  });
  expect((await short.run("verify")).tests).toEqual({ run: 1, failed: 0, skipped: 0, cached: 0 });
  for (const jar of ["lib/target/lib-1.jar", "app/target/app-1.jar"])
    expect(contentOf(short.path(jar))).toEqual(contentOf(full.path(jar)));
  expect(Object.keys(contentOf(short.path("app/target/app-1.jar")))).toContain("inner/lib/Lib.class");
});

it("the example builds a jar that runs, and follows an edit of its template", async () => {
  const p = new Reactor({});
  const filter = (path: string): boolean => !path.endsWith("/target");
  fs.cpSync(join(REPOSITORY, "examples/short-pom"), p.dir, { recursive: true, filter });
  expect(await p.run("verify")).toMatchObject({ tests: { run: 1, failed: 0 } });
  expect(java("-jar", p.path("app/target/app-1.0.jar"), "ada")).toBe("Hello, Ada!");
  expect((await p.run("verify")).ran).toEqual([]);

  p.write({ "mixins/runnable.xml": p.read("mixins/runnable.xml").replace("${main.class}", "example.Other") });
  expect((await p.run("verify")).ran).toContain("app:shade-shade");
  expect(unzip("-p", p.path("app/target/app-1.0.jar"), "META-INF/MANIFEST.MF").toString()).toContain(
    "Main-Class: example.Other",
  );
});

it("a packaging that is based on pom runs its goals in their phases", async () => {
  const echo = (
    phase: string,
  ): string => `<bind phase="${phase}" goal="antrun:3.1.0:run"><configuration><target>
    <echo file="target/log.txt" append="true" message="${phase} "/></target></configuration></bind>`;
  const p = new Reactor({
    "pom.xml": app('<mixin path="notes.xml"/>', 'packaging="notes"'),
    "notes.xml": mixin(`<template name="notes" base="pom">${echo("verify")}${echo("compile")}</template>`),
  });
  await p.run("package");
  expect(p.read("target/log.txt")).toBe("compile ");
  await p.run("clean", "verify");
  expect(p.read("target/log.txt")).toBe("compile verify ");
});
