import type { StepTarget } from "../../core/graph/graph.ts";
import type { Job } from "../../maven/job/job.ts";
import { type Late, TEST_RULE, type TestOptions } from "../../maven/rules/surefire/options.ts";
import type { Json } from "../../core/step.ts";
import { describeSetting, type Difference, jsonChanges } from "./wording.ts";

/* Surefire's settings are compiled into forms that no user wrote, so these are told in the user's own terms. */

const TOLD = /^options\.(patterns|filtersMethods|policy\.ifNoClasses|jvm\.(properties|environment))\b/;

export interface TestDifferences {
  readonly differences: Difference[];
  /** Whether they stand for a change at this path of the options. */
  covers(path: string): boolean;
}

/** Covers nothing unless both steps run tests by bygg's own rule. */
export function testDifferences(before: StepTarget, after: StepTarget): TestDifferences {
  const [old, now] = [testOptionsIn(before), testOptionsIn(after)];
  if (!old || !now) return { differences: [], covers: () => false };
  const settings = (kind: "properties" | "environment", noun: string): string[] =>
    [...jsonChanges(byName(old.jvm[kind]), byName(now.jvm[kind]))].map((change) =>
      describeSetting(noun, change),
    );
  const texts = [
    ...(JSON.stringify(old.patterns) === JSON.stringify(now.patterns)
      ? []
      : ["other tests are selected, by -Dtest or Surefire's includes and excludes"]),
    ...settings("properties", "system property"),
    ...settings("environment", "variable"),
  ];
  return {
    differences: texts.map((text) => ({ kind: "option", text })),
    covers: (path) => texts.length > 0 && TOLD.test(path),
  };
}

function testOptionsIn({ step: { program } }: StepTarget): TestOptions | undefined {
  const job = program.kind !== "command" ? (program.options as unknown as Job<TestOptions> | null) : null;
  return job?.rule === TEST_RULE ? job.options : undefined;
}

function byName(pairs: readonly (readonly [string, Late])[]): Json {
  return Object.fromEntries(pairs.map(([name, { text, property }]) => [name, text ?? `\${${property}}`]));
}
