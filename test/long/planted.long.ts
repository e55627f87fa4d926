import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { childPom, JUNIT, parentPom, plugin, plugins, running, testClass } from "../support/maven/builds.ts";
import { Checkout } from "../support/maven/checkout.ts";
import {
  ALL_METHODS_COVERED,
  bound,
  CHECKSTYLE,
  ENFORCER,
  forbidding,
  JACOCO,
  mergedCoverageGate,
  NOT_INHERITED,
  SPOTLESS,
} from "../support/maven/differences/parts.ts";
import { Bygg, JUDGING, realMaven, type Tool } from "../support/maven/tools.ts";
import { dependencies, type Xml, xml } from "../support/maven/xml.ts";

const HEADER = "// http://www.apache.org/licenses/LICENSE-2.0\n";
const SOURCE = "src/main/java/Item.java";
const source = (members = "") =>
  `${HEADER}public class Item {\n  public int count() { return 1; }\n${members}}\n`;
const TEST = { "src/test/java/ItemTest.java": HEADER + testClass("ItemTest", "new Item().count();") };

const PMD_RULES = xml({
  'ruleset name="own" xmlns="http://pmd.sourceforge.net/ruleset/2.0.0"': {
    description: "One rule",
    'rule ref="category/java/bestpractices.xml/UnusedPrivateField"': "",
  },
}).trim();

const trimming = (include: string) => ({
  formats: { format: { includes: { include }, trimTrailingWhitespace: "" } },
});
const rat = (more: Xml, ...parts: Xml[]) =>
  bound(
    "org.apache.rat:apache-rat-plugin:0.16.1",
    "check",
    "validate",
    [{ includes: { include: "**/*.java" } }, more],
    ...parts,
  );
const pmd = (ruleset: string, more: Xml, ...parts: Xml[]) =>
  plugin(
    "pmd:3.26.0",
    ...parts,
    { configuration: [{ rulesets: { ruleset }, printFailingErrors: true, linkXRef: false }, more] },
    running({ goals: ["check"] }),
  );
const banning = (file: string, ...parts: Xml[]) =>
  bound(ENFORCER, "enforce", "validate", { rules: { requireFilesDontExist: { files: { file } } } }, ...parts);
const SPOTBUGS = plugin(
  "com.github.spotbugs:spotbugs-maven-plugin:4.8.6.6",
  { configuration: { effort: "Min", visitors: "InfiniteRecursiveLoop", jvmArgs: "-XX:TieredStopAtLevel=1" } },
  running({ goals: ["check"] }),
);
const FORBIDDEN_APIS = bound("de.thetaphi:forbiddenapis:3.8", "check", "process-classes", {
  bundledSignatures: { bundledSignature: "jdk-system-out" },
});

interface Checker {
  name: string;
  /** Its plugin in the module that it checks. */
  inModule: Xml;
  /** Its plugin in the top POM: run once there if the tool can, else inherited. */
  atTop: Xml;
  /** Files of the module. */
  violation: Record<string, string>;
  message: RegExp;
}

const CHECKERS: Checker[] = [
  {
    name: "Checkstyle",
    inModule: bound(CHECKSTYLE, "check", "validate", forbidding("FIXME")),
    atTop: bound(
      CHECKSTYLE,
      "check",
      "validate",
      [{ sourceDirectories: { sourceDirectory: "${project.basedir}" } }, forbidding("FIXME")],
      NOT_INHERITED,
    ),
    violation: { [SOURCE]: source("  // FIXME\n") },
    message: /Item\.java.*Do not write FIXME/,
  },
  {
    name: "Spotless",
    inModule: bound(SPOTLESS, "check", "validate", trimming("src/main/**/*.java")),
    atTop: bound(SPOTLESS, "check", "validate", trimming("*/src/main/**/*.java"), NOT_INHERITED),
    violation: { [SOURCE]: source("  // spaces  \n") },
    message: /format violations[^]*Item\.java/,
  },
  {
    name: "RAT",
    inModule: rat({}),
    atTop: rat({ excludeSubProjects: false }, NOT_INHERITED),
    violation: { [SOURCE]: source().replace(HEADER, "") },
    message: /Too many files with unapproved license: 1/,
  },
  {
    name: "PMD",
    inModule: pmd("${project.basedir}/../pmd.xml", {}),
    atTop: pmd("${project.basedir}/pmd.xml", { aggregate: true, typeResolution: false }, NOT_INHERITED),
    violation: { [SOURCE]: source("  private int idle;\n") },
    message: /PMD Failure.*UnusedPrivateField/,
  },
  {
    name: "SpotBugs",
    inModule: SPOTBUGS,
    atTop: SPOTBUGS,
    violation: { [SOURCE]: source("  public int again() { return again(); }\n") },
    message: /IL_INFINITE_RECURSIVE_LOOP/,
  },
  {
    name: "forbiddenapis",
    inModule: FORBIDDEN_APIS,
    atTop: FORBIDDEN_APIS,
    violation: { [SOURCE]: source("  { System.out.println(); }\n") },
    message: /Forbidden field access: java\.lang\.System#out/,
  },
  {
    name: "the enforcer",
    inModule: banning("${project.basedir}/private.key"),
    atTop: banning("${project.basedir}/stock/private.key", NOT_INHERITED),
    violation: { "private.key": "invented" },
    message: /Some files should not exist[^]*private\.key/,
  },
  {
    name: "JaCoCo",
    inModule: plugin(
      JACOCO,
      running(
        { goals: ["prepare-agent"] },
        { id: "gate", goals: ["check"], configuration: ALL_METHODS_COVERED },
      ),
    ),
    atTop: plugin(JACOCO, running({ goals: ["prepare-agent"] })),
    violation: { [SOURCE]: source("  public void untested() {}\n") },
    message: /Rule violated.*methods missed count is 1/,
  },
];

const within = (module: string, files: Record<string, string>) =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [`${module}/${name}`, text]));

function moduleFiles(name: string, isTested: boolean, ...parts: Xml[]): Record<string, string> {
  const pom = childPom(name, isTested ? dependencies(JUNIT) : undefined, ...parts);
  return within(name, { "pom.xml": pom, [SOURCE]: source(), ...(isTested ? TEST : {}) });
}

const ownModule = ({ name }: Checker) => name.toLowerCase().replace("the ", "");

const LAYOUTS = [
  {
    where: "in a module",
    moduleOf: ownModule,
    files: Object.assign(
      { "pom.xml": parentPom(CHECKERS.map(ownModule)), "pmd.xml": PMD_RULES },
      ...CHECKERS.map((checker) =>
        moduleFiles(ownModule(checker), checker.name === "JaCoCo", plugins(checker.inModule)),
      ),
    ),
  },
  {
    where: "from the top POM",
    moduleOf: () => "stock",
    files: {
      "pom.xml": parentPom(["stock", "coverage"], {}, plugins(...CHECKERS.map(({ atTop }) => atTop))),
      "pmd.xml": PMD_RULES,
      ...moduleFiles("stock", true),
      "coverage/pom.xml": childPom(
        "coverage",
        { properties: { "spotbugs.skip": true } },
        dependencies("demo:stock:1"),
        plugins(...mergedCoverageGate()),
      ),
    },
  },
];

let tool: Tool;
beforeAll(() => {
  tool = JUDGING ? realMaven : new Bygg();
  return async () => {
    if (tool instanceof Bygg) console.log(tool.tally());
    await tool.close();
  };
});

for (const { where, files, moduleOf } of LAYOUTS)
  describe(`a violation turns a cached green build red, ${where}`, () => {
    let project: Checkout;
    beforeAll(() => {
      project = new Checkout(tool, files);
      return () => project.remove();
    });
    // The first build may have to download every plugin.
    beforeAll(async () => void (await project.passes("verify")), 900_000);

    for (const checker of CHECKERS)
      it(checker.name, async () => {
        // Maven has no cache, and has shown the project to be green.
        if (!JUDGING) {
          const { steps } = await project.passes("verify");
          expect(steps).not.toEqual([]);
          expect.soft(steps.filter(({ status }) => status !== "cached")).toEqual([]);
        }
        const planted = within(moduleOf(checker), checker.violation);
        onTestFinished(() =>
          project.write(Object.fromEntries(Object.keys(planted).map((name) => [name, files[name]]))),
        );
        project.write(planted);
        await project.fails("verify", checker.message);
      });
  });
