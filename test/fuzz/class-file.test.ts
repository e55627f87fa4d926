import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { UsageError } from "../../core/errors.ts";
import { openZip } from "../../files/zip.ts";
import { classesIn } from "../../maven/classpath/classes.ts";
import { TRUSTED } from "../../workers/jvm/configs.ts";
import { jdk, Rig } from "../jvm/rig.ts";
import { readJar } from "../jvm/zip.ts";
import type { Random } from "../support/maven/random.ts";
import { fuzz, TIMEOUT, watched } from "./harness.ts";
import { mutateBytes, repeatedly } from "./mutations.ts";

const SOURCE = `package p;
  import java.lang.annotation.*; import java.util.*;
  public class A<T extends Comparable<T> & Cloneable> extends ArrayList<T> implements Runnable {
    @Target({ElementType.TYPE_USE, ElementType.PARAMETER, ElementType.METHOD})
    public @interface Note { int[] n() default {1, 2}; Class<?> c() default A.class; Deprecated d() default @Deprecated; }
    public sealed interface Shape permits Dot {}
    public record Dot(@Note long x, List<? super int[]> ys) implements Shape {}
    public enum Mode { ON { int f() { return 1; } }; int f() { return 0; } }
    public class Inner<U> { public A<T>.Inner<U> next; private int hidden; }
    private static class Secret {}
    public static final String S = "s"; public static final long L = 1; public static final float F = 1;
    private int modCount;
    @Deprecated @Note(n = 3) public <E extends Exception> Map<@Note String, T> m(@Note double d, T[] ts) throws E { return null; }
    public void run() { Runnable r = () -> new Object() {}.toString(); }
  }`;

const rig = new Rig();
const [folder, jarFile, abi] = ["classes", "in.jar", "abi.jar"].map((name) => join(rig.dir, name)) as [
  string,
  string,
  string,
];
let classes: Buffer[];
let jar: Buffer;

beforeAll(async () => {
  const compiled = await rig.compile({ "p/A.java": SOURCE }, { args: ["-g", "-parameters"] });
  classes = [...readJar(compiled.classes)].flatMap(([name, bytes]) =>
    name.endsWith(".class") ? [bytes] : [],
  );
  jar = fs.readFileSync(await rig.jar({ "a.jar": fs.readFileSync(compiled.classes) }, { jars: ["a.jar"] }));
  fs.mkdirSync(folder);
});

async function reduce(library: string): Promise<Map<string, Buffer>> {
  let log = "";
  const code = await rig.pool.call(
    {
      config: TRUSTED,
      className: "bygg.AbiJar",
      arguments: { libraries: [library], abi, root: dirname(abi) },
    },
    {
      jdk,
      name: "abi",
      log: (chunk) => (log += Buffer.from(chunk).toString()),
      signal: AbortSignal.timeout(15_000),
    },
  );
  if (code !== 0 || log !== "") throw new Error(`exit status ${code}: ${log.slice(0, 1000)}`);
  return readJar(abi);
}

/** The reduction has no error for a class that it cannot read: it keeps the class as it is. */
async function isKeptWhole(bytes: Buffer): Promise<boolean> {
  fs.writeFileSync(join(folder, "A.class"), bytes);
  return (await reduce(folder)).get("A.class")?.equals(bytes) ?? false;
}

const u2 = (...values: number[]): Buffer => Buffer.from(new Uint16Array(values).buffer).swap16();
const u4 = (value: number): Buffer => u2(value >>> 16, value);
const utf8 = (text: string): Buffer =>
  Buffer.concat([Buffer.of(1), u2(text.length), Buffer.from(text, "latin1")]);
const constant = (tag: number, ...indexes: number[]): Buffer =>
  Buffer.concat([Buffer.of(tag), u2(...indexes)]);

/** Where each constant starts, and last of all where the pool ends. */
function constantsOf(bytes: Buffer): number[] {
  const sizes = [0, 0, 0, 4, 4, 8, 8, 2, 2, 4, 4, 4, 4, 0, 0, 3, 2, 4, 4, 2, 2];
  const starts = [10];
  for (let index = 1, at = 10; index < bytes.readUInt16BE(8); index++) {
    const tag = bytes[at]!;
    starts.push((at += 1 + (tag === 1 ? 2 + bytes.readUInt16BE(at + 1) : sizes[tag]!)));
    if (sizes[tag] === 8) index++;
  }
  return starts;
}

const NAMES = [
  "",
  "\0",
  "/",
  "../A",
  "%",
  "a:b",
  "p/A",
  "Code",
  "Record",
  "Signature",
  "InnerClasses",
  "(",
  "<T",
];

/** Changes that leave the lengths right, so that the outline is still read. */
function mutateClass(random: Random, seed: Buffer): Buffer {
  return repeatedly(random, seed, (bytes) => {
    const starts = constantsOf(bytes);
    const [which, body] = [random.below(starts.length - 1), starts.at(-1)!];
    const [start, end] = [starts[which]!, starts[which + 1]!];
    const splice = (from: number, to: number, part: Buffer): Buffer =>
      Buffer.concat([bytes.subarray(0, from), part, bytes.subarray(to)]);
    const index = (): number =>
      random.pick([0, which + 1, 0xffff, random.below(starts.length), random.below(starts.length)]);
    if (random.chance(0.4) || bytes[start] === 5 || bytes[start] === 6) {
      const at = body + random.below(bytes.length - body - 1);
      return splice(at, at + 2, u2(index()));
    }
    if (bytes[start] !== 1 || random.chance(0.2))
      return splice(
        start,
        end,
        random.pick([constant(7, index()), constant(8, index()), constant(12, index(), index())]),
      );
    const text = random.chance(0.3)
      ? random.pick(NAMES)
      : mutateBytes(random, bytes.subarray(start + 3, end), [..."L;<>[.T:()", "La<", ".a"]).toString(
          "latin1",
        );
    return splice(start, end, utf8(text.slice(0, 0xffff)));
  });
}

describe("fuzzing", TIMEOUT, () => {
  it("a class file", () =>
    fuzz({
      name: "class file",
      cases: 1200,
      make: (random) => (random.chance(0.3) ? mutateBytes : mutateClass)(random, random.pick(classes)),
      read: async (bytes) => !(await isKeptWhole(bytes)),
    }));

  it("a jar that the JVM reads", () =>
    fuzz({
      name: "jar in the JVM",
      cases: 150,
      make: (random) => mutateBytes(random, jar),
      read: (bytes) => (fs.writeFileSync(jarFile, bytes), reduce(jarFile)),
    }));

  it("a jar that the planner reads", () =>
    fuzz({
      name: "jar in the planner",
      cases: 300,
      make: (random) => mutateBytes(random, jar),
      async read(bytes) {
        fs.writeFileSync(jarFile, bytes);
        const found = await classesIn(jarFile);
        for (const read of (await openZip(bytes)).values()) read();
        return found.classes.length > 0;
      },
    }));
});

describe("a class is kept whole", () => {
  /** The index of the first of `constants`. */
  const OWN = 6;
  const attribute = (name: number, body: Buffer, length = body.length): Buffer =>
    Buffer.concat([u2(name), u4(length), body]);
  const table = (rows: Buffer[]): Buffer => Buffer.concat([u2(rows.length), ...rows]);
  const field = (flags: number, type: number, ...attributes: Buffer[]): Buffer =>
    Buffer.concat([u2(flags, 1, type), table(attributes)]);

  /** Constant 1 is "A", 2 that class, 4 its superclass and 5 "I". */
  function classWith(
    constants: Buffer[],
    fields: Buffer[],
    { self = 2, superclass = "java/lang/Object" } = {},
  ): Buffer {
    const pool = [
      utf8("A"),
      constant(7, 1),
      utf8(superclass),
      constant(7, 3),
      utf8("I"),
      ...constants,
      utf8("unused"),
    ];
    const head = [u4(0xcafebabe), u2(0, 61, pool.length + 1), ...pool, u2(0x21, self, 4, 0)];
    return Buffer.concat([...head, table(fields), u2(0, 0)]);
  }
  const withAttribute = (name: string, body: Buffer, ...constants: Buffer[]): Buffer =>
    classWith([utf8(name), ...constants], [field(1, 5, attribute(OWN, body))]);

  it.each([
    ["without a name", classWith([], [], { self: 0 })],
    ["with a field that has no type", classWith([], [field(1, 0)])],
    ["with a descriptor that is cut short", classWith([utf8("Lp/A")], [field(1, OWN)])],
    ["with a type of 30,000 nested names", classWith([utf8(`La${".a".repeat(30_000)};`)], [field(1, OWN)])],
    ["with a constant that is not there", withAttribute("ConstantValue", u2(999))],
    [
      "with a constant that is its own value",
      withAttribute("ConstantValue", u2(OWN + 1), constant(8, OWN + 1)),
    ],
    ["with annotations a million deep", withAttribute("AnnotationDefault", Buffer.alloc(9e6, "[\0\x01"))],
    ["with code in a field", withAttribute("Code", Buffer.alloc(12))],
    ["with a negative length", classWith([utf8("Deprecated")], [field(1, 5, attribute(OWN, u2(), -6))])],
  ])("%s", async (_, bytes) => {
    expect(await isKeptWhole(bytes)).toBe(true);
  });

  it.each([
    ["is sound", classWith([], [field(1, 5)])],
    ["has a superclass that no file can be named after", classWith([], [field(2, 5)], { superclass: "\0" })],
    [
      "names one long type 65,535 times",
      classWith([utf8(`L${"a".repeat(65_000)};`)], Array<Buffer>(0xffff).fill(field(1, OWN))),
    ],
  ])("unless it %s", async (_, bytes) => {
    expect(await isKeptWhole(bytes)).toBe(false);
  });
});

it("names the damaged entry of a jar", () =>
  watched("a damaged entry", async () => {
    const damaged = Buffer.from(jar);
    const content = damaged.indexOf("p/A.class") + "p/A.class".length;
    fs.writeFileSync(jarFile, damaged.fill(0xff, content, content + 8));
    await expect(reduce(jarFile)).rejects.toThrow(/^.*in\.jar has a damaged entry, p\/A\.class/);
    const read = (await openZip(damaged)).get("p/A.class");
    expect(read).toThrow(UsageError);
    expect(read).toThrow("p/A.class is damaged");
  }));
