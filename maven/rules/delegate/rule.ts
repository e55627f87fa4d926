import type { Rule } from "../rule.ts";
import { delegateOptionsSchema } from "./options.ts";

/** Runs the real plugin, in embedded Maven, for each goal that no native rule takes. */
export const delegate: Rule = {
  jobs: {
    delegate: {
      schema: delegateOptionsSchema,
      jvm: () => "warm",
      run: async () => (await import("./run.ts")).runDelegated,
    },
  },
};
