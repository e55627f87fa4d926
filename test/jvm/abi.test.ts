import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { type Files, Rig, runJdk } from "./rig.ts";
import { fileNames, readJar } from "./zip.ts";

const rig = new Rig();
const PRELUDE = "package p; import java.util.*; import java.lang.annotation.*;";
const inClass = (members: string): string => `public class A { ${members} }`;

async function abiOf(source: string, release = 17, args = ["-g"]): Promise<string> {
  const { abi } = await rig.compile({ "p/A.java": PRELUDE + source }, { release, args });
  return readFileSync(abi, "latin1");
}

describe("the ABI stays the same", () => {
  const withBody = (body: string, extra = ""): string => `
    @Target(ElementType.TYPE_USE) @interface T {}
    public class A implements java.io.Serializable {
      public static class Y { private static int secret; private Y(int a) {} }
      public class X { void touch() { ${body && "A.this.hashCode();"} } }
      public enum E { ONE { int f() { ${body} return 1; } }, TWO }
      public static final String NAME = "name";
      public Map.Entry<X, Y> run(long a, int[] b) { ${body} return null; }
      ${extra}
    }`;
  const edits = [
    ["a statement", '\n\nString s = "other" + System.nanoTime(); double d = 1.5;', ""],
    ["a lambda", "Runnable r = (Runnable & java.io.Serializable) () -> {};", ""],
    ["an anonymous class", "new Object() { class Deep {} };", ""],
    ["a local class", "class Local { public int n; } new Local();", ""],
    ["an assertion", "assert false;", ""],
    ["a switch on an enum", "switch (Thread.State.NEW) { case NEW: }", ""],
    ["a use of nested classes", "new Y(Y.secret++); Object o = E.TWO;", ""],
    ["a type annotation in code", 'Object o = (@T String) "";', ""],
    ["a private method", "", "private <Q> void helper(Thread.State s) {}"],

    ["a private constant", "", "private static final long serialVersionUID = 7;"],
    ["a private class", "", "private static class Hidden { public class More {} } private Hidden h;"],
    ["a static initialiser", "", "static { System.gc(); }"],
  ];

  // Before release 11, javac adds accessors and constructors for private members of nested classes.
  describe.each([8, 17])("for release %i", (release) => {
    let before: Promise<string> | undefined;
    it.each(edits)("with %s", async (_, body, extra) => {
      before ??= abiOf(withBody(""), release);
      expect(await abiOf(withBody(body, extra), release)).toBe(await before);
    });
  });
});

describe("the ABI changes", () => {
  it.each([
    ["a constant", 'public static final String S = "«a|b»";'],
    ["a long constant", "static final long N = «1|2»L << 40;"],
    ["the sign of zero", "static final double D = «|-»0.0;"],
    ["an instance's constant", "final int n = «1|2»;"],
    ["a package-private method", "«|void m() {}»"],
    ["a private overload", "void m(Object o) {} «|private static void m(String s) {}»"],
    ["a modifier", "«|final» void m() {}"],
    ["varargs", "void m(int«[]|...» a) {}"],
    ["a type argument", "List<«String|Long»> m;"],
    ["a thrown exception", "void m() «|throws Exception» {}"],
    ["the order of methods", "«void a() {} void b() {}|void b() {} void a() {}»"],
    ["the order of enum constants", "enum E { «X, Y|Y, X» }"],
    ["a parameter's debug name", "void m(long first, int «a|b») {}"],
    ["a deprecation in a comment", "/** «|@deprecated» */ void m() {}"],
    ["an annotation's value", '@Deprecated(since = "«1|2»") void m() {}'],
    ["an annotation's default", "@interface N { int[] v() default {«1|2»}; }"],
    ["an annotation's retention", "@Retention(RetentionPolicy.«CLASS|RUNTIME») @interface N {}"],
    ["a parameter's annotation", "@interface N {} void m(«|@N» int a) {}"],
    ["a type annotation", "@Target(ElementType.TYPE_USE) @interface N {} List<«|@N» String> m;"],
    ["a record's components", "record R(«int a, int b|int b, int a») {}"],
    [
      "a permitted private class",
      "sealed interface S {} record X() implements S {} «|private record Y() implements S {}»",
    ],
    ["a nested class becoming static", "«|static» class N { private N(int a) {} }"],
    [
      "a private superclass",
      "private static class B { public «int|long» n; } public static class C extends B {}",
    ],
    [
      "a private type argument",
      "private class B { public «int|long» n; } <L extends List<? super B[]>> void m() {}",
    ],
    [
      "a private class that an annotation names",
      "private class B { public «int|long» n; } @interface N { Class<?> v(); } @N(v = B[].class) int m;",
    ],
    ["a private field that hides another", "class N extends Thread { «|private int MAX_PRIORITY;» }"],
    ["a private class that hides another", "class N extends Thread { «|private class State {}» }"],
  ])("with %s", async (_, members) => {
    const side = (choice: string): Promise<string> =>
      abiOf(inClass(members.replace(/«(.*?)\|(.*?)»/g, choice)));
    expect(await side("$1")).not.toBe(await side("$2"));
  });

  it("with a parameter's name under -parameters", async () => {
    const named = (name: string): Promise<string> =>
      abiOf(inClass(`void m(int ${name}) {}`), 17, ["-parameters"]);
    expect(await named("a")).not.toBe(await named("b"));
  });

  it("with a module's exports and a package's annotations", async () => {
    const abi = async (exports: string, annotation: string): Promise<string> => {
      const files = {
        "module-info.java": `module m { ${exports} }`,
        "p/package-info.java": `${annotation} package p;`,
        "p/A.java": "package p; public class A {}",
      };
      return readFileSync((await rig.compile(files)).abi, "latin1");
    };
    expect(new Set([await abi("", ""), await abi("exports p;", ""), await abi("", "@Deprecated")]).size).toBe(
      3,
    );
  });

  it("with a private field that hides a library's, and with no other", async () => {
    const base = await rig.compile({ "Base.java": "interface Base { int SHARED = 1; }" });
    const abi = async (field: string): Promise<string> => {
      const files = { "base.jar": readFileSync(base.abi), "A.java": `class A implements Base { ${field} }` };
      return readFileSync((await rig.compile(files, { classpath: ["base.jar"] })).abi, "latin1");
    };
    expect(await abi("private int other;")).toBe(await abi(""));
    expect(await abi("private int SHARED;")).not.toBe(await abi(""));
  });
});

describe("a dependent", () => {
  const library = {
    "p/A.java": `${PRELUDE}
      public class A<T extends Comparable<T>> {
        public static final String TEXT = "nul\\0 and \\ud83d\\ude00";
        public static final double PI = 3.14;
        public A(long first, String second) { new Object() {}; }
        private A() {}
        public class Inner<U> { public Inner(U u) {} public class Deep {} }
        public A<String>.Inner<int[]>.Deep deep() { return null; }
        private static class Base { public int inherited() { return 1; } }
        public static class Derived extends Base {}
        private static class Unused {}
        public sealed interface Shape permits Dot, Line {}
        public record Dot(@Mark(value = E.X, types = int[].class) int x) implements Shape {}
        public record Line(List<Dot> dots) implements Shape {}
        public enum E { X { public String toString() { return "x"; } }, Y }
        @Retention(RetentionPolicy.RUNTIME) @Target({ElementType.TYPE_USE, ElementType.METHOD})
        public @interface Mark { E value() default E.Y; Class<?>[] types() default {}; }
        @Deprecated(forRemoval = true) public <@Mark Q extends @Mark Object> void old() throws @Mark Error {}
      }`,
  };
  const args = ["-g", "-parameters", "-Xlint:all"];
  let lostClasses: ReturnType<Rig["compile"]> | undefined;

  it.each([
    [
      0,
      `@A.Mark Object use(A<String> a, A.E e, A.Shape s) {
         a.old();
         switch (e) { case X: return A.TEXT + A.PI + new A.Derived().inherited(); default: }
         if (s instanceof A.Line l) return l.dots().get(0).x();
         return List.of(new A<String>(1, "") {}, a.new Inner<>(1).new Deep(), a.deep());
       }`,
    ],
    [1, "Object a = new A<String>(); Runnable b = (Runnable) A.E.X; final class C implements A.Shape {}"],
  ])("compiles against the ABI as against the classes (status %i)", async (status, members) => {
    const { classes, abi } = await rig.compile(library, { args: ["-g"] });
    const against = async (jar: string): Promise<unknown[]> => {
      const files: Files = {
        "lib.jar": readFileSync(jar),
        "B.java": `import p.A; import java.util.*; class B { ${members} }`,
      };
      const result = await rig.tryCompile(files, { classpath: ["lib.jar"], args });
      return [result.code, result.log, result.code === 0 && readJar(result.classes)];
    };
    const expected = await against(classes);
    expect(expected[0]).toBe(status);
    expect(await against(abi)).toEqual(expected);
  });

  it.each([
    ["a private field's annotation", '@Lost("x") private int f;'],
    ["a private method's annotation", '@Lost("x") private void p() {}'],
    ["a private parameter's annotation", 'private A(@Lost("x") int i) {} public A() {}'],
    ["a private field's type annotation", 'private java.util.List<@Lost("x") String> f;'],
    ["an annotation in a lambda's head", 'Comparable<String> c = (@Lost("x") String s) -> 0;'],
    ["an annotation in code", 'private Object p(Object o) { return (@Lost("x") String) o; }'],
    ["a private overload", "private void m(Gone g) {}"],
    ["a private overload of an inherited method", "private boolean equals(Gone g) { return true; }"],
    ["a private constructor", "public A(String s) {} private A(Gone g) {}", 'new A("")'],
  ])("fails as against the classes if it lacks a class for %s", async (_, members, made = "a") => {
    const lost = await (lostClasses ??= rig.compile({
      "Lost.java": `import java.lang.annotation.*; class Gone {}
        @Target({ElementType.TYPE_USE, ElementType.METHOD, ElementType.PARAMETER}) @interface Lost { String value(); }`,
    }));
    const { classes, abi } = await rig.compile(
      { "lost.jar": readFileSync(lost.classes), "A.java": inClass(`public void m(String s) {} ${members}`) },
      { classpath: ["lost.jar"] },
    );
    const against = async (jar: string): Promise<[number, string]> => {
      const { code, log } = await rig.tryCompile(
        {
          "lib.jar": readFileSync(jar),
          "B.java": `class B { boolean use(A a) { ${made}.m(""); return a.equals(""); } }`,
        },
        { classpath: ["lib.jar"], args: [...args, "-Werror"] },
      );
      return [code, log];
    };
    const expected = await against(classes);
    expect(expected).toEqual([1, expect.stringMatching(/class file for (Lost|Gone) not found/)]);
    expect(await against(abi)).toEqual(expected);
  });

  it("gets well-formed stubs of only the classes that it can reach", async () => {
    const { classes, abi } = await rig.compile(library, { args });
    const kept = fileNames(abi);
    expect(fileNames(classes).filter((name) => !kept.includes(name))).toEqual([
      "p/A$1.class",
      "p/A$Unused.class",
    ]);
    const listing = await runJdk("javap", "-v", "-p", "-cp", abi, ...kept.map((name) => name.slice(0, -6)));
    expect(listing).toContain("athrow");
    expect(listing).not.toMatch(/invoke|\?\?\?/);
  });
});
