import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { inRange, parseRange } from "../../maven/range.ts";
import { compareVersions } from "../../maven/version.ts";
import { temporaryFolder } from "../support/cli.ts";
import { compareRandomGraphs } from "../support/maven/random-graphs.ts";
import { compareRandomModels } from "../support/maven/random-models.ts";
import { Random } from "../support/maven/random.ts";
import { mavenHome } from "../support/maven/real.ts";

beforeAll(() => mavenHome(), 300_000);

it("resolves random graphs as real Maven does", async () => {
  expect((await compareRandomGraphs(1, 30)).dependencies).toBeGreaterThan(100);
});

it("builds random effective POMs as real Maven does", async () => {
  expect(await compareRandomModels(1, 20)).toBe(61);
});

it("orders versions and reads ranges as real Maven does", async () => {
  const random = new Random(1);
  const parts =
    "0 0 00 1 1 2 10 99999999999999999999 a b m alpha BETA milestone rc cr snapshot ga final release sp jre x min max . . . - - _".split(
      " ",
    );
  const version = () =>
    (random.chance(0.8) ? "1" : "") + random.several(6, () => random.pick(parts)).join("");
  const interval = () =>
    random.pick(["[", "("]) +
    random.pick([`${version()},${version()}`, `${version()}, `, `,${version()}`, version(), "1.*"]) +
    random.pick(["]", "]", ")"]);
  const cases = Array.from(
    { length: 20_000 },
    () => [version(), version(), random.chance(0.8) ? interval() : `${interval()},${interval()}`] as const,
  );

  const program = join(temporaryFolder(), "Oracle.java");
  writeFileSync(
    program,
    `class Oracle { public static void main(String[] args) throws Exception {
      org.eclipse.aether.version.VersionScheme scheme = new org.eclipse.aether.util.version.GenericVersionScheme();
      for (var in = new java.util.Scanner(System.in); in.hasNextLine();) {
        var fields = in.nextLine().split("\\t", -1);
        var version = scheme.parseVersion(fields[0]);
        Object inside;
        try { inside = scheme.parseVersionConstraint(fields[2]).containsVersion(version); } catch (Exception e) { inside = "malformed"; }
        System.out.println(Integer.signum(version.compareTo(scheme.parseVersion(fields[1]))) + " " + inside);
      } } }`,
  );
  const input = cases.map((fields) => `${fields.join("\t")}\n`).join("");
  const answers = execFileSync("java", ["-cp", `${await mavenHome()}/lib/*`, program], {
    input,
    encoding: "utf8",
  }).split("\n");
  const wrong = cases.flatMap(([a, b, text], i) => {
    const range = parseRange(text);
    const ours = `${Math.sign(compareVersions(a, b)) + 0} ${range ? inRange(range, a) : "malformed"}`;
    return ours === answers[i] ? [] : [`${a} | ${b} | ${text}: ${ours}, not ${answers[i]}`];
  });
  expect(wrong.slice(0, 10)).toEqual([]);
});
