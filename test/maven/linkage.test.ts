import { execFileSync, spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { config, type Files, temporaryFolder } from "../support/cli.ts";
import { childPom, lonePom, parentPom, Reactor } from "../support/maven/builds.ts";
import { pathOf, Repository } from "../support/maven/repository.ts";
import { dependencies, excluding, managed } from "../support/maven/xml.ts";

const SLOW = { timeout: 300_000 };
const [GUICE, OLD_GUAVA] = ["com.google.inject:guice:5.1.0", "com.google.guava:guava:19.0"];
const INJECTING = {
  "src/main/java/Main.java":
    "public class Main { public static void main(String[] a) { com.google.inject.Guice.createInjector(); } }",
};

it(
  "reports a conflict of published libraries, which then fails as reported until it is fixed",
  SLOW,
  async () => {
    const body = (options: object, guava: string) =>
      config(
        `b.maven(${JSON.stringify(options)});
       javaProject(b, "app", { release: 11, mainClass: "Main", dependencies: ["${guava}", "${GUICE}"] });`,
        'import { javaProject } from "bygg";',
      );
    const p = new Reactor({ ...INJECTING, "bygg.config.ts": body({}, OLD_GUAVA) });
    const run = () => spawnSync("java", ["-jar", "build/app.jar"], { cwd: p.dir, encoding: "utf8" });
    const { code, stderr } = await p.bygg("deps", "--check");
    expect(stderr).toContain(
      `app: ${GUICE} does not link: it wants com.google.guava:guava:30.1-jre, but 19.0 won`,
    );
    expect(stderr).toContain("fix: change the version of com.google.guava:guava to 30.1-jre");
    expect([code, p.exists("target")]).toEqual([0, false]);

    expect((await p.run("package")).ran).not.toContain("app:linkage");
    const [, error, method, caller] = /java\.lang\.(NoSuchMethodError): '(.*)'\n\tat (.*)/.exec(
      run().stderr,
    )!;
    expect(stderr).toContain(`  ${error}: ${method}\n    at ${caller}\n`);

    p.write({ "bygg.config.ts": body({ linkage: "fail" }, OLD_GUAVA) });
    expect(await p.attempt("package")).toMatchObject({
      code: 1,
      cached: expect.arrayContaining(["app:linkage"]),
      stderr: expect.stringContaining(method!),
    });
    p.write({ "bygg.config.ts": body({ linkage: "fail" }, "com.google.guava:guava:30.1-jre") });
    expect((await p.run("package")).ran).toContain("app:linkage");
    expect(run().status).toBe(0);
  },
);

/** The classes of lib:2, against which `user` is compiled, and of lib:1, which wins. */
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
        code[side] ? [[`${name}.java`, `package lib; public ${code[side]}`]] : [],
      ),
    );
  const user = (code: string) => `package user; import lib.*; ${code}`;
  const methods = Object.entries(CASES).map(
    ([name, body]) => `public static void ${name}() throws Throwable { ${body} }`,
  );
  compile("new", {
    ...lib(0),
    ...Object.fromEntries(
      THINGS.map((name) => [`${name}/Thing.java`, `package ${name}; public class Thing {}`]),
    ),
    "Versioned.java": user("class Versioned { static void run() { Api.old(); } }"),
    "Cases.java": user(`public class Cases { ${methods.join("\n")}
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
  SLOW,
  async () => {
    const { repository, classpath } = publish();
    const repositories = { repositories: { repository: { id: "linked", url: repository.url } } };
    const calls = Object.keys(CASES).map(
      (name) => `try { user.Cases.${name}(); } catch (Throwable e) { System.out.println(e); }`,
    );
    const p = new Reactor({
      "pom.xml": parentPom(["core", "app"], { "bygg.duplicates": "ignore" }, repositories),
      "core/pom.xml": childPom("core", dependencies(["linked:user:1", excluding("linked:excluded")])),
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

    const { code, stderr } = await p.bygg("deps", "--check", "-Dbygg.linkage=fail");
    const [app = "", core = ""] = stderr.split(/^(?:app|core): /m).slice(1);
    const errorsIn = (text: string) => text.match(/(?<=^ {2}|^java\.lang\.)\w+Error(?=:)/gm)?.sort();
    expect(errorsIn(thrown)).toHaveLength(18);
    expect(errorsIn(app)).toEqual(errorsIn(thrown));
    for (const [, method] of thrown.matchAll(/NoSuchMethodError: '(.*)'/g)) expect(app).toContain(method);
    expect(app)
      .toContain(`linked:user:1 does not link: it wants linked:lib:2, but 1 won, set by the dependency management
  fix: put <dependency><groupId>linked</groupId><artifactId>lib</artifactId><version>2</version></dependency> in <dependencyManagement>`);
    expect(app).toMatch(
      /direct\(\)\n +at user.Cases.direct\(Cases.java:1\)\n +at Core.run\(Core.java:1\)\n +at Main.main/,
    );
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
  "gives its other findings if the project does not compile or needs real Maven, and refuses bad settings",
  SLOW,
  async () => {
    const pom = lonePom("app", {}, dependencies("javax.inject:javax.inject:1"));
    const p = new Reactor({ "pom.xml": pom, "src/main/java/Main.java": "class Main { Nothing n; }" });
    const check = (...args: string[]) => p.bygg("deps", "--check", ...args);
    expect(await check()).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("javax.inject"),
      stderr: expect.stringMatching(
        /no duplicate classes[^]*not fully checked: app:compile failed[^]*Nothing/,
      ),
    });
    expect((await check("-Dbygg.linkage=fail")).code).toBe(1);
    p.env = { ...p.env, MAVEN_ARGS: "validate" };
    expect(await check()).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/no duplicate classes[^]*not fully checked: only real Maven can do this/),
    });
    expect(await check("-Dbygg.linkage=yes")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("write fail, warn"),
    });
    expect(await check("-Dbygg.allowLinkage=a.B.c()")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('has "a.B.c()"'),
    });
  },
);
