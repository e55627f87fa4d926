import * as fs from "node:fs";
import { unlessThrown } from "../../../../core/errors.ts";
import { ModelError } from "../../../model/model-error.ts";
import { childOf, type Element } from "../../../xml/element.ts";
import { parseXml } from "../../../xml/parse.ts";
import { describeTestFailure, shownOf } from "./verdict.ts";

/** Describes the failures in the real plugin's reports as the native rule would. Undefined if a report cannot be read. */
export function describeReportedFailures(files: readonly string[]): string | undefined {
  const suites = unlessThrown(ModelError, () => files.map((file) => parseXml(fs.readFileSync(file), file)));
  const failures = suites?.flatMap(({ children }) => children.flatMap(failureOf)) ?? [];
  return failures.length === 0 ? undefined : `${shownOf(failures).join("\n\n")}\n`;
}

function failureOf(test: Element): string[] {
  const problem = childOf(test, "failure") ?? childOf(test, "error");
  if (!problem) return [];
  const { classname = "", name } = test.attributes ?? {};
  const printed = ["system-out", "system-err"]
    .flatMap((stream) => childOf(test, stream)?.text ?? [])
    .join("\n");
  const output = Buffer.from(printed).toString("latin1");
  return [
    describeTestFailure({
      source: classname,
      name: name || undefined,
      thrown: { trace: problem.text },
      output,
    }),
  ];
}
