import type { Json } from "../../../core/step.ts";
import { describeSetting, jsonChanges } from "../../../services/insight/wording.ts";
import type { OptionChanges } from "../rule.ts";
import type { TestOptions } from "./options.ts";

/** Surefire's settings are compiled into forms that no user wrote, so their changes are told in the user's own terms. */
export function describeChanges(old: TestOptions, now: TestOptions): OptionChanges {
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
  return { texts, covers: /^(patterns|filtersMethods|policy\.ifNoClasses|jvm\.(properties|environment))\b/ };
}

function byName(pairs: TestOptions["jvm"]["properties"]): Json {
  return Object.fromEntries(pairs.map(([name, { text, property }]) => [name, text ?? `\${${property}}`]));
}
