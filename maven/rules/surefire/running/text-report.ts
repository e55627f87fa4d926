import type { Behaviour, TestReports } from "../options.ts";
import { isFailed, type RecordedCase, type TestSet } from "./cases.ts";
import type { TestOutcome } from "./journal.ts";
import { reportedTrace } from "./traces.ts";

const RULE = "-".repeat(79);

export function textReport(set: TestSet, reports: TestReports, behaviours: readonly Behaviour[]): string {
  const { name, cases } = set;
  const isDashed = behaviours.includes("dashedSummaries");
  const count = (outcome: TestOutcome): number => cases.filter((one) => one.outcome === outcome).length;
  const elapsed = (ms: number): string => `Time elapsed: ${(ms / 1000).toFixed(3)} s`;
  const linesOf = (one: RecordedCase): string[] => {
    if (reports.text !== "plain" && !isFailed(one)) return [];
    const label = behaviours.includes("modernReports")
      ? [one.source, one.name ?? []].flat().join(".")
      : (one.written ?? one.name);
    const timed = `${label}${isDashed ? " -- " : "  "}${elapsed(one.ms)}`;
    if (isFailed(one)) {
      const head = `${timed}${isDashed ? " " : "  "}<<< ${one.outcome.toUpperCase()}!`;
      return [head, reportedTrace(one, reports.trimsTraces) ?? []].flat();
    }
    if (one.outcome !== "skipped") return [timed];
    const isByClass = behaviours.includes("modernReports") && !behaviours.includes("namesSkippedTests");
    return [`${isByClass ? one.source : label} skipped`];
  };
  const summary = [
    `Tests run: ${cases.length}, Failures: ${count("failure")}, Errors: ${count("error")}`,
    `, Skipped: ${count("skipped")}, ${elapsed(set.ms)}`,
    cases.some(isFailed) ? " <<< FAILURE!" : "",
    ` ${isDashed ? "--" : "-"} in ${name}`,
  ].join("");
  return [RULE, `Test set: ${name}`, RULE, summary, ...cases.flatMap(linesOf), ""].join("\n");
}
