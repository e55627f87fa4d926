import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { deflateRawSync, gzipSync } from "node:zlib";
import picocolors from "picocolors";
import { Header, type HeaderData } from "tar";
import { describe, expect, test } from "vitest";
import { compareBuilds } from "../../maven/compare/comparer.ts";
import { RULE_NAMES } from "../../maven/compare/ignored.ts";
import { asText } from "../../cli/terminal/comparison.ts";
import { REPOSITORY, temporaryFolder } from "../support/cli.ts";

type Contents = Record<string, string | Buffer>;

const minuteFrom = (time: string) => ({ from: Date.parse(time), to: Date.parse(time) + 60_000 });
const PERIODS = { maven: minuteFrom("2025-03-04T23:58:00Z"), bygg: minuteFrom("2025-03-05T00:01:00Z") };
const MODULE = { name: "app", build: "target", classes: ["target/classes", "target/test-classes"] };
const MANIFEST = "META-INF/MANIFEST.MF";

/** Compares two build folders with these files. */
async function compare(maven: Contents, bygg: Contents, periods = PERIODS) {
  const write = (files: Contents) => {
    const root = temporaryFolder();
    for (const [name, content] of Object.entries(files)) {
      fs.mkdirSync(dirname(join(root, "target", name)), { recursive: true });
      fs.writeFileSync(join(root, "target", name), content);
    }
    return root;
  };
  const findings = await compareBuilds({ maven: write(maven), bygg: write(bygg) }, [MODULE], periods);
  return {
    findings,
    found: findings.differences.map(({ kind, path }) => `${kind} ${path.slice("target/".length)}`),
    details: findings.differences.flatMap(({ details }) => details),
    ignored: Object.fromEntries(findings.ignored),
  };
}

const compareEntry = (name: string, maven: string, bygg: string, periods = PERIODS) =>
  compare({ "a.jar": zip({ [name]: maven }) }, { "a.jar": zip({ [name]: bygg }) }, periods);

/** Without checksums, which the comparer does not read. */
function zip(files: Contents, { time = 0, mode = 0o644, stored = false } = {}): Buffer {
  const record = (size: number, signature: number, fields: [at: number, bytes: number, value: number][]) => {
    const bytes = Buffer.alloc(size);
    bytes.writeUInt32LE(signature);
    for (const [at, length, value] of fields) bytes.writeUIntLE(value, at, length);
    return bytes;
  };
  let [body, directory] = [Buffer.alloc(0), Buffer.alloc(0)];
  for (const [text, content] of Object.entries(files)) {
    const [name, plain] = [Buffer.from(text), Buffer.from(content)];
    const data = stored ? plain : deflateRawSync(plain);
    const listed = record(46, 0x02014b50, [
      [10, 2, stored ? 0 : 8],
      [12, 2, time],
      [20, 4, data.length],
      [24, 4, plain.length],
      [28, 2, name.length],
      [40, 2, mode],
      [42, 4, body.length],
    ]);
    directory = Buffer.concat([directory, listed, name]);
    body = Buffer.concat([body, record(30, 0x04034b50, [[26, 2, name.length]]), name, data]);
  }
  const end = record(22, 0x06054b50, [
    [10, 2, Object.keys(files).length],
    [12, 4, directory.length],
    [16, 4, body.length],
  ]);
  return Buffer.concat([body, directory, end]);
}

function tarGz(files: Contents, fields: HeaderData = {}): Buffer {
  const blocks = Object.entries(files).flatMap(([path, content]) => {
    const data = Buffer.from(content);
    const header = new Header({ path, size: data.length, type: "File", mode: 0o644, ...fields });
    header.encode();
    return [header.block!, data, Buffer.alloc(-data.length & 511)];
  });
  return gzipSync(Buffer.concat([...blocks, Buffer.alloc(1024)]));
}

function report(cases: Record<string, string>): string {
  const tags = Object.entries(cases).map(([name, body]) => `<testcase classname="T" name="${name}">${body}`);
  return `<testsuite>${tags.map((tag) => `${tag}</testcase>`).join("")}</testsuite>`;
}

describe("differences", () => {
  test("a class, and files that one side lacks", async () => {
    const { found, details } = await compare(
      { "classes/A.class": "\0ab", "test-classes/gone.txt": "", "a.war": zip({ a: "" }), "log.txt": "1" },
      { "classes/A.class": "\0ac", "classes/new.txt": "", "a.jar.original": zip({ a: "" }), "log.txt": "2" },
    );
    expect(found).toEqual([
      "extra a.jar.original",
      "missing a.war",
      "content classes/A.class",
      "extra classes/new.txt",
      "missing test-classes/gone.txt",
    ]);
    expect(details).toMatchObject([{ at: "byte 2" }]);
  });

  test("entries of nested archives", async () => {
    const nested = (files: Contents) => ({ "d.tar.gz": tarGz({ "a.war": zip({ "b.jar": zip(files) }) }) });
    const { found, details } = await compare(
      nested({ "gone.txt": "", "x.txt": "one\ntvå\nthree" }),
      nested({ "x.txt": "one\n2\nthree" }),
    );
    expect(found).toEqual([
      "missing d.tar.gz!/a.war!/b.jar!/gone.txt",
      "content d.tar.gz!/a.war!/b.jar!/x.txt",
    ]);
    expect(details).toEqual([{ at: "line 2", maven: "två", bygg: "2" }]);
  });

  test("modes, storage and damaged archives", async () => {
    const files = { f: "" };
    const { found } = await compare(
      { "a.zip": zip(files), "b.zip": zip(files), "c.tgz": tarGz(files), "d.jar": zip(files) },
      {
        "a.zip": zip(files, { mode: 0o755 }),
        "b.zip": zip(files, { stored: true }),
        "c.tgz": tarGz(files, { mode: 0o755 }),
        "d.jar": zip(files).subarray(0, 40),
      },
    );
    expect(found).toEqual(["traits a.zip!/f", "traits b.zip!/f", "traits c.tgz!/f", "content d.jar"]);
  });

  test("a jar's launch script", async () => {
    const jar = (script: string) => ({ "a.jar": Buffer.concat([Buffer.from(script), zip({ a: "" })]) });
    const { found } = await compare(jar("#!/bin/sh\n"), jar("#!/bin/bash\n"));
    expect(found).toEqual(["content a.jar!/(launch script)"]);
  });

  test("a manifest's attributes", async () => {
    const { details } = await compareEntry(
      MANIFEST,
      "Created-By: a\r\nBuilt-By: me\r\nClass-Path: a.j\r\n ar\r\n\r\nName: p/\r\nSealed: true\r\n",
      "Created-By: b\r\nClass-Path: a.jar\r\n\r\nName: p/\r\nSealed: false\r\n",
    );
    expect(details).toEqual([
      { at: "Built-By", maven: "me" },
      { at: "Created-By", maven: "a", bygg: "b" },
      { at: "Sealed of p/", maven: "true", bygg: "false" },
    ]);
  });

  test("test outcomes, and not what tests print", async () => {
    const [unit, integration] = ["surefire-reports/TEST-T.xml", "failsafe-reports/TEST-T.xml"];
    const printed = "<flakyFailure/><system-out><![CDATA[<failure/>]]></system-out>";
    const { found, details } = await compare(
      { [unit]: report({ a: "", b: "<error/>", c: printed }), [integration]: report({ a: "<skipped/>" }) },
      { [unit]: report({ a: "<failure/>", b: "<error>other</error>", c: "" }) },
    );
    expect(found).toEqual(["test failsafe-reports: T#a", "test surefire-reports: T#a"]);
    expect(details).toEqual([
      { maven: "skipped", bygg: "not run" },
      { maven: "passed", bygg: "failed" },
    ]);
  });

  test("reports that cannot be read, even equal ones", async () => {
    const files = { "surefire-reports/TEST-T.xml": "<testsuite>" };
    expect((await compare(files, files)).found).toEqual(["test surefire-reports/TEST-T.xml"]);
  });

  test("the listing is capped", async () => {
    const files = Object.fromEntries(Array.from({ length: 20 }, (_, i) => [`classes/${i}`, ""]));
    const run = { exitCode: 0, started: 0, ended: 1 };
    const comparison = { runs: { maven: run, bygg: run }, findings: (await compare(files, {})).findings };
    const text = asText(comparison, undefined, picocolors.createColors(false));
    expect(text).toMatch(/^app: 20 differences\n( {2}only Maven has .*\n){15} {2}and 5 more/);
  });
});

describe("what is ignored", () => {
  test("the times, order and owners of entries", async () => {
    const { found, ignored } = await compare(
      { "a.jar": zip({ a: "1", b: "2" }), "a.tgz": tarGz({ a: "1" }, { uname: "me" }) },
      { "a.jar": zip({ b: "2", a: "1" }, { time: 9 }), "a.tgz": tarGz({ a: "1" }, { uname: "you" }) },
    );
    expect([found, ignored]).toEqual([[], { "entry-times": 2, "entry-order": 1, "entry-owners": 1 }]);
  });

  const serial = (digit: string) =>
    `"serialNumber" : "urn:uuid:${digit.repeat(8)}-0000-0000-0000-000000000000"`;
  test.each([
    ["manifest-builder", MANIFEST, "Built-By: me\r\n", "Built-By: you\r\n"],
    ["manifest-builder", MANIFEST, "Bnd-LastModified: 1\r\n", "Bnd-LastModified: 2\r\n"],
    ["git-builder", "git.properties", "git.build.host=a", "git.build.host=b"],
    ["properties-date", "a.properties", "#Mon Jan 01 10:00:00 CET 2001", "#Tue Jan 02 11:00:00 UTC 2001"],
    ["sbom-serial", "bom.json", serial("a"), serial("b")],
    ["benchmark-order", "META-INF/BenchmarkList", "JMH a\nJMH b\n", "JMH b\nJMH a\n"],
  ])("%s in %s, and in no other file", async (rule, name, maven, bygg) => {
    expect(await compareEntry(name, maven, bygg)).toMatchObject({ found: [], ignored: { [rule]: 1 } });
    expect((await compareEntry("a.txt", maven, bygg)).found).toHaveLength(1);
  });

  test.each([
    ["a.properties", "t=2025-03-04T23\\:58\\:10.123Z", "t=2025-03-05T00\\:01\\:10.4Z"],
    ["a.properties", "t=2025-03-05T00\\:58\\:10+0100", "t=2025-03-05T00\\:01\\:10Z"],
    ["a.html", "(17) on Tue Mar 04 23:58:10 UTC 2025 -->", "(17) on Wed Mar 05 00:01:10 UTC 2025 -->"],
    ["a.html", 'content="2025-03-04"', 'content="2025-03-05"'],
    ["a.txt", "Tue, 4 Mar 2025 23:58:10 +0000", "Wed, 5 Mar 2025 00:01:10 +0000"],
    ["a.txt", "04.03.2025 @ 23:58:10 UTC", "05.03.2025 @ 00:01:10 UTC"],
    ["a.txt", `${PERIODS.maven.from}`, `${PERIODS.bygg.to}`],
    ["A.class", "\u00001.0.202503042358\0", "\u00001.0.202503050001\0"],
    [
      MANIFEST,
      "Build: r1; 2025-03-04 23:\r\n 58:10+0000\r\n",
      "Build: r1; 2025-03-05 00:\r\n 01:10+0000\r\n",
    ],
  ])("the time of the run in %s: %j", async (name, maven, bygg) => {
    expect(await compareEntry(name, maven, bygg)).toMatchObject({ found: [], ignored: { "run-time": 1 } });
  });

  test("the folder of a library, but not its version", async () => {
    const own = `cp=/a:/home/v1/libraries/${"0".repeat(64)}-5/g/x/1/x-1.jar:/b`;
    const same = await compareEntry("a.txt", "cp=/a:/repository/g/x/1/x-1.jar:/b", own);
    expect(same).toMatchObject({ found: [], ignored: { "library-paths": 1 } });
    expect((await compareEntry("a.txt", "cp=/a:/repository/g/x/2/x-2.jar:/b", own)).found).toHaveLength(1);
  });

  test("an earlier time only where bygg had cached steps, and nothing beside a time", async () => {
    const cached = { ...PERIODS, bygg: { ...PERIODS.bygg, from: -Infinity } };
    const count = async (maven: string, bygg: string, periods = PERIODS) =>
      (await compareEntry("a.txt", maven, bygg, periods)).found.length;
    const [inMaven, inBygg, old] = ["2025-03-04T23:58:10Z", "2025-03-05T00:01:10Z", "2024-01-01T00:00:00Z"];
    expect(await count(inMaven, old)).toBe(1);
    expect(await count(inMaven, old, cached)).toBe(0);
    expect(await count(old, inBygg, cached)).toBe(1);
    expect(await count(inMaven, "2026-01-01T00:00:00Z", cached)).toBe(1);
    expect(await count(`a ${inMaven}`, `b ${inBygg}`)).toBe(1);
  });

  test("the manual lists every rule", () => {
    const manual = fs.readFileSync(join(REPOSITORY, "docs/compare.md"), "utf8");
    expect(RULE_NAMES.filter((name) => !manual.includes(`\`${name}\``))).toEqual([]);
  });
});
