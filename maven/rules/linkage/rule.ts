import type { Rule } from "../rule.ts";
import { analysisOptionsSchema, reportOptionsSchema } from "./options.ts";

/** Finds the classes and members that a module's code can reach, and that its class path lacks. It stands in for no plugin. */
export const linkage: Rule = {
  jobs: {
    linkage: { schema: analysisOptionsSchema, run: async () => (await import("./run.ts")).analyse },
    "linkage-report": { schema: reportOptionsSchema, run: async () => (await import("./run.ts")).report },
  },
};
