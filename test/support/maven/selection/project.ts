import * as fs from "node:fs";
import { expect } from "vitest";
import type { ClassOutcome } from "../../../../cli/insight/test-classes.ts";
import { type Files, Project, type Result, resultOf } from "../../cli.ts";
import { mavenUser } from "../builds.ts";
import { mvn } from "../real.ts";
import { dependencies, gav, pom, type Xml } from "../xml.ts";

export interface Setup {
  /** Coordinates of the tests' dependencies. */
  readonly uses: readonly string[];
  /** Those of `core`. */
  readonly libraries?: readonly string[];
  /** Surefire's configuration, and further plugins of `app`. */
  readonly configuration?: Record<string, Xml>;
  readonly plugins?: Xml;
}

export interface Tested extends Result {
  tests: { run: number; failed: number; skipped: number; cached: number };
  flaky?: string[];
  missed?: string[];
  /** The classes whose reports tell of a failure, and those that ran, with the reasons. */
  failing: string[];
  fresh: string[];
  reasons: Record<string, string[]>;
}

export function pomsOf({ uses, libraries = [], configuration, plugins }: Setup): Files {
  const properties = { "project.build.sourceEncoding": "UTF-8", "maven.compiler.release": 11 };
  const surefire = { artifactId: "maven-surefire-plugin", version: "3.5.4", configuration };
  const tested = uses.map((one): [string, { scope: string }] => [one, { scope: "test" }]);
  return {
    "pom.xml": pom("t:all:1", {
      packaging: "pom",
      properties,
      modules: [{ module: "core" }, { module: "app" }],
    }),
    "core/pom.xml": pom("t:core:1", { parent: gav("t:all:1") }, dependencies(...libraries)),
    "app/pom.xml": pom("t:app:1", { parent: gav("t:all:1") }, dependencies("t:core:1", ...tested), {
      build: { plugins: [{ plugin: surefire }, plugins] },
    }),
  };
}

/** Two modules: `core` has the code, and `app` the tests. */
export class SelectedProject extends Project {
  constructor(setup: Setup, files: Record<string, string | undefined>, user = mavenUser()) {
    super(pomsOf(setup), user);
    this.put(files);
  }

  put(files: Record<string, string | undefined>): void {
    for (const [path, text] of Object.entries(files)) {
      if (text === undefined) fs.rmSync(this.path(path), { force: true });
      else this.write({ [path]: text });
    }
  }

  async run(...args: string[]): Promise<Tested> {
    const result = resultOf(await this.bygg(...args, "--json"));
    expect(
      result.failed.filter((name) => !name.endsWith("test")),
      result.stderr,
    ).toEqual([]);
    const explained = await this.bygg("explain", "app:test", "--json");
    const { classes = [] } = JSON.parse(explained.stdout) as { classes?: ClassOutcome[] };
    const ran = classes.filter(({ status }) => status === "ran");
    return {
      ...result,
      failing: this.failing(),
      fresh: ran.map(({ name }) => name).sort(),
      reasons: Object.fromEntries(ran.map(({ name, reasons }) => [name, reasons])),
    } as Tested;
  }

  /** The classes that fail when real Maven runs them all. */
  async failingWithMaven(...args: string[]): Promise<string[]> {
    const copy = new SelectedProject({ uses: [] }, {}, this.user);
    fs.cpSync(this.dir, copy.dir, { recursive: true, filter: (path) => !path.endsWith("/target") });
    const { output } = await mvn(copy.dir, ["test", "-Dsurefire.runOrder=alphabetical", ...args]);
    expect(output).toMatch(/Tests run: \d+/);
    return copy.failing();
  }

  private failing(): string[] {
    const folder = "app/target/surefire-reports";
    const cases = Object.entries(this.exists(folder) ? this.tree(folder) : {})
      .filter(([name]) => /^TEST-.*\.xml$/.test(name))
      .flatMap(([, xml]) => xml.split("<testcase ").slice(1));
    const failed = cases.filter((text) => /<(failure|error)\b/.test(text));
    return [...new Set(failed.map((text) => /classname="([^"$]*)/.exec(text)?.[1] ?? ""))].sort();
  }
}

export const JUPITER = {
  uses: ["org.junit.jupiter:junit-jupiter:5.12.2"],
  test: "org.junit.jupiter.api.Test",
};

/** Classes of `core`'s package p, from their members. */
export function mainClasses(members: Record<string, string>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(members).map(([name, text]) => [
      `core/src/main/java/p/${name}.java`,
      `package p;\npublic class ${name} {\n${text}\n}`,
    ]),
  );
}

/** Test classes of `app`'s package p, each from the body of its one test. `check` fails unless it is given true. */
export function testClasses(bodies: Record<string, string>, test = JUPITER.test): Record<string, string> {
  const check = 'static void check(boolean is) { if (!is) throw new AssertionError("not so"); }';
  return Object.fromEntries(
    Object.entries(bodies).map(([name, body]) => [
      `app/src/test/java/p/${name}.java`,
      `package p; import java.nio.file.*; import java.util.*;\npublic class ${name} { ${check}\n@${test} public void t() throws Exception { ${body} } }`,
    ]),
  );
}

/** Expects that each case's BTest has failed and has run for a reason of its own, and that no CTest has run but those that come last, in packages with a z. */
export function expectCaught({ failing, reasons, stderr }: Tested, cases: object): void {
  const packages = Object.keys(cases).map((name) => name.toLowerCase());
  expect(failing, stderr).toEqual(packages.map((name) => `${name}.BTest`).sort());
  // A jar that is listed is not named in the reason.
  for (const name of packages.filter((one) => one !== "scanning"))
    expect.soft(reasons[`${name}.BTest`]?.join("\n"), name).toMatch(new RegExp(`\\b${name}[./ ]`));
  const needless = Object.entries(reasons).filter(
    ([name]) => name.endsWith(".CTest") && !name.startsWith("z"),
  );
  expect(needless).toEqual([]);
}
