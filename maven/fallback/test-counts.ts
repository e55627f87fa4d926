import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import type { TestCounts } from "../../core/report.ts";
import { ifVisible, statIfPresent } from "../../files/system.ts";
import { isReport, outcomesIn } from "../compare/outcomes.ts";

/** These folders hold copies of resources, or nothing that Maven wrote. */
const PASSED_OVER = /^(\..*|node_modules|(test-)?classes)$/;

/** Counts the tests in the reports that were written below these folders since a time. */
export function countTestsSince(since: number, folders: readonly string[]): TestCounts {
  const reports = new Set(folders.flatMap((folder) => reportsIn(folder, false)));
  const fresh = [...reports].filter((path) => (statIfPresent(path)?.mtimeMs ?? 0) > since);
  const outcomes = [...outcomesIn("/", fresh).values()].flat();
  const count = (...wanted: string[]): number => outcomes.filter((one) => wanted.includes(one)).length;
  const [failed, skipped] = [count("failed", "error"), count("skipped")];
  return { run: count("passed") + failed + skipped, failed, skipped };
}

function reportsIn(dir: string, isBuilt: boolean): string[] {
  // A project inside a build folder is the fixture of some test, and may be meant to fail.
  if (isBuilt && existsSync(join(dir, "pom.xml")) && !dir.endsWith("/target")) return [];
  return (ifVisible(() => readdirSync(dir, { withFileTypes: true })) ?? []).flatMap((entry) => {
    const path = join(dir, entry.name);
    if (!entry.isDirectory()) return isReport(path) ? [path] : [];
    return PASSED_OVER.test(entry.name) ? [] : reportsIn(path, isBuilt || entry.name === "target");
  });
}
