import { groupBy } from "../../../../core/maps.ts";
import { asText } from "../../../job/virtual.ts";
import type { TestOptions, TestReports } from "../options.ts";
import { type FinalOutcome, finalOutcomeOf, isFailed, type RecordedCase, type TestSet } from "./cases.ts";
import { reportedTrace } from "./traces.ts";
import { attributes, cdata } from "./xml-text.ts";

const SCHEMA = "https://maven.apache.org/surefire/maven-surefire-plugin/xsd/surefire-test-report.xsd";
const FAILSAFE_SCHEMA =
  "https://maven.apache.org/surefire/maven-failsafe-plugin/xsd/failsafe-test-report.xsd";

/** The results of one name, in the order in which they came. */
type Tries = readonly RecordedCase[];

/** Renders a set's `TEST-*.xml`. `all` has the set's cases, and those from each earlier time that the set ended. */
export function xmlReport(
  set: TestSet,
  all: readonly RecordedCase[],
  properties: ReadonlyMap<string, string>,
  options: TestOptions,
): string {
  const { reports, behaviours, jvm } = options;
  const hasReruns = Boolean(jvm.reruns);
  const isModern = behaviours.includes("modernReports");
  const bySource = groupBy(all, ({ source }) => (isModern ? source : ""));
  const nameOf = ({ name, written }: RecordedCase): string | undefined =>
    isModern ? name : (written ?? name);
  const classes = Array.from(bySource.values(), (cases) => [...groupBy(cases, nameOf).values()]);
  const countsNames = behaviours.includes("countsNames");
  const byName = classes.flatMap((names) => outcomesOf(names, hasReruns, countsNames));
  const outcomes = countsNames ? byName : set.cases.map(({ outcome }) => outcome);
  const count = (outcome: FinalOutcome): number => outcomes.filter((one) => one === outcome).length;
  const head = attributes({
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": options.failsafe ? FAILSAFE_SCHEMA : SCHEMA,
    version: isModern ? "3.0.2" : undefined,
    name: set.name + suffixOf(reports),
    time: set.ms / 1000,
    tests: outcomes.length,
    errors: count("error"),
    skipped: count("skipped"),
    failures: count("failure"),
    flakes: countsNames ? count("flake") : undefined,
  });
  const elements = classes
    .flat()
    .flatMap((tries, i) =>
      hasReruns ? rerunElements(tries, byName[i], options) : tries.map((one) => plainElement(one, reports)),
    );
  const listed = [...properties].map(([name, value]) => `    <property${attributes({ name, value })}/>`);
  const hasProperties = reports.allProperties || all.some(({ outcome }) => outcome !== "passed");
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuite${head}>`,
    ...(hasProperties ? ["  <properties>", ...listed, "  </properties>"] : []),
    ...elements,
    "</testsuite>",
  ].join("\n");
}

function suffixOf({ suffix }: TestReports): string {
  return suffix && `(${suffix})`;
}

/** Newer reports call a class's own failure a flake if any of its tests passed. Without reruns it still fails the goal. */
function outcomesOf(names: readonly Tries[], hasReruns: boolean, forgivesClass: boolean): FinalOutcome[] {
  const anyPassed = (): boolean =>
    names.some((tries) => tries.some(({ name, outcome }) => name !== undefined && outcome === "passed"));
  return names.map((tries) =>
    forgivesClass && tries.some((one) => one.name === undefined && isFailed(one)) && anyPassed()
      ? "flake"
      : finalOutcomeOf(tries, hasReruns),
  );
}

function plainElement(one: RecordedCase, reports: TestReports): string {
  if (one.outcome === "passed") return caseElement(one, reports, reports.allOutput ? outputOf(one) : []);
  return caseElement(one, reports, [problemElement(one, reports), ...outputOf(one)]);
}

/** With reruns, all tries of a test are in one element, and the output of those that passed is left out. */
function rerunElements(tries: Tries, outcome: FinalOutcome | undefined, options: TestOptions): string[] {
  const { reports } = options;
  const [first, ...later] = tries as [RecordedCase, ...RecordedCase[]];
  const passed = tries.filter((one) => one.outcome === "passed");
  if (outcome === "passed") return passed.map((one) => caseElement(one, reports, []));
  if (outcome === "skipped") return [caseElement(first, reports, [problemElement(first, reports)])];
  const others = (some: Tries, prefix: string): string[] =>
    some.filter(isFailed).map((one) => otherTryElement(one, prefix, options));
  if (outcome === "flake") return [caseElement(passed[0] ?? first, reports, others(tries, "flaky"))];
  return [
    caseElement(first, reports, [
      problemElement(first, reports),
      ...outputOf(first),
      ...others(later, "rerun"),
    ]),
  ];
}

function otherTryElement(one: RecordedCase, prefix: string, { reports, behaviours }: TestOptions): string {
  const tag = prefix + (one.outcome === "error" ? "Error" : "Failure");
  return problemElement(one, reports, tag, (trace) =>
    [
      behaviours.includes("nestsRerunTraces") ? `<stackTrace>${trace}</stackTrace>` : trace,
      ...outputOf(one),
    ].join(""),
  );
}

function problemElement(
  one: RecordedCase,
  reports: TestReports,
  tag: string = one.outcome,
  around = (trace: string): string => trace,
): string {
  const trace = reportedTrace(one, reports.trimsTraces);
  const type = trace?.split(one.thrown?.message === undefined ? /\s/ : ":", 1)[0];
  const start = `<${tag}${attributes({ message: one.message || undefined, type })}`;
  return trace === undefined ? `${start}/>` : `${start}>${around(cdata(trace))}</${tag}>`;
}

function outputOf(one: RecordedCase): string[] {
  if (one.output === "") return [];
  return (["out", "err"] as const).flatMap((stream) =>
    one[stream] === "" ? [] : `<system-${stream}>${cdata(asText(one[stream]))}</system-${stream}>`,
  );
}

function caseElement(
  { name = "", title, source, ms }: RecordedCase,
  reports: TestReports,
  inner: readonly string[],
): string {
  const start = `  <testcase${attributes({ name, classname: title ?? source + suffixOf(reports), time: ms / 1000 })}`;
  if (inner.length === 0) return `${start}/>`;
  return [`${start}>`, ...inner.map((element) => `    ${element}`), "  </testcase>"].join("\n");
}
