import * as fs from "node:fs";
import { sumOfTests, type TestCounts } from "../../core/report.ts";
import type { JobContext } from "./job-context.ts";
import { walk } from "./walk.ts";

/** Counts the cases in the Surefire reports below a folder that were written since a time. Undefined if there are none. */
export function countTests(dir: string, since: number, run: JobContext<unknown>): TestCounts | undefined {
  const reports = walk(dir, run, "keep")
    .filter(
      ({ name, kind }) =>
        kind === "file" && /^(?!(test-)?classes\/)[^/]+(\/[^/]+)?\/TEST-[^/]*\.xml$/.test(name),
    )
    .map(({ path }) => path)
    .filter((file) => fs.statSync(file).mtimeMs >= since);
  return reports.length === 0
    ? undefined
    : sumOfTests(reports.map((file) => countIn(fs.readFileSync(file, "latin1"))));
}

function countIn(xml: string): TestCounts {
  const cases = xml
    .replace(/<!\[CDATA\[.*?\]\]>/gs, "")
    .split("<testcase ")
    .slice(1);
  const having = (pattern: RegExp): number => cases.filter((text) => pattern.test(text)).length;
  return { run: cases.length, failed: having(/<(failure|error)\b/), skipped: having(/<skipped\b/) };
}
