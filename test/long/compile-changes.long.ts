import * as fs from "node:fs";
import { describe, expect, it } from "vitest";
import type { Files } from "../support/cli.ts";
import {
  type Built,
  childPom,
  lonePom,
  parentPom,
  plugin,
  plugins,
  Reactor,
  running,
} from "../support/maven/builds.ts";
import { realMaven } from "../support/maven/tools.ts";
import { dependencies, gav, type Xml } from "../support/maven/xml.ts";

const LOMBOK = "org.projectlombok:lombok:1.18.42";
const compiler = (configuration: Xml): Xml => plugins(plugin("compiler:3.15.0", { configuration }));
const compilesIn = ({ ran }: Built): string[] => ran.filter((name) => name.endsWith("compile"));

function contentsOf(dir: string) {
  const files = fs.readdirSync(dir, { recursive: true, withFileTypes: true }).filter((one) => one.isFile());
  const paths = files.map(({ parentPath, name }) => `${parentPath}/${name}`);
  return Object.fromEntries(paths.map((path) => [path.slice(dir.length), fs.readFileSync(path, "latin1")]));
}

describe("a compile is keyed on the classes that it used", () => {
  const base = (members: string) => ({
    "base/src/main/java/base/Used.java": `package base; public class Used { ${members} }`,
  });
  const user = (name: string, source: string, ...parts: Xml[]): Files => ({
    [`${name}/pom.xml`]: childPom(name, ...parts),
    [`${name}/src/main/java/User.java`]: source,
  });

  it("with and without Lombok, and not on the project's version", async () => {
    const withLombok = [
      dependencies("demo:base:1", LOMBOK),
      compiler({ annotationProcessorPaths: { path: gav(LOMBOK) } }),
    ];
    const p = new Reactor({
      "pom.xml": parentPom(["base", "plain", "other", "lombok", "found"]),
      "base/pom.xml": childPom("base"),
      ...base("public int one() { return 1; }"),
      "base/src/main/java/more/Other.java": "package more; public class Other {}",
      ...user(
        "plain",
        "import base.*; import java.util.*; class User { Used used; List<?> list; }",
        dependencies("demo:base:1"),
      ),
      ...user("other", "class User extends more.Other {}", dependencies("demo:base:1")),
      ...user("lombok", "@lombok.Data class User { base.Used used; int two() { return 2; } }", ...withLombok),
      "lombok/src/test/java/Check.java": "class Check { Object o = new User().getUsed(); }",
      ...user("found", "@lombok.Data class User { more.Other other; }", dependencies("demo:base:1", LOMBOK)),
    });
    const build = async () => compilesIn(await p.run("package", "-DskipTests"));
    await build();
    p.write(base("public int one() { Runnable r = () -> new Object() {}; return 11; }"));
    expect(await build()).toEqual(["base:compile"]);
    p.write({
      "lombok/src/main/java/User.java": p.read("lombok/src/main/java/User.java").replace("2;", "22;"),
    });
    expect(await build()).toEqual(["lombok:compile"]);
    p.write(base("public void added() {}"));
    expect(await build()).toEqual(["base:compile", "lombok:compile", "lombok:test-compile", "plain:compile"]);

    for (const pom of ["", "base/", "plain/", "other/", "lombok/", "found/"].map((dir) => `${dir}pom.xml`))
      p.write({ [pom]: p.read(pom).replaceAll("<version>1<", "<version>2.0<") });
    expect(await build()).toEqual([]);
    const lines = (await p.bygg("explain")).stdout.trim().split("\n");
    expect(lines.slice(2)).toEqual([
      "the project's version changed from 1 to 2.0",
      expect.stringContaining("so base:jar"),
      expect.stringContaining("compared with"),
    ]);
    await p.expectSameAsMaven("package", "-DskipTests");

    p.write({ "base/src/main/java/base/List.java": "package base; public class List {}" });
    const { failed, stderr } = await p.attempt("compile", "-k");
    expect([failed, stderr]).toEqual([
      ["plain:compile"],
      expect.stringContaining("reference to List is ambiguous"),
    ]);
  });

  it("and on whatever else a processor reads of another module", async () => {
    const processor = `import java.util.Set; import javax.annotation.processing.*; import javax.lang.model.element.*; import javax.tools.*;
      @SupportedAnnotationTypes("*") @SupportedOptions("way") public class Reader extends AbstractProcessor {
        public javax.lang.model.SourceVersion getSupportedSourceVersion() { return javax.lang.model.SourceVersion.latest(); }
        public boolean process(Set<? extends TypeElement> types, RoundEnvironment round) {
          if (!round.processingOver()) return false;
          try (var out = processingEnv.getFiler().createResource(StandardLocation.CLASS_OUTPUT, "", "seen.txt").openWriter()) {
            out.write(seen(processingEnv.getOptions().get("way")));
          } catch (Exception e) { throw new RuntimeException(e); }
          return false;
        }
        String seen(String way) throws Exception {
          if (way.equals("members")) return processingEnv.getElementUtils().getTypeElement("base.Used").getEnclosedElements().toString();
          if (way.equals("runs")) return Class.forName("base.Used").getMethod("word").invoke(null).toString();
          try { return processingEnv.getFiler().getResource(StandardLocation.CLASS_PATH, "", "notes/note.txt").getCharContent(true).toString();
          } catch (java.io.IOException absent) { return "none"; }
        }
      }`;
    const ways = ["members", "runs", "resource"];
    const p = new Reactor({
      "pom.xml": parentPom(["reader", "base", ...ways]),
      "reader/pom.xml": childPom("reader", compiler({ proc: "none" })),
      "reader/src/main/java/Reader.java": processor,
      "reader/src/main/resources/META-INF/services/javax.annotation.processing.Processor": "Reader",
      "base/pom.xml": childPom("base"),
      "base/src/main/resources/top.txt": "",
      ...base('public static String word() { return "one"; }'),
      ...Object.assign(
        {},
        ...ways.map((way) =>
          user(
            way,
            "class User {}",
            dependencies("demo:reader:1", "demo:base:1"),
            compiler({ compilerArgument: `-Away=${way}`, proc: "full" }),
          ),
        ),
      ),
    });
    const seen = (way: string) => p.read(`${way}/target/classes/seen.txt`);
    for (const phase of ["package", "compile"]) {
      await p.run(phase);
      p.write(base(`public static String word() { return "${phase}"; }`));
      expect(compilesIn(await p.run(phase))).toContain("runs:compile");
      expect(seen("runs")).toBe(phase);
      p.write(base(`private int ${phase}d; public static String word() { return ""; }`));
      expect(compilesIn(await p.run(phase))).not.toContain("resource:compile");
      expect(seen("members")).toContain(`${phase}d`);
      for (const text of [phase, "changed"]) {
        p.write({ "base/src/main/resources/notes/note.txt": text });
        await p.run(phase);
        expect(seen("resource")).toBe(text);
      }
      fs.rmSync(p.path("base/src/main/resources/notes"), { recursive: true });
    }
  });
});

it("compiles against the classes that a module's multi-release jar shows", async () => {
  const versioned = {
    id: "eleven",
    goals: ["compile"],
    configuration: {
      release: 11,
      multiReleaseOutput: true,
      compileSourceRoots: { root: "${project.basedir}/src/main/java11" },
    },
  };
  const base = (isMultiRelease: boolean) => ({
    "base/pom.xml": childPom(
      "base",
      plugins(
        plugin("compiler:3.15.0", running(versioned)),
        plugin("jar:3.3.0", {
          configuration: { archive: { manifestEntries: { "Multi-Release": isMultiRelease } } },
        }),
      ),
    ),
  });
  const constant = (word: string) =>
    `package m; public class M { public static final String K = "${word}"; }`;
  const p = new Reactor({
    "pom.xml": parentPom(["base", "app"]),
    ...base(false),
    "base/src/main/java/m/M.java": constant("usual"),
    "base/src/main/java11/m/M.java": constant("eleven"),
    "app/pom.xml": childPom("app", dependencies("demo:base:1")),
    "app/src/main/java/App.java": "class App { String word = m.M.K; }",
  });
  const after = async (files: Files) => {
    p.write(files);
    await p.run("package");
    return p.read("app/target/classes/App.class");
  };
  expect(await after({})).toContain("usual");
  expect(await after(base(true))).toContain("eleven");
  expect(await after({ "base/src/main/java11/m/M.java": constant("edited") })).toContain("edited");
  await p.expectSameAsMaven("package");
});

describe("within a module", () => {
  const fillers = (folder: string): Files =>
    Object.fromEntries(
      Array.from({ length: 12 }, (_, i) => [
        `src/${folder}/java/p/${folder}${i}.java`,
        `package p; class ${folder}${i} {}`,
      ]),
    );
  const source = (name: string, text: string): Files => ({
    [`src/main/java/p/${name}.java`]: `package p; ${text}`,
  });
  const shareOf = ({ targets }: Built, step = "compile") =>
    targets.find(({ name }) => name === `x:${step}`)?.compiled;

  it("only the changed sources and their users are compiled, also in a named module, its new checkout and its tests", async () => {
    const files = {
      "pom.xml": lonePom("x", {}),
      ...{ ...fillers("main"), ...fillers("test") },
      ...source("A", "public class A { public static final int K = 1; }"),
      ...source("B", "class B { int k() { return A.K; } }"),
      "src/test/java/p/Check.java": "package p; class Check { int k = A.K; }",
    };
    const p = new Reactor(files);
    await p.run("test-compile");
    const other = new Reactor(
      { ...files, ...source("A", "public class A { public static final int K = 2; }") },
      p.user,
    );
    const built = await other.run("test-compile");
    expect([shareOf(built), shareOf(built, "test-compile")]).toEqual([
      { count: 2, of: 14 },
      { count: 1, of: 13 },
    ]);
    expect(built.stderr).toContain("2 of 14 sources");
    await other.expectSameAsMaven("test-compile");

    p.write({ "src/main/java/module-info.java": "module demo.x { exports p; }" });
    await p.run("compile");
    p.write(source("B", "class B { int k() { return A.K + new main3().hashCode(); } }"));
    expect(shareOf(await p.run("compile"))).toEqual({ count: 2, of: 15 });
    p.write({ "pom.xml": p.read("pom.xml").replace("<version>1<", "<version>7.7<") });
    await p.run("compile");
    expect(p.read("target/classes/module-info.class")).toContain("7.7");
    p.write(source("B", "class B {}"));
    expect(shareOf(await p.run("compile"))).toEqual({ count: 2, of: 15 });
    await p.expectSameAsMaven("compile");
  });

  it("all are compiled where the changed ones alone would pass and all would not", async () => {
    const good = {
      ...source("A", "class A { static final int K = 1; }"),
      ...source("B", "class B { static final int K = A.K; }"),
      ...source(
        "C",
        "import q.*; class C { int k(int i) { switch (i) { case B.K: return 1; default: return 0; } } }",
      ),
      ...source("D", "class D {}"),
      "src/main/java/q/Q.java": "package q; class Q {}",
    };
    const p = new Reactor({ "pom.xml": lonePom("x", {}), ...fillers("main"), ...good });
    await p.run("compile");
    const faults: [Files, string][] = [
      [source("A", "class A { static final int K = B.K; }"), "constant expression required"],
      [source("D", "class D {} class main1 {}"), "duplicate class"],
      [{ "src/main/java/q/Q.java": "" }, "package q does not exist"],
    ];
    for (const [files, message] of faults) {
      p.write(files);
      if (files["src/main/java/q/Q.java"] === "") fs.rmSync(p.path("src/main/java/q"), { recursive: true });
      const { code, stderr } = await p.attempt("compile");
      expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
      p.write(good);
    }
  });

  const inPackage = (name: string, text: string): Files => ({
    [`src/main/java/${name}.java`]: `package ${name.split("/")[0]}; ${text}`,
  });
  const listUser = source("User", "import java.util.*; class User { List<String> list; }");
  const boxes = {
    ...source("Box", "class Box<T extends CharSequence> { class In {} }"),
    ...source(
      "Lib",
      `import java.util.*; class Lib {
        static List<Box<?>> boxes; static <T> T first(List<? extends Box<? extends T>> all) { return null; }
        static void take(List<Box<?>> all) {} static void take(Object any) {}
      }`,
    ),
  };
  const withBody = (body: string) => source("U", `import java.util.*; class U { void f() { ${body} } }`);
  const noList = source("List", "// class List {}");
  const lint = compiler({ debuglevel: "lines", compilerArgs: [{ arg: "-Xlint:all" }, { arg: "-Werror" }] });

  it.each<[string, Files, Files, string]>([
    ["a new file without its class", listUser, noList, "does not contain class p.List"],
    [
      "a new use of such a file",
      { ...noList, ...source("User", "class User {}") },
      listUser,
      "does not contain class p.List",
    ],
    [
      "a class that leaves its package but not its folder",
      { ...listUser, ...source("List", "class List<T> {}"), ...inPackage("q/Q", "class Q {}") },
      { "src/main/java/p/List.java": "package q; class List<T> {}" },
      "duplicate class",
    ],
    [
      "a warning that needs to know a class's file",
      {
        "pom.xml": lonePom("x", {}, lint),
        ...source("A", "class A {} class Aux {}"),
        ...source("U", "class U { void f() {} }"),
      },
      source("U", "class U { void f() { new Aux(); } }"),
      "auxiliary class",
    ],
    [
      "a name with escapes around and in it",
      {
        ...source("Ab", "class Ab { static int f; }"),
        ...source("U", "class U { int f() { return\\u0020A\\u00adb.f; } }"),
      },
      source("Ab", "class Ab {}"),
      "cannot find symbol",
    ],
    [
      "a use of a type that is inferred from a wildcard's bound",
      { ...boxes, ...withBody("") },
      withBody("var x = Lib.first(Lib.boxes); x = 1;"),
      "cannot be converted to",
    ],
    [
      "a private overload that makes a method reference static",
      {
        ...source("A", "class A { String h(Object o) { return null; } }"),
        ...withBody('Object o = Optional.of("").map(new A()::h);'),
      },
      source(
        "A",
        "class A { String h(Object o) { return null; } private static String h(String s) { return s; } }",
      ),
      "invalid method reference",
    ],
  ])("fails as a clean build does after %s", async (_, before, edit, message) => {
    const p = new Reactor({ "pom.xml": lonePom("x", {}), ...fillers("main"), ...before });
    await p.run("compile");
    p.write(edit);
    const { code, stderr } = await p.attempt("compile");
    expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
  });

  const both = "class X implements Api.Named, Api.Sized {} class Y implements Api.Named, Api.Sized {}";
  const call = "public class Call { Object f(c3.Both both) { return both.get(); } }";
  const derived = (from: string) =>
    source("A", `import static p.${from}.J; class A { static final int K = J; }`);
  const unnamed = (texts: Record<string, string>): Files =>
    Object.fromEntries(Object.entries(texts).map(([name, text]) => [`src/main/java/${name}.java`, text]));
  // One of so many files is likely to come first in the folder.
  const naming = (body: string) =>
    unnamed(
      Object.fromEntries([..."ABDEFG"].map((name) => [name, `class ${name} { void f() { ${body} } }`])),
    );
  const delegating = (n: number) =>
    source(
      "D",
      `class D { private static class In { @lombok.experimental.Delegate I i; } int f() { return ${n}; } }`,
    );
  const headers = compiler({
    compilerArgs: [{ arg: "-h" }, { arg: "${project.build.outputDirectory}/include" }],
  });

  it.each<[string, Files, Files]>([
    [
      "the order of names in an earlier compile",
      {
        ...source("Api", "class Api { interface Named {} interface Sized {} }"),
        ...source(
          "Call",
          `class Call { ${both} Object f() { return java.util.Arrays.asList(new X(), new Y()); } }`,
        ),
      },
      source("Api", "class Api { interface Sized {} interface Named {} }"),
    ],
    [
      "an import that changes the order of permitted subclasses",
      {
        "pom.xml": lonePom("x", { "maven.compiler.release": 17 }),
        ...source(
          "Shape",
          "sealed interface Shape { record Circle() implements Shape {} record Square() implements Shape {} }",
        ),
        ...source("Area", "class Area {}"),
      },
      source("Area", "import p.Shape.Square; class Area { Square square; }"),
    ],
    [
      "a method that two interfaces declare",
      {
        ...inPackage("c1/One", "public interface One<T> { T get(); }"),
        ...inPackage("c2/Two", "public interface Two { String get(); }"),
        ...inPackage("c3/Both", "public interface Both extends c2.Two, c1.One<String> {}"),
        ...inPackage("c4/Call", call),
      },
      inPackage("c4/Call", `${call} // edited`),
    ],
    [
      "an import that closes a cycle of constants",
      {
        ...derived("C"),
        ...source("B", "class B { static final int J = D.L; }"),
        ...source("C", "class C { static final int J = 1; }"),
        ...source("D", "class D { static final int L = A.K; }"),
      },
      derived("B"),
    ],
    [
      "a header that javac no longer writes",
      { "pom.xml": lonePom("x", {}, headers), ...source("N", "class N { native void f(); }") },
      source("N", "class N { void f() {} }"),
    ],
    [
      "a wildcard whose bound only its source gives",
      { ...boxes, ...withBody("") },
      withBody("Lib.take(new ArrayList<Box<? extends CharSequence>>());"),
    ],
    [
      "such a wildcard in an outer type",
      {
        ...boxes,
        ...source(
          "Lib",
          "class Lib { static void take(java.util.List<Box<?>.In> all) {} static void take(Object any) {} }",
        ),
        ...withBody(""),
      },
      withBody("Lib.take(new ArrayList<Box<? extends CharSequence>.In>());"),
    ],
    ...["One", "Two"].map((first): [string, Files, Files] => [
      `a body that names ${first} first, outside a package`,
      {
        ...unnamed({ One: "interface One {}", Two: "interface Two {}" }),
        ...unnamed({
          Call: "class Call { class X implements One, Two {} class Y implements One, Two {} Object f() { return java.util.Arrays.asList(new X(), new Y()); } }",
        }),
        ...naming(""),
      },
      naming(`${first} one;`),
    ]),
    [
      "Lombok's copies of parameters in a private class",
      {
        "pom.xml": lonePom("x", {}, dependencies(LOMBOK)),
        ...source("I", "interface I { void put(String key); }"),
        ...delegating(1),
      },
      delegating(2),
    ],
  ])("gives a clean build's classes despite %s", async (_, before, edit) => {
    const p = new Reactor({ "pom.xml": lonePom("x", {}), ...fillers("main"), ...before });
    await p.run("compile");
    p.write(edit);
    await p.run("compile");
    const clean = new Reactor({ "pom.xml": lonePom("x", {}), ...fillers("main"), ...before, ...edit });
    expect((await realMaven.build(clean.dir, ["compile"])).code).toBe(0);
    expect(contentsOf(p.path("target/classes"))).toEqual(contentsOf(clean.path("target/classes")));
  });
});
