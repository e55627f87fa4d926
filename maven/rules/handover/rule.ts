import type { Rule } from "../rule.ts";
import { handoverOptionsSchema } from "./options.ts";

/** Writes down what a build has done to its modules, so that real Maven can go on from there. */
export const handover: Rule = {
  jobs: {
    handover: { schema: handoverOptionsSchema, run: async () => (await import("./run.ts")).writeHandover },
  },
};
