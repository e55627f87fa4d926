import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { type Files, Rig, runJdk } from "./rig.ts";
import { fileNames, readJar } from "./zip.ts";

const rig = new Rig();
const EMPTY = { "A.java": "class A {}" };
const jarOf = async (files: Files): Promise<Buffer> => readFileSync((await rig.compile(files)).classes);
const printing = (expression: string): string =>
  `public class Main { public static void main(String[] a) { System.out.print(${expression}); } }`;

describe("javac", () => {
  it("compiles every staged source into a jar that runs", async () => {
    const { classes, log } = await rig.compile({
      "src/Main.java": printing('p.Å.TEXT.equals("\\u00e5")'),
      "gen/p/Å.java": 'package p; public class Å { public static final String TEXT = "å"; }',
    });
    expect(log).toBe("");
    expect(fileNames(classes)).toEqual(["Main.class", "p/Å.class"]);
    expect(await runJdk("java", "-cp", classes, "Main")).toBe("true");
  });

  it("gives the same bytes in another folder", async () => {
    expect(await jarOf({ "Main.java": printing("1") })).toEqual(await jarOf({ "Main.java": printing("1") }));
  });

  it("shows errors with paths from the project's root", async () => {
    const { code, log, root } = await rig.tryCompile({ "src/A.java": "class A {\n  int a = b;\n}" });
    expect(code).toBe(1);
    expect(log).toMatch(/^src\/A\.java:2: error: cannot find symbol\n {2}int a = b;/);
    expect(log).not.toContain(root);
  });

  it("fails on bytes outside the encoding", async () => {
    const files = { "A.java": Buffer.from('class A { String s = "å"; }', "latin1") };
    const { code, log } = await rig.tryCompile(files);
    expect([code, log]).toEqual([1, expect.stringMatching(/^A\.java:1: error: unmappable character/)]);
    await rig.compile(files, { encoding: "ISO-8859-1" });
  });

  it("compiles for an older release", async () => {
    const { classes } = await rig.compile(EMPTY, { release: 11 });
    expect(readJar(classes).get("A.class")?.readUInt16BE(6)).toBe(55);
    const newer = await rig.tryCompile({ "A.java": "class A { java.util.HexFormat f; }" }, { release: 11 });
    expect(newer.log).toContain("cannot find symbol");
  });

  it("is silent under -Xlint:all -Werror", async () => {
    expect((await rig.compile(EMPTY, { args: ["-Xlint:all", "-Werror"] })).log).toBe("");
  });

  it("uses the module path where there is a module-info.java", async () => {
    const library = await rig.compile({
      "module-info.java": "module lib { exports open; }",
      "open/O.java": "package open; public class O {}",
      "shut/S.java": "package shut; public class S {}",
    });
    const plain = await rig.compile(
      { "q/Q.java": "package q; public class Q {}" },
      { automaticModuleName: "named.plain" },
    );
    const using = (type: string): Files => ({
      "lib.jar": readFileSync(library.abi),
      "plain.jar": readFileSync(plain.abi),
      "module-info.java": "module app { requires lib; requires named.plain; }",
      "app/A.java": `package app; class A { ${type} a; q.Q q; }`,
    });
    const options = { classpath: ["lib.jar", "plain.jar"], release: 11 };
    await rig.compile(using("open.O"), options);
    expect((await rig.tryCompile(using("shut.S"), options)).log).toContain("package shut is not visible");
  });

  it("finds libraries by their reference in the manifest", async () => {
    const files = { "lib/a.jar": await jarOf(EMPTY), "B.java": "class B extends A {}" };
    const manifest = { "lib/*.jar": { files: ["lib/a.jar"], values: {} } };
    await rig.compile(files, { classpath: ["lib/*.jar"] }, { manifest });
  });

  it("forgets a jar whose path is used again", async () => {
    const root = mkdtempSync(join(rig.dir, "same-"));
    for (const value of ["1", "2"]) {
      const library = await jarOf({ "C.java": `class C { static final int N = ${value}; }` });
      const files = { "lib.jar": library, "Main.java": printing("C.N") };
      const { classes } = await rig.compile(files, { classpath: ["lib.jar"] }, { root });
      expect(await runJdk("java", "-cp", classes, "Main")).toBe(value);
    }
  });

  it("does not see its own classes", async () => {
    const { log } = await rig.tryCompile({ "A.java": "class A { bygg.Server s; }" });
    expect(log).toContain("package bygg does not exist");
  });

  it("refuses a jar whose Class-Path leaves the inputs", async () => {
    writeFileSync(join(rig.dir, "outside.jar"), await jarOf(EMPTY));
    const library = readFileSync(await rig.jar({}, { manifest: { "Class-Path": "../outside.jar" } }));
    await expect(
      rig.compile({ "lib.jar": library, "B.java": "class B extends A {}" }, { classpath: ["lib.jar"] }),
    ).rejects.toThrow(/Class-Path of lib\.jar leads to .*outside\.jar, which is not an input/);
  });

  it.each([
    [{}, {}, "no input is a .java file"],
    [EMPTY, { release: 99 }, /release version 99 not supported; check "release"/],
    [EMPTY, { release: 11, args: ["--enable-preview"] }, /preview/],
    [EMPTY, { args: ["-Xlint:nonsense"] }, /invalid flag: -Xlint:nonsense/],
    [EMPTY, { args: ["-cp", "x"] }, 'list libraries in "classpath"'],
    [EMPTY, { encoding: "nonsense" }, 'there is no encoding "nonsense"'],
    [EMPTY, { clases: "x" }, 'there is no option "clases"'],
    [EMPTY, { classpath: ["gone.jar"] }, '"gone.jar" is not among the inputs'],
    [EMPTY, { classpath: ["../x.jar"] }, "lies outside the project"],
    [{ ...EMPTY, "bad.jar": "text" }, { classpath: ["bad.jar"] }, /^bad\.jar is not a jar/],
  ])("refuses a wrong request: %j %j", async (files, options, message) => {
    await expect(rig.compile(files, options)).rejects.toThrow(message);
  });
});

describe("annotation processors", () => {
  const options = { processors: ["p.jar"] };

  it("write sources and resources", async () => {
    const processor = await rig.processor(`
      try (var w = processingEnv.getFiler().createSourceFile("G").openWriter()) { w.write("class G {}"); }
      var out = javax.tools.StandardLocation.CLASS_OUTPUT;
      processingEnv.getFiler().createResource(out, "", "note.txt").openWriter().close();
      System.out.print(processingEnv.getOptions().get("say"));`);
    const { classes, abi, log, root } = await rig.compile(
      { "p.jar": processor, "A.java": "class A extends G {}" },
      { ...options, generated: "gen", args: ["-Asay=hello"] },
    );
    expect(fileNames(classes)).toEqual(["A.class", "G.class", "note.txt"]);
    expect(fileNames(abi)).toEqual(["A.class", "G.class"]);
    expect(readFileSync(join(root, "gen/G.java"), "utf8")).toBe("class G {}");
    expect(log).toContain("hello");
  });

  it("do not run from the class path", async () => {
    const files = { ...EMPTY, "p.jar": await rig.processor('System.out.print("ran");') };
    expect((await rig.compile(files, { classpath: ["p.jar"] })).log).toBe("");
  });

  it("see javac, but not our classes, the host or an earlier request", async () => {
    const processor = await rig.processor(`
      var loader = Thread.currentThread().getContextClassLoader();
      loader.loadClass("com.sun.tools.javac.util.List").getMethod("nil").invoke(null);
      System.out.println(List.of(runs++, Locale.getDefault(), TimeZone.getDefault().getID(), System.in.read(),
          "" + System.getProperty("mark"), "" + System.getenv("HOME"), "" + loader.getResource("bygg/Server.class"),
          new java.io.File("litter").exists()));
      Locale.setDefault(Locale.GERMANY);
      TimeZone.setDefault(TimeZone.getTimeZone("Asia/Tokyo"));
      System.setProperty("mark", "set");
      if (processingEnv.getOptions().containsKey("litter")) new java.io.File("litter").createNewFile();`);
    for (const args of [[], ["-Alitter"], []]) {
      const { log } = await rig.compile({ ...EMPTY, "p.jar": processor }, { ...options, args });
      expect(log.split("\n")[0]).toBe("[0, en_US, UTC, -1, null, null, null, false]");
    }
  });

  it("cannot have a file from outside the project packed, by linking to it", async () => {
    const outside = join(rig.dir, "outside.txt");
    writeFileSync(outside, "");
    const processor = await rig.processor(`
      var file = processingEnv.getFiler().createResource(javax.tools.StandardLocation.CLASS_OUTPUT, "", "link");
      java.nio.file.Files.createSymbolicLink(java.nio.file.Path.of(file.toUri()), java.nio.file.Path.of("${outside}"));`);
    await expect(rig.compile({ ...EMPTY, "p.jar": processor }, options)).rejects.toThrow("is not an input");
  });

  it("fail the compile by throwing", async () => {
    const processor = await rig.processor('throw new Exception("out of order");');
    const { code, log } = await rig.tryCompile({ ...EMPTY, "p.jar": processor }, options);
    expect([code, log]).toEqual([
      1,
      expect.stringMatching(/processor or compiler plugin failed\n.*out of order/),
    ]);
  });
});
