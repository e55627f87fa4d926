import * as fs from "node:fs";
import { expect } from "vitest";
import type { Element } from "../../../../maven/xml/element.ts";
import { parseXml } from "../../../../maven/xml/parse.ts";
import { type Files, Project, type Result, resultOf, type User } from "../../cli.ts";
import { dependencies, gav, pom, type Xml } from "../xml.ts";

export interface Module {
  /** Before 4.11, JUnit runs methods in the order that reflection happens to give. */
  isUnordered?: boolean;
  /** Coordinates, all in the scope test. */
  readonly uses: readonly string[];
  /** Coordinates in the scope compile. */
  readonly needs?: readonly string[];
  /** The version and the configuration are Failsafe's, and Surefire is skipped. */
  readonly isIntegration?: boolean;
  readonly files: Files;
  /** Surefire's. */
  readonly version?: string;
  readonly configuration?: Record<string, Xml>;
  readonly properties?: Record<string, Xml>;
  readonly plugins?: Xml;
}

/** The reports that TestNG writes by itself, but for testng-results.xml. */
const OF_TESTNG = /\/|\.(html|css|js|png|gif)$|^testng-failed/;

export const junit4 = (version = "4.13.2"): string => `junit:junit:${version}`;
export const jupiter = (part: string, version = "5.12.2"): string =>
  `org.junit.jupiter:junit-jupiter${part && `-${part}`}:${version}`;

export function filesOf(modules: Record<string, Module>): Files {
  const properties = { "project.build.sourceEncoding": "UTF-8", "maven.compiler.release": 11 };
  const list = Object.keys(modules).map((module) => ({ module }));
  const files: Files = { "pom.xml": pom("t:all:1", { packaging: "pom", properties, modules: list }) };
  for (const [name, module] of Object.entries(modules)) {
    // The order of the file system is not the same for the two.
    const configuration = { runOrder: "alphabetical", ...module.configuration };
    const version = module.version ?? "3.5.4";
    const surefire = { artifactId: "maven-surefire-plugin", version, configuration };
    const executions = { execution: { goals: [{ goal: "integration-test" }, { goal: "verify" }] } };
    const testers = module.isIntegration
      ? [
          { plugin: { ...surefire, configuration: { skipTests: true } } },
          { plugin: { artifactId: "maven-failsafe-plugin", version, configuration, executions } },
        ]
      : [{ plugin: surefire }];
    files[`${name}/pom.xml`] = pom(
      `t:${name}:1`,
      { parent: gav("t:all:1"), properties: module.properties },
      dependencies(
        ...module.uses.map((one): [string, { scope: string }] => [one, { scope: "test" }]),
        ...(module.needs ?? []),
      ),
      { build: { plugins: [...testers, module.plugins] } },
    );
    for (const [path, content] of Object.entries(module.files)) files[`${name}/${path}`] = content;
  }
  return files;
}

export class TestedProject extends Project {
  constructor(
    readonly modules: Record<string, Module>,
    user?: User,
  ) {
    super(filesOf(modules), user);
    this.env = { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS };
  }

  get phase(): string {
    return Object.values(this.modules).some(({ isIntegration }) => isIntegration) ? "verify" : "test";
  }

  async run(phase: string, ...args: string[]): Promise<Result> {
    return resultOf(await this.bygg(phase, "--json", "-k", ...args));
  }

  /** Each module's line for Surefire in `bygg goals`. */
  async ways(...args: string[]): Promise<Record<string, string>> {
    const { stdout, output, code } = await this.bygg("goals", this.phase, "--json", ...args);
    expect(code, output).toBe(0);
    const all = JSON.parse(stdout) as Record<string, { goal: string; way: string; reason: string }[]>;
    return Object.fromEntries(
      Object.entries(all).flatMap(([module, ways]) =>
        ways
          .filter(({ goal }) =>
            (this.modules[module]?.isIntegration ? /^failsafe.*:integration-test/ : /^surefire/).test(goal),
          )
          .map(({ way, reason }) => [module, `${way} ${reason}`.trim()]),
      ),
    );
  }

  /** A module's reports, without what differs from run to run. */
  reports(module: string): Record<string, unknown> {
    const folder = `${module}/target/${this.modules[module]?.isIntegration ? "failsafe" : "surefire"}-reports`;
    const ordered = (lines: string[]) => (this.modules[module]?.isUnordered ? lines.toSorted() : lines);
    const files = fs.existsSync(this.path(folder)) ? Object.entries(this.tree(folder)) : [];
    return Object.fromEntries(
      files
        .filter(([name]) => !/\.dump(stream)?$/.test(name) && !OF_TESTNG.test(name))
        .map(
          ([name, text]) =>
            [name, text.replaceAll(this.dir, "PROJECT").replace(/Test@[\da-f]+/g, "Test")] as const,
        )
        .map(([name, text]) => [
          name,
          name === "testng-results.xml"
            ? testngSummaryOf(parseXml(Buffer.from(text), name)).sort()
            : ordered(name.endsWith(".xml") ? summaryOf(parseXml(Buffer.from(text), name)) : linesOf(text)),
        ]),
    );
  }
}

function summaryOf({ name, attributes = {}, text, children }: Element): string[] {
  if (name === "properties") return [name];
  if (name === "failureMessage") return [text.split(":", 1).join("")];
  const kept = Object.entries(attributes).filter(([key]) => !/^(time|version|xsi:.*)$/.test(key));
  const own = `${name} ${JSON.stringify(Object.fromEntries(kept))} ${linesOf(text).join("|")}`;
  return [own, ...children.flatMap(summaryOf)];
}

/** TestNG writes attributes and classes in any order, and signatures with hash codes. Its releases differ in what they count as ignored. */
function testngSummaryOf({ name, attributes = {}, text, children }: Element, path = ""): string[] {
  const kept = Object.entries(attributes).filter(
    ([key]) => !/-at$|-ms$|^(signature|ignored|total)$/.test(key),
  );
  const own = `${path}/${attributes.name ?? name}`;
  return [
    `${own} ${kept.sort().join(" ")} ${linesOf(text.replace(/^at /gm, "\tat ")).join("|")}`,
    ...children.flatMap((child) => testngSummaryOf(child, own)),
  ];
}

function linesOf(text: string): string[] {
  return text
    .replace(/(Time elapsed: )[\d.]+/g, "$1")
    .split("\n")
    .map((line) => line.trimEnd())
    .filter((line) => line !== "" && !/^\s+(at (?!p\.)|\.\.\. \d+ more)/.test(line));
}

/** Builds the modules natively and with the real plugin, and expects the same outcomes and reports. */
export async function compareWithPlugin(native: TestedProject, ...args: string[]): Promise<Result> {
  const real = new TestedProject(native.modules, native.user);
  const ways = await native.ways(...args);
  const ours = await native.run(native.phase, ...args);
  const theirs = await real.run(native.phase, "-Dbygg.delegate=surefire,failsafe", ...args);
  for (const module of Object.keys(native.modules)) {
    expect.soft(ways[module], module).toMatch(/^native/);
    expect.soft(native.reports(module), module).toEqual(real.reports(module));
  }
  const modulesOf = ({ failed }: Result): string[] => failed.map((name) => name.replace(/:.*/, ""));
  expect(modulesOf(ours), ours.stderr + theirs.stderr).toEqual(modulesOf(theirs));
  expect(
    ours.failed.filter((name) => !/:(test|integration-test|verify)$/.test(name)),
    ours.stderr,
  ).toEqual([]);
  return ours;
}
