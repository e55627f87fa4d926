import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { type Files, Rig, runJdk } from "./rig.ts";
import { fileNames, readJar, textOf } from "./zip.ts";

const rig = new Rig();
const MANIFEST = "META-INF/MANIFEST.MF";
const pack = (files: Files, options = {}): Promise<string> =>
  rig.jar(files, { resources: ["."], ...options });
const packed = async (files: Files, options = {}): Promise<Buffer> =>
  fs.readFileSync(await pack(files, options));

describe("jar", () => {
  it("has the same bytes on every machine, whatever the files' times, modes and order", async () => {
    const root = fs.mkdtempSync(join(rig.dir, "old-"));
    fs.writeFileSync(join(root, "z.txt"), "z".repeat(500), { mode: 0o700 });
    fs.utimesSync(join(root, "z.txt"), 1e9, 1e9);
    await rig.run("jar", { "å/b.txt": "b" }, { output: "out.jar", resources: ["."] }, { root });
    const bytes = await packed({ "å/b.txt": "b", "z.txt": "z".repeat(500) });
    expect(fs.readFileSync(join(root, "out.jar"))).toEqual(bytes);
    expect([...readJar(join(root, "out.jar")).keys()]).toEqual([
      "META-INF/",
      MANIFEST,
      "z.txt",
      "å/",
      "å/b.txt",
    ]);
    expect(createHash("sha256").update(bytes).digest("hex").slice(0, 16)).toBe("497eb42131c2bf34");
  });

  it("compresses what zlib can unpack", async () => {
    const run = fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 300, size: "max" }), fc.nat(300));
    const contents = fc.sample(fc.array(run, { maxLength: 12 }), { numRuns: 60, seed: 1 }).map((runs) => {
      const parts = runs.map(([bytes, times]) => Buffer.alloc(bytes.length + times * times, bytes));
      return Buffer.concat([...parts, ...parts.toReversed()]);
    });
    contents.push(fs.readFileSync("package-lock.json"));
    const jar = await pack(Object.fromEntries(contents.map((bytes, i) => [i, bytes])));
    const entries = readJar(jar);
    expect(contents.filter((bytes, i) => !entries.get(String(i))?.equals(bytes))).toHaveLength(0);
    expect(fs.statSync(jar).size).toBeLessThan(Buffer.concat(contents).length / 10);
  });

  it("holds more than 65,535 entries", async () => {
    // Each folder on the way to a file is an entry, and links spare the disk from holding them all.
    const root = fs.mkdtempSync(join(rig.dir, "wide-"));
    fs.mkdirSync(join(root, "res"));
    for (let i = 0; i < 660; i++) fs.symlinkSync("../deep", join(root, "res", String(i)));
    const files = { [`deep/${"d/".repeat(98)}f`]: "" };
    await rig.run("jar", files, { output: "out.jar", resources: ["res"] }, { root });
    const jar = join(root, "out.jar");
    expect((await runJdk("jar", "tf", jar)).trim().split("\n")).toHaveLength(66_002);
  });

  it("writes options over a manifest among the resources, and wraps long lines", async () => {
    const jar = await pack(
      { [MANIFEST]: "Kept: yes\nlong: no\n\nName: p/\nSealed: true" },
      { manifest: { Long: `x${"é".repeat(40)}`, Added: "" } },
    );
    expect(textOf(jar, MANIFEST)?.split("\r\n")).toEqual([
      ...[
        "Manifest-Version: 1.0",
        "Added: ",
        "Kept: yes",
        `long: x${"é".repeat(32)}`,
        ` ${"é".repeat(8)}`,
        "",
      ],
      ...["Name: p/", "Sealed: true", "", ""],
    ]);
  });

  it("bundles jars: services merge, the first file wins, and what described the old jars goes", async () => {
    const service = "META-INF/services/p.S";
    const files = {
      "a.jar": await packed({ [service]: "p.A # first", same: "1", other: "a", "module-info.class": "" }),
      "b.jar": await packed(
        { [service]: "p.B\r\np.A\r\n", same: "1", other: "b", "META-INF/B.SF": "", "META-INF/B.RSA": "" },
        { manifest: { "Multi-Release": "true", Vendor: "b" } },
      ),
      [`res/${service}`]: "p.Own",
    };
    const options = { output: "out.jar", jars: ["a.jar", "b.jar"], resources: ["res"] };
    const { root, log } = await rig.run("jar", files, options);
    const jar = join(root, "out.jar");
    expect(fileNames(jar)).toEqual([service, "other", "same"]);
    expect(textOf(jar, service)).toBe("p.Own\np.A\np.B\n");
    expect(textOf(jar, "other")).toBe("a");
    expect(textOf(jar, MANIFEST)).toBe("Manifest-Version: 1.0\r\nMulti-Release: true\r\n\r\n");
    expect(log).toBe("warning: other of b.jar is left out, as a.jar has another\n");
  });

  it("reads a jar that follows a launch script, and refuses one whose directory is damaged", async () => {
    const library = await packed({ a: "1", b: "2" });
    const script = Buffer.concat([Buffer.from("#!/bin/sh\n"), library]);
    expect(fileNames(await rig.jar({ "a.jar": script }, { jars: ["a.jar"] }))).toEqual(["a", "b"]);
    library.writeUInt32LE(0, library.lastIndexOf("PK\x01\x02"));
    await expect(rig.jar({ "a.jar": library }, { jars: ["a.jar"] })).rejects.toThrow(/^a\.jar is not a jar/);
  });

  it("fails when it is aborted while it writes", async () => {
    const stop = new AbortController();
    const files = { "one/a": "1", "two/a": "2", "one/b": "" };
    const options = { output: "out.jar", resources: ["one", "two"] };
    const { code } = await rig.run("jar", files, options, { signal: stop.signal, onLog: () => stop.abort() });
    expect(code).toBe(137);
  });

  it("runs with the libraries that it links", async () => {
    const { classes } = await rig.compile({
      "Main.java": `public class Main { public static void main(String[] a) throws Exception {
        for (String name : a) Main.class.getResourceAsStream(name).transferTo(System.out);
        System.out.flush();
      } }`,
    });
    const files = {
      "main.jar": fs.readFileSync(classes),
      "my lib/a.jar": await packed({ a: "1" }),
      "dir/b": "2",
    };
    const options = {
      output: "bin/app.jar",
      jars: ["main.jar"],
      link: ["my lib/a.jar", "dir"],
      mainClass: "Main",
    };
    const { root } = await rig.run("jar", files, options);
    expect(await runJdk("java", "-jar", join(root, "bin/app.jar"), "a", "b")).toBe("12");
  });

  it.each([
    [{}, { mainClass: "p.Gone" }, "out.jar would not hold its main class p.Gone"],
    [{}, { mainClass: "A", manifest: { "main-class": "B" } }, "both set Main-Class"],
    [{}, { manifest: { A: "two\nlines" } }, "must be a single line"],
    [{ [MANIFEST]: "nonsense" }, {}, /^META-INF\/MANIFEST\.MF has a broken manifest/],
    [{ file: "" }, { resources: ["file"] }, "file is not a folder"],
  ])("refuses a wrong request: %j %j", async (files, options, message) => {
    await expect(pack(files, options)).rejects.toThrow(message);
  });
});
