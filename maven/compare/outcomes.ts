import { readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { messageOf } from "../../core/errors.ts";
import { addTo } from "../../core/maps.ts";
import type { Element } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";

/** By the child that a test case has. One that passed when run again has none of these. */
const OUTCOMES = [
  ["error", "error"],
  ["failure", "failed"],
  ["skipped", "skipped"],
] as const;

/** The folder `junitreports` has TestNG's second report of each test, which the native rule does not write. */
export function isReport(path: string): boolean {
  return /^TEST-.*\.xml$/.test(basename(path)) && basename(dirname(path)) !== "junitreports";
}

/** Each test's outcomes, sorted: several may have one name. `reports` are paths from `root`. */
export function outcomesIn(root: string, reports: readonly string[]): Map<string, string[]> {
  const outcomes = new Map<string, string[]>();
  for (const report of reports) {
    try {
      for (const { attributes, children } of casesIn(read(root, report))) {
        const { classname = "", name = "" } = attributes ?? {};
        const key = `${dirname(report)}: ${classname}#${name}`;
        const found = OUTCOMES.find(([tag]) => children.some((child) => child.name === tag));
        addTo(outcomes, key, found?.[1] ?? "passed");
      }
    } catch (error) {
      // The message names the side's copy, so two unreadable reports never pass as equal.
      outcomes.set(report, [`unreadable: ${messageOf(error)}`]);
    }
  }
  for (const list of outcomes.values()) list.sort();
  return outcomes;
}

/** What the tests printed is left out, as it can be larger than the parser takes. */
function read(root: string, report: string): Element {
  const path = join(root, report);
  const text = readFileSync(path, "latin1").replace(/<!\[CDATA\[.*?\]\]>/gs, "");
  return parseXml(Buffer.from(text, "latin1"), path);
}

function casesIn(element: Element): Element[] {
  return element.name === "testcase" ? [element] : element.children.flatMap(casesIn);
}
