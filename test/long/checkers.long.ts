import { expect, it } from "vitest";
import { processorSource } from "../jvm/rig.ts";
import { childPom, parentPom, plugin, plugins, Reactor } from "../support/maven/builds.ts";
import { gav } from "../support/maven/xml.ts";

const ERROR_PRONE = "com.google.errorprone:error_prone_core:2.42.0";
const FLAWED = "class A { void f() { new Exception(); } }";

function compiler(paths: string[], ...args: string[]) {
  const configuration = {
    compilerArgs: args.map((arg) => ({ arg })),
    annotationProcessorPaths: paths.map((path) => ({ path: gav(path) })),
  };
  return plugins(plugin("compiler:3.13.0", { configuration }));
}

const checked = (flags: string, ...others: string[]) =>
  compiler(
    [ERROR_PRONE, ...others],
    "-XDcompilePolicy=simple",
    "--should-stop=ifError=FLOW",
    `-Xplugin:ErrorProne ${flags}`.trim(),
  );

it("gives each compile Error Prone's verdict for its own sources and flags", async () => {
  const project = new Reactor({
    "pom.xml": parentPom(["lax", "strict"]),
    "lax/pom.xml": childPom("lax", checked("-Xep:DeadException:OFF")),
    "lax/src/main/java/A.java": FLAWED,
    "strict/pom.xml": childPom("strict", checked("")),
    "strict/src/main/java/A.java": "class A {}",
  });
  for (const round of [1, 2]) {
    project.write({
      "lax/src/main/java/A.java": `${FLAWED} // ${round}`,
      "strict/src/main/java/A.java": `class A { int i${round}; }`,
    });
    await project.run("compile", "-j1");
    project.write({ "strict/src/main/java/A.java": FLAWED });
    const { failed, stderr } = await project.attempt("compile", "-j1");
    expect(failed).toEqual(["strict:compile"]);
    expect(stderr).toContain("[DeadException]");
  }
});

it("loads a processor anew for each compile, even beside Error Prone", async () => {
  const counting = processorSource(`
    try (var out = processingEnv.getFiler().createResource(javax.tools.StandardLocation.CLASS_OUTPUT, "", "runs").openWriter()) {
      out.write("" + ++runs);
    }`);
  const users = ["a", "b", "c"];
  const project = new Reactor({
    "pom.xml": parentPom(["tool", ...users]),
    "tool/pom.xml": childPom("tool", compiler([], "-proc:none")),
    "tool/src/main/java/P.java": counting,
    "tool/src/main/resources/META-INF/services/javax.annotation.processing.Processor": "P",
  });
  for (const name of users)
    project.write({
      [`${name}/pom.xml`]: childPom(name, checked("", "demo:tool:1")),
      [`${name}/src/main/java/A.java`]: `class A { int ${name}; }`,
    });
  await project.run("package", "-j1");
  expect(users.map((name) => project.read(`${name}/target/classes/runs`))).toEqual(["1", "1", "1"]);
});
