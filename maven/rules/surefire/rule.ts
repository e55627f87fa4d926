import type { Rule } from "../rule.ts";
import {
  GATHER_RULE,
  gatherOptionsSchema,
  TEST_RULE,
  type TestOptions,
  testOptionsSchema,
} from "./options.ts";

export const surefire: Rule = {
  plugin: "org.apache.maven.plugins:maven-surefire-plugin",
  goals: {
    test: { step: "test", plan: async () => (await import("./plan.ts")).planTests },
  },
  jobs: {
    [TEST_RULE]: {
      schema: testOptionsSchema,
      jvm: () => "forks",
      audited: (options: TestOptions) => ({
        ...options,
        selection: options.selection && { ...options.selection, mode: "audit" },
      }),
      describe: async () => (await import("./describe.ts")).describeChanges,
      run: async () => (await import("./run.ts")).runTests,
    },
    [GATHER_RULE]: {
      schema: gatherOptionsSchema,
      run: async () => (await import("./running/shards.ts")).gather,
    },
  },
};
