import { expect, it } from "vitest";
import { childPom, lonePom, parentPom, plugin, plugins, Reactor, running } from "../support/maven/builds.ts";
import { compiledWith } from "../support/maven/compiled.ts";
import { dependencies, type Xml } from "../support/maven/xml.ts";

it(
  "compiles as the plugin does, and recompiles for a change in a processor's code",
  { timeout: 300_000 },
  async () => {
    const project = new Reactor(compiledWith("3.15.0", true));
    const ways = Object.values(await project.ways()).flat();
    expect(ways.filter((way) => way.startsWith("compiler:") && !way.endsWith("native"))).toEqual([]);
    await project.expectSameAsMaven("package");

    project.write({
      "proc/src/main/java/proc/Words.java":
        'package proc; class Words { static String first() { return "uno"; } }',
    });
    project.write({ "lombok/lombok.config": "" });
    const changed = await project.attempt("compile", "-k", "-pl", "processed,lombok", "-am");
    expect(project.read("processed/target/generated-sources/annotations/Made.java")).toContain("unotwo");
    expect(changed.failed).toEqual(["lombok:compile"]);
  },
);

it("fails as a forked javac does when a module's Class-Path names a jar that is not there", async () => {
  const archive = { manifestEntries: { "Class-Path": "missing.jar" } };
  const configuration = { fork: true, failOnWarning: true, compilerArgs: { arg: "-Xlint:all" } };
  const project = new Reactor({
    "pom.xml": parentPom(["a", "b"]),
    "a/pom.xml": childPom("a", plugins(plugin("jar:3.5.0", { configuration: { archive } }))),
    "a/src/main/java/A.java": "public class A {}",
    "b/pom.xml": childPom(
      "b",
      dependencies("demo:a:1"),
      plugins(plugin("compiler:3.15.0", { configuration })),
    ),
    "b/src/main/java/B.java": "class B { A a; }",
  });
  const { code, stderr } = await project.attempt("package");
  expect([code, stderr]).toEqual([1, expect.stringMatching(/bad path element .*missing\.jar/)]);
});

it.each(["", "jar"])(
  "sees the files that a module's Class-Path names, with bygg.delegate=%j",
  async (delegated) => {
    const archive = { manifestEntries: { "Class-Path": "lib/" } };
    const copy = running({
      phase: "package",
      goals: ["copy-resources"],
      configuration: {
        outputDirectory: "${project.build.directory}/lib",
        resources: { resource: { directory: "../old/target/classes" } },
      },
    });
    const constant = (value: number) => `public class Limit { public static final int MOST = ${value}; }`;
    const jar = plugin("jar:3.5.0", { configuration: { archive } });
    const project = new Reactor({
      "pom.xml": parentPom(["old", "new", "a", "b"]),
      "old/pom.xml": childPom("old"),
      "old/src/main/java/Limit.java": constant(1),
      "new/pom.xml": childPom("new"),
      "new/src/main/java/Limit.java": constant(2),
      "a/pom.xml": childPom("a", plugins(jar)),
      "a/src/main/java/A.java": "public class A {}",
      "b/pom.xml": childPom("b", dependencies("demo:a:1", "demo:new:1")),
      "b/src/main/java/B.java": 'class B { String most = "most is " + Limit.MOST; }',
    });
    const args = ["package", `-Dbygg.delegate=${delegated}`];
    await project.run(...args);
    expect(project.read("b/target/classes/B.class")).toContain("most is 2");

    project.write({ "a/pom.xml": childPom("a", plugins(jar, plugin("resources:3.3.1", copy))) });
    await project.run(...args);
    expect(project.read("b/target/classes/B.class")).toContain("most is 1");
    if (!delegated) await project.expectSameAsMaven(...args);
  },
);

it("treats other goals' files in the folder for processors' sources as the plugin does", async () => {
  const [folder, phase] = ["${project.build.directory}/made", "generate-sources"];
  const copy = plugin(
    "resources:3.3.1",
    running({
      phase,
      goals: ["copy-resources"],
      configuration: {
        outputDirectory: folder,
        resources: { resource: { directory: "templates" } },
      },
    }),
  );
  const add = plugin(
    "org.codehaus.mojo:build-helper-maven-plugin:3.6.0",
    running({ phase, goals: ["add-source"], configuration: { sources: { source: folder } } }),
  );
  const moduleOf = (name: string, useIncrementalCompilation: boolean) => ({
    [`${name}/pom.xml`]: childPom(
      name,
      plugins(
        copy,
        add,
        plugin("compiler:3.15.0", {
          configuration: { generatedSourcesDirectory: folder, useIncrementalCompilation },
        }),
      ),
    ),
    [`${name}/templates/Made.java`]: "class Made {}",
  });
  const project = new Reactor({
    "pom.xml": parentPom(["compiles", "deletes"]),
    ...moduleOf("compiles", false),
    ...moduleOf("deletes", true),
    "deletes/src/main/java/Own.java": "class Own {}",
  });
  await project.expectSameAsMaven("package");
  await project.run("package");
  expect(project.exists("compiles/target/classes/Made.class")).toBe(true);
  expect(project.exists("deletes/target/made/Made.java")).toBe(false);
});

it("fails on bytes outside the encoding only if javac is forked", async () => {
  const project = new Reactor({
    "pom.xml": lonePom("x", { "project.build.sourceEncoding": "US-ASCII" }),
    "src/main/java/A.java": "class A { /* å */ }",
  });
  await project.run("compile");
  const { code, stderr } = await project.attempt("compile", "-Dmaven.compiler.fork=true");
  expect([code, stderr]).toEqual([1, expect.stringContaining("unmappable character")]);
});

it("leaves to the plugin what it does not understand, and says why", async () => {
  const project = new Reactor(compiledWith("3.15.0", false));
  const reasonFor = async (configuration: Xml, ...flags: string[]) => {
    project.write({
      "plain/pom.xml": childPom("plain", plugins(plugin("compiler:3.15.0", { configuration }))),
    });
    const { stdout } = await project.bygg("goals", "compile", "-pl", "plain", ...flags);
    return /compiler:3.15.0:compile .* (native|delegated) +as compile;? ?(.*)/
      .exec(stdout)
      ?.slice(1)
      .join(": ");
  };
  expect(await reasonFor({ fork: true })).toBe("native: ");
  const strict = (lint: string) => ({ failOnWarning: true, compilerArgs: { arg: lint } });
  expect(await reasonFor(strict("-Xlint:all"))).toBe("native: ");
  expect(await reasonFor({ fork: true, ...strict("-Xlint:all,-path") })).toBe("native: ");
  for (const way of ["fork", "forceLegacyJavacApi"])
    expect(await reasonFor({ [way]: true, ...strict("-Xlint") })).toMatch(/^delegated: .*-Xlint:-path/);
  expect(await reasonFor({}, "-Dmaven.compiler.executable=/opt/javac")).toBe(
    "delegated: it sets <executable>",
  );
  expect(await reasonFor({ compilerArgs: { arg: "@more" } })).toBe(
    'delegated: the javac argument "@more" is not known',
  );
  expect(await reasonFor({}, "-Dbygg.delegate=compiler")).toBe(
    "delegated: the property bygg.delegate names it",
  );
  // Where no toolchain fits, the plugin uses Maven's own JDK.
  expect(await reasonFor({ jdkToolchain: { version: 21 } })).toBe("native: ");
});
