import type { Goal } from "../../lifecycle/goals.ts";
import { PHASE_INDEX, stageOf } from "../../lifecycle/phases.ts";
import type { Rule } from "../rule.ts";
import { VERIFY_RULE, verifyOptionsSchema } from "../surefire/options.ts";

/** Goals that are known to start and stop nothing. */
const HARMLESS =
  /^(failsafe:.*|jacoco:(prepare-agent.*|report.*|merge|check)|(resources|compiler|enforcer):.*|dependency:(properties|copy.*|unpack.*))$/;

export const failsafe: Rule = {
  plugin: "org.apache.maven.plugins:maven-failsafe-plugin",
  goals: {
    "integration-test": {
      step: "integration-test",
      plan: async () => (await import("./plan.ts")).planIntegrationTests,
      tiedAmong,
    },
    verify: { step: "integration-test", plan: async () => (await import("./plan.ts")).planVerify, tiedAmong },
  },
  jobs: {
    [VERIFY_RULE]: {
      schema: verifyOptionsSchema,
      run: async () => (await import("./running/verify.ts")).runVerify,
    },
  },
};

function tiedAmong(goals: readonly Goal[]): string | undefined {
  const runs = goals.filter(({ name }) => name === "failsafe:integration-test");
  // The real plugin adds to a summary only if it has written that summary itself.
  if (runs.length > 1) return "it has several executions, which Failsafe sums up";
  const [first, last] = [
    Math.min(PHASE_INDEX.package + 1, runs[0]?.stage ?? Infinity),
    Math.max(stageOf("post-integration-test"), runs[0]?.stage ?? 0),
  ];
  // A template's phase just beside these may start or stop a server too.
  const other = goals.find(
    ({ name, stage }) => stage > first - 1 && stage < last + 1 && !HARMLESS.test(name),
  );
  return other && `${other.name} may start or stop something that the integration tests need`;
}
