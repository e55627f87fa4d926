import type { Rule } from "../rule.ts";
import { copyingSchema } from "./options.ts";

export const resources: Rule = {
  plugin: "org.apache.maven.plugins:maven-resources-plugin",
  goals: {
    resources: { step: "resources", plan: async () => (await import("./plan.ts")).resources },
    testResources: { step: "test-resources", plan: async () => (await import("./plan.ts")).testResources },
  },
  jobs: {
    resources: { schema: copyingSchema, run: async () => (await import("./run.ts")).copyResources },
  },
};
