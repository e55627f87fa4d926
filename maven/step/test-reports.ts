import * as fs from "node:fs";
import { sumOfTests, type TestCounts } from "../../core/report.ts";
import type { JobContext } from "./job-context.ts";
import { walk } from "./walk.ts";

/** TestNG reports each test a second time, in the folder `junitreports`. */
const REPORT = /^(?!(test-)?classes\/)[^/]+(\/(?!junitreports\/)[^/]+)?\/(TEST-[^/]*|testng-results)\.xml$/;

export interface TestReportFiles {
  readonly files: readonly string[];
  readonly isTestng: boolean;
}

/** Finds the reports of Surefire and Failsafe below a folder that were written since a time. */
export function reportsSince(dir: string, since: number, run: JobContext<unknown>): TestReportFiles {
  const all = walk(dir, run, "keep")
    .filter(({ name, kind }) => kind === "file" && REPORT.test(name))
    .map(({ path }) => path)
    .filter((file) => fs.statSync(file).mtimeMs >= since);
  const files = all.filter((file) => !file.endsWith("/testng-results.xml"));
  return { files, isTestng: files.length < all.length };
}

/** Undefined if there are no reports. */
export function countTests({ files }: TestReportFiles): TestCounts | undefined {
  return files.length === 0
    ? undefined
    : sumOfTests(files.map((file) => countIn(fs.readFileSync(file, "latin1"))));
}

function countIn(xml: string): TestCounts {
  const cases = xml
    .replace(/<!\[CDATA\[.*?\]\]>/gs, "")
    .split("<testcase ")
    .slice(1);
  const having = (pattern: RegExp): number => cases.filter((text) => pattern.test(text)).length;
  return { run: cases.length, failed: having(/<(failure|error)\b/), skipped: having(/<skipped\b/) };
}
