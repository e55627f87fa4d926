import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { type Files, temporaryFolder } from "../support/cli.ts";
import { childPom, lonePom, parentPom, Reactor } from "../support/maven/builds.ts";
import { pathOf, Repository } from "../support/maven/repository.ts";
import { dependencies, excluding, managed } from "../support/maven/xml.ts";

/** The classes of lib:2, against which `user` is compiled, and of lib:1, which wins. They are public unless marked. */
const LIB: Record<string, [wanted: string, won?: string]> = {
  Api: [
    `class Api extends Base implements Defaults { public static int field; public static void flipped() {} public static void hidden() {}
      public void pulledUp() {} public void defaulted() {}
      ${"direct initialiser lambda handle dispatched callback service versioned unreached unmade guarded deep resource miscaught old"
        .split(" ")
        .map((name) => `public static void ${name}() {}`)
        .join(" ")} }`,
    "class Api extends Base implements Defaults { public void flipped() {} static void hidden() {} }",
  ],
  Base: ["class Base {}", "class Base { public void pulledUp() {} }"],
  Defaults: ["interface Defaults {}", "interface Defaults { default void defaulted() {} }"],
  Gone: ["class Gone {}"],
  Parent: ["class Parent {}"],
  Internal: [
    "class Internal { public static void run() {} }",
    "/* package */ class Internal { public static void run() {} }",
  ],
  Facade: ["class Facade extends Internal {}", "class Facade extends Internal {}"],
  Marker: ["interface Marker {}", "/* package */ interface Marker {}"],
  Fixed: ["class Fixed { public void run() {} }", "class Fixed { public final void run() {} }"],
  Middle: ["class Middle extends Fixed {}", "class Middle extends Fixed {}"],
  Secretive: ["class Secretive {}", "class Secretive { final void near() {} private final void own() {} }"],
  Family: [
    "class Family { public static void shared() {} public static void kin() {} public void each() {} public void mine() {} }",
    "class Family { protected static void shared() {} protected static void kin() {} protected void each() {} protected void mine() {} }",
  ],
  Sibling: ["class Sibling extends Family {}", "class Sibling extends Family {}"],
  Caught: ["class Caught extends Error {}"],
  CaughtAbove: ["class CaughtAbove extends Error {}"],
  Harmless: ["class Harmless extends Error {}"],
  Quiet: ["class Quiet extends Error {}", "/* package */ class Quiet extends Error {}"],
  Hook: [
    "interface Hook { static void fire(Hook hook) {} }",
    "interface Hook { void extra(); static void fire(Hook hook) { hook.extra(); } }",
  ],
};

/** Each is the body of a method of `user` that the application calls. */
const CASES = {
  direct: "Api.direct();",
  field: "Api.field++;",
  flipped: "Api.flipped();",
  hidden: "Api.hidden();",
  gone: "new Gone();",
  parent: "new Parent() {};",
  initialiser: "Holder.value++;",
  lambda: "Runnable r = () -> Api.lambda(); r.run();",
  handle: "Runnable r = Api::handle; r.run();",
  dispatched: "Shape s = new Made(); s.draw();",
  callback: 'String.valueOf(new Object() { public String toString() { Api.callback(); return ""; } });',
  service: "for (Shape s : java.util.ServiceLoader.load(Shape.class)) s.draw();",
  versioned: "Versioned.run();",
  unimplemented: "Hook.fire(new Hook() {});",
  resource: 'try (java.io.StringReader r = new java.io.StringReader("")) { Api.resource(); }',
  miscaught: "try { Api.miscaught(); } catch (NoClassDefFoundError e) {}",
  excluded: "new excluded.Thing();",
  tested: "new tested.Thing();",
  internal: "Internal.run();",
  internalParent: "new Marker() {};",
  overridesFinal: "new Middle() { public void run() {} };",
  protectedStatic: "Family.shared();",
  protectedOfSibling: "new Family() { void run() { new Sibling().each(); } }.run();",
  handler: "CatchesCaught.run();",
  handlerAbove: "new CatchesCaughtAbove() {};",
  throughPublic: "Facade.run();",
  overridesNothing: "new Secretive() { public void near() {} public void own() {} };",
  protectedInherited: "new Family() { void run() { Sibling.kin(); mine(); super.mine(); } }.run();",
  unverified: "Object o = CatchesHarmless.class; boolean is = o instanceof CatchesHarmless;",
  handlerGuarded: "try { CatchesHarmless.run(); } catch (Throwable e) {}",
  handlerInternal: "CatchesQuiet.run();",
  inherited: "new Api().pulledUp(); new Api().defaulted();",
  polymorphic: "int n = (int) java.lang.invoke.MethodHandles.constant(int.class, 1).invokeExact();",
  guarded: "try { Api.guarded(); } catch (LinkageError e) {} try { deep(); } catch (NoSuchMethodError e) {}",
  absent:
    'if (Boolean.getBoolean("all")) { new optional.Thing(); new provided.Thing(); new undeclared.Thing(); }',
};
const THINGS = ["excluded", "tested", "optional", "provided", "undeclared"];

/** Publishes the libraries, and returns the repository with the jars that the application runs on. */
function publish(): { repository: Repository; classpath: string[] } {
  const [dir, repository] = [temporaryFolder(), new Repository()];
  const write = (files: Files) =>
    Object.entries(files).map(([name, text]) => {
      fs.mkdirSync(dirname(join(dir, name)), { recursive: true });
      fs.writeFileSync(join(dir, name), text as string);
      return name;
    });
  const tool = (name: string, ...args: string[]) =>
    execFileSync(name, ["-J-XX:TieredStopAtLevel=1", ...args], { cwd: dir });
  const compile = (out: string, files: Files) =>
    tool("javac", "--release", "11", "-cp", "new", "-d", out, ...write(files));
  const lib = (side: 0 | 1) =>
    Object.fromEntries(
      Object.entries(LIB).flatMap(([name, code]) =>
        code[side]
          ? [[`${name}.java`, `package lib; ${code[side].replace(/^(?!\/\* package)/, "public ")}`]]
          : [],
      ),
    );
  const user = (code: string) => `package user; import lib.*; ${code}`;
  const methods = Object.entries(CASES).map(
    ([name, body]) => `public static void ${name}() throws Throwable { ${body} }`,
  );
  const catchers = ["Caught", "CaughtAbove", "Harmless", "Quiet"].map(
    (name) =>
      `static class Catches${name} { static void run() {} void uncalled() { try { run(); } catch (${name} e) {} } }`,
  );
  compile("new", {
    ...lib(0),
    ...Object.fromEntries(
      THINGS.map((name) => [`${name}/Thing.java`, `package ${name}; public class Thing {}`]),
    ),
    "Versioned.java": user("class Versioned { static void run() { Api.old(); } }"),
    "Cases.java": user(`public class Cases { ${methods.join("\n")}
      ${catchers.join("\n")}
      static void deep() { Api.deep(); }
      public static void unreached() { Api.unreached(); }
      static class Holder { static int value; static { Api.initialiser(); } }
      public interface Shape { void draw(); }
      static class Made implements Shape { public void draw() { Api.dispatched(); } }
      static class Unmade implements Shape { public void draw() { Api.unmade(); } }
      public static class Provider implements Shape { public void draw() { Api.service(); } } }`),
  });
  compile("old", lib(1));
  compile("user/META-INF/versions/11", {
    "Versioned.java": user("class Versioned { static void run() { Api.versioned(); } }"),
  });
  write({
    "user/META-INF/services/user.Cases$Shape": "user.Cases$Provider # the only one\n",
    manifest: "Multi-Release: true\n",
  });
  const add = (coordinate: string, content: string[], ...needs: Parameters<typeof dependencies>) => {
    tool("jar", "-c", "-f", "out.jar", ...content);
    const path = pathOf(coordinate, ".jar");
    repository.add(coordinate, dependencies(...needs)).put(path, fs.readFileSync(join(dir, "out.jar")));
    return join(repository.dir, path);
  };
  add("linked:lib:2", ["-C", "new", "lib"]);
  for (const name of THINGS.slice(0, 4)) add(`linked:${name}:1`, ["-C", "new", name]);
  const classpath = [
    add("linked:lib:1", ["-C", "old", "lib"]),
    add(
      "linked:user:1",
      ["-m", "manifest", "-C", "new", "user", "-C", "user", "META-INF"],
      ...["linked:lib:2", "linked:excluded:1", "linked:tested:1"],
      ["linked:optional:1", { optional: true }],
      ["linked:provided:1", { scope: "provided" }],
    ),
  ];
  return { repository, classpath };
}

it(
  "finds just the errors that a JVM throws, through a sibling module, and names each cause",
  { timeout: 300_000 },
  async () => {
    const { repository, classpath } = publish();
    const repositories = { repositories: { repository: { id: "linked", url: repository.url } } };
    const calls = Object.keys(CASES).map(
      (name) => `try { user.Cases.${name}(); } catch (Throwable e) { System.out.println(e); }`,
    );
    const p = new Reactor({
      "pom.xml": parentPom(["core", "app"], { "bygg.duplicates": "ignore" }, repositories),
      "core/pom.xml": childPom(
        "core",
        dependencies(["linked:user:1", excluding("linked:excluded")], ["linked:tested:1", { scope: "test" }]),
      ),
      "core/src/main/java/Core.java": `public class Core { public static void run() { ${calls.join("\n")} } }`,
      "app/pom.xml": childPom(
        "app",
        managed("linked:lib:1"),
        dependencies("demo:core:1", ["linked:tested:1", { scope: "test" }]),
      ),
      "app/src/main/java/Main.java":
        "public class Main { public static void main(String[] a) { Core.run(); } }",
    });
    const built = await p.bygg("compile", "-Dbygg.linkage=warn");
    expect([built.code, built.output]).toEqual([0, expect.stringContaining("lib.Api.direct()")]);
    const path = ["app/target/classes", "core/target/classes", ...classpath].join(":");
    const thrown = execFileSync("java", ["-cp", path, "Main"], { cwd: p.dir, encoding: "utf8" });

    const check = async (allowed: string) => {
      const { code, stderr } = await p.bygg(
        "deps",
        "--check",
        "-Dbygg.linkage=fail",
        `-Dbygg.allowLinkage=${allowed}`,
      );
      const [app = "", core = ""] = stderr.split(/^(?:app|core): /m).slice(1);
      return { code, app, core };
    };
    // A report lists only 20 links of a cause, so they are fetched in two parts.
    const others = Object.keys(LIB).flatMap((name) => (name === "Api" ? [] : `lib.${name}`));
    const { code, app, core } = await check(others.join(" "));
    const found = app + (await check("lib.Api excluded tested")).app;
    const errorsIn = (text: string) => text.match(/(?<=^ {2}|^java\.lang\.)\w+Error(?=:)/gm)?.sort();
    expect(errorsIn(thrown)).toHaveLength(25);
    expect(errorsIn(found)).toEqual(errorsIn(thrown));
    for (const [, method] of thrown.matchAll(/NoSuchMethodError: '(.*)'/g)) expect(found).toContain(method);
    expect(app)
      .toContain(`linked:user:1 does not link: it wants linked:lib:2, but 1 won, set by the dependency management
  fix: put <dependency><groupId>linked</groupId><artifactId>lib</artifactId><version>2</version></dependency> in <dependencyManagement>`);
    expect(app).toMatch(
      /direct\(\)\n +at user.Cases.direct\(Cases.java:1\)\n +at Core.run\(Core.java:1\)\n +at Main.main/,
    );
    for (const finding of [
      "IllegalAccessError: lib.Internal is not public",
      "IllegalAccessError: lib.Marker is not public",
      "IncompatibleClassChangeError: void lib.Fixed.run() is final",
      "IllegalAccessError: void lib.Family.shared()",
      "IllegalAccessError: void lib.Sibling.each()",
      "NoClassDefFoundError: lib.Caught\n    at user.Cases$CatchesCaught.uncalled(Cases.java)\n    at user.Cases.handler(",
      "NoClassDefFoundError: lib.CaughtAbove",
    ])
      expect(found).toContain(finding);
    expect(app).toContain("linked:tested:1, but the module gives that the scope test");
    expect(errorsIn(core)).toEqual(["NoClassDefFoundError"]);
    expect(core).toContain(
      "the exclusion linked:excluded on linked:user keeps it out\n  fix: remove that exclusion",
    );
    expect(code).toBe(1);

    const allowing = (words: string) =>
      p.attempt("compile", "-Dbygg.linkage=fail", `-Dbygg.allowLinkage=${words}`);
    const partly = await allowing("lib excluded.Thing user.Cases.test");
    expect([partly.code, errorsIn(partly.stderr)]).toEqual([1, ["NoClassDefFoundError"]]);
    expect(await allowing("linked:user")).toMatchObject({
      code: 0,
      ran: ["app:linkage-report", "core:linkage-report"],
    });
  },
);

it(
  "names a jar that hides the classes of another, installs nothing then, and says when real Maven skips the check",
  { timeout: 300_000 },
  async () => {
    const libraries = dependencies(
      "com.google.collections:google-collections:1.0",
      "com.google.inject:guice:5.1.0",
    );
    const p = new Reactor({
      "pom.xml": lonePom("app", { "bygg.linkage": "fail" }, libraries),
      "src/main/java/Main.java": "class Main { Object injector = com.google.inject.Guice.createInjector(); }",
    });
    const { code, stderr, ran } = await p.attempt("install");
    expect(stderr).toContain("fix: exclude com.google.collections:google-collections:1.0");
    expect([code, ran.includes("app:install")]).toEqual([1, false]);
    p.env = { ...p.env, MAVEN_ARGS: "validate" };
    expect((await p.bygg("validate")).stderr).toContain("real Maven does not check linkage");
  },
);
