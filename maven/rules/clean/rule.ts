import type { Rule } from "../rule.ts";
import { cleanOptionsSchema } from "./options.ts";

export const clean: Rule = {
  plugin: "org.apache.maven.plugins:maven-clean-plugin",
  goals: {
    clean: { step: "clean", plan: async () => (await import("./plan.ts")).planClean },
  },
  jobs: {
    clean: { schema: cleanOptionsSchema, run: async () => (await import("./run.ts")).hideCleaned },
  },
};
