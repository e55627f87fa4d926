import * as fs from "node:fs";
import { expect } from "vitest";
import { sha256 } from "../../../core/digest.ts";
import type { Files } from "../cli.ts";
import { childPom, JUNIT, mavenUser, parentPom, plugin, Reactor, running, testClass } from "./builds.ts";
import { Random } from "./random.ts";
import { dependencies } from "./xml.ts";

/** Each is one kind of edit, and says which of a few forms that part of the project has. */
const KNOBS = [
  "body",
  "constant",
  "signature",
  "file",
  "resource",
  "parent",
  "profile",
  "define",
  "data",
  "generator",
] as const;
type Knobs = Record<(typeof KNOBS)[number], number>;

const MODULES = ["base", "mid", "top"];

function filesOf(knobs: Knobs): Files {
  const filtered = { resources: { resource: { directory: "src/main/resources", filtering: true } } };
  const generate = `echo file="target/classes/made.txt" message="\${mode} ${knobs.generator}"`;
  const profile = { id: "loud", properties: { mode: "loud", "maven.compiler.debug": false } };
  return {
    "pom.xml": parentPom(
      MODULES,
      {
        word: `w${knobs.parent}`,
        mode: "quiet",
        flag: "none",
        "maven.compiler.parameters": knobs.parent === 1,
      },
      dependencies(JUNIT),
      { profiles: { profile } },
    ),
    "shared/data.txt": String(knobs.data),
    "base/pom.xml": childPom("base", { build: filtered }),
    "base/src/main/java/Base.java": `public class Base {
      public static final int LIMIT = ${knobs.constant};
      public static ${["int", "long", "short"][knobs.signature]} value(int unused) { return ${knobs.body}; }
    }`,
    ...(knobs.file > 0 && {
      [`base/src/main/java/extra/Extra${knobs.file}.java`]: `package extra; class Extra${knobs.file} {}`,
    }),
    ...(knobs.resource > 0 && {
      "base/src/main/resources/about.txt": `${knobs.resource} \${word} \${mode} \${flag}`,
    }),
    "mid/pom.xml": childPom("mid", dependencies("demo:base:1"), {
      build: {
        plugins: plugin(
          "antrun:3.1.0",
          running({
            phase: "generate-resources",
            goals: ["run"],
            configuration: { target: { [generate]: "" } },
          }),
        ),
      },
    }),
    "mid/src/main/java/Mid.java":
      "public class Mid { public static long twice(int n) { return 2 * Base.value(n); } }",
    "top/pom.xml": childPom("top", dependencies("demo:mid:1")),
    "top/src/main/java/Top.java":
      "public class Top { public static long sum() { return Base.LIMIT + Mid.twice(0); } }",
    // It passes or fails by every part of the project, and writes down what it saw.
    "top/src/test/java/TopTest.java": testClass(
      "TopTest",
      `long sum = Top.sum() + Long.parseLong(Files.readString(Path.of("../shared/data.txt")));
      Files.writeString(Path.of("target/saw.txt"), sum + " " + System.getProperty("flag") + " " + (Top.class.getResource("about.txt") != null));
      assertNotEquals(0, sum % 4);`,
    ),
  };
}

/** All that a build leaves but the times in its reports and Ant's notes. */
function productsOf(project: Reactor): Record<string, string> {
  const paths = MODULES.flatMap((module) =>
    Object.keys(project.tree(`${module}/target`)).map((path) => `${module}/target/${path}`),
  );
  const hashOf = (path: string) =>
    /surefire-reports|antrun/.test(path) ? "" : sha256(fs.readFileSync(project.path(path)));
  return Object.fromEntries(paths.map((path) => [path, hashOf(path)]));
}

/** Makes every kind of edit in a random order, and after each compares the build with one that reads no cached result. */
export async function expectIncrementalEqualsClean(
  seed: number,
  rounds: number,
  editsPerRound: number,
): Promise<void> {
  const random = new Random(seed);
  const knobs = Object.fromEntries(KNOBS.map((name) => [name, 1])) as Knobs;
  const project = new Reactor(filesOf(knobs));
  const other = mavenUser();
  const argsOf = () => [
    "package",
    "-k",
    ...[[], ["-Ploud"], ["-P!loud"]][knobs.profile]!,
    ...(knobs.define > 0 ? [`-Dflag=${knobs.define}`] : []),
  ];
  await project.attempt(...argsOf());

  const waiting: (keyof Knobs)[] = [];
  for (let round = 0; round < rounds; round++) {
    const before = filesOf(knobs);
    if (waiting.length < editsPerRound) waiting.push(...random.some(KNOBS, 1));
    const edited = waiting.splice(0, editsPerRound);
    for (const knob of edited) knobs[knob] = (knobs[knob] + 1 + random.below(2)) % 3;
    const files = filesOf(knobs);
    for (const path of Object.keys(before)) if (!(path in files)) project.remove(path);
    project.write(
      Object.fromEntries(Object.entries(files).filter(([path, content]) => before[path] !== content)),
    );

    const clean = new Reactor(files, other);
    const [incremental, expected] = await Promise.all([
      project.attempt(...argsOf()),
      clean.attempt(...argsOf(), "--force"),
    ]);
    const context = `seed ${seed}, round ${round}, after ${edited.join(" and ")}`;
    expect(expected.tests.run, expected.stderr).toBe(1);
    expect({ code: incremental.code, tests: incremental.tests }, context).toEqual({
      code: expected.code,
      tests: { ...expected.tests, cached: expect.any(Number) },
    });
    expect(productsOf(project), context).toEqual(productsOf(clean));
  }
}
