import { groupBy } from "../../../../core/maps.ts";
import { asText } from "../../../job/virtual.ts";
import type { Behaviour, TestReports } from "../options.ts";
import { isFailed, type RecordedCase, type TestSet, worstOf } from "./cases.ts";
import type { TestOutcome } from "./journal.ts";
import { reportedTrace } from "./traces.ts";

const SCHEMA = "https://maven.apache.org/surefire/maven-surefire-plugin/xsd/surefire-test-report.xsd";
const ENTITIES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** What XML cannot hold in any form: the control characters but for tabs and line ends, and two non-characters. */
const FORBIDDEN = /[^\t\n\r -\ufffd]/g;

type Attributes = Readonly<Record<string, string | number | undefined>>;

/** Renders a set's `TEST-*.xml`. `all` has the set's cases, and those from each earlier time that the set ended. */
export function xmlReport(
  set: TestSet,
  all: readonly RecordedCase[],
  properties: ReadonlyMap<string, string>,
  reports: TestReports,
  behaviours: readonly Behaviour[],
): string {
  const suffix = reports.suffix && `(${reports.suffix})`;
  const isModern = behaviours.includes("modernReports");
  const bySource = groupBy(all, ({ source }) => (isModern ? source : ""));
  const nameOf = ({ name, written }: RecordedCase): string | undefined =>
    isModern ? name : (written ?? name);
  const classes = Array.from(bySource.values(), (cases) => [...groupBy(cases, nameOf).values()]);
  const countsNames = behaviours.includes("countsNames");
  const outcomes = countsNames ? classes.flatMap(outcomesByName) : set.cases.map(({ outcome }) => outcome);
  const count = (outcome: TestOutcome | "flake"): number => outcomes.filter((one) => one === outcome).length;
  const head = attributes({
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": SCHEMA,
    version: isModern ? "3.0.2" : undefined,
    name: set.name + suffix,
    time: set.ms / 1000,
    tests: outcomes.length,
    errors: count("error"),
    skipped: count("skipped"),
    failures: count("failure"),
    flakes: countsNames ? count("flake") : undefined,
  });
  const listed = [...properties].map(([name, value]) => `    <property${attributes({ name, value })}/>`);
  const hasProperties = reports.allProperties || all.some(({ outcome }) => outcome !== "passed");
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuite${head}>`,
    ...(hasProperties ? ["  <properties>", ...listed, "  </properties>"] : []),
    ...classes.flat(2).map((one) => caseElement(one, suffix, reports)),
    "</testsuite>",
  ].join("\n");
}

/** The report's totals count a class's own failure as a flake if any of its tests passed. It still fails the goal. */
function outcomesByName(names: readonly (readonly RecordedCase[])[]): (TestOutcome | "flake")[] {
  const anyPassed = names.flat().some(({ name, outcome }) => name !== undefined && outcome === "passed");
  return names.map((cases) =>
    anyPassed && cases.some((one) => one.name === undefined && isFailed(one)) ? "flake" : worstOf(cases),
  );
}

function caseElement(one: RecordedCase, suffix: string, reports: TestReports): string {
  const { name = "", title, source, outcome, message, thrown, ms } = one;
  const inner: string[] = [];
  if (outcome !== "passed") {
    const trace = reportedTrace(one, reports.trimsTraces);
    const type = trace?.split(thrown?.message === undefined ? /\s/ : ":", 1)[0];
    const start = `<${outcome}${attributes({ message: message || undefined, type })}`;
    inner.push(trace === undefined ? `${start}/>` : `${start}>${cdata(trace)}</${outcome}>`);
  }
  for (const stream of outcome !== "passed" || reports.allOutput ? (["out", "err"] as const) : [])
    if (one[stream] !== "") inner.push(`<system-${stream}>${cdata(asText(one[stream]))}</system-${stream}>`);
  const start = `  <testcase${attributes({ name, classname: title ?? source + suffix, time: ms / 1000 })}`;
  if (inner.length === 0) return `${start}/>`;
  return [`${start}>`, ...inner.map((element) => `    ${element}`), "  </testcase>"].join("\n");
}

function attributes(values: Attributes): string {
  const escape = (text: string): string =>
    text
      .replace(FORBIDDEN, (unfit) => `&#${unfit.charCodeAt(0)};`)
      .replace(/[&<>"\n\r]/g, (special) => ENTITIES[special] ?? `&#${special.charCodeAt(0)};`);
  return Object.entries(values)
    .map(([name, value]) => (value === undefined ? "" : ` ${name}="${escape(String(value))}"`))
    .join("");
}

function cdata(text: string): string {
  const fit = text.replace(FORBIDDEN, (unfit) => `&amp#${unfit.charCodeAt(0)};`);
  return `<![CDATA[${fit.replaceAll("]]>", "]]]]><![CDATA[>")}]]>`;
}
