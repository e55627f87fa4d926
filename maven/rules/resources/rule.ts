import type { NativeGoal, Rule } from "../rule.ts";
import { resourcesOptionsSchema } from "./options.ts";

const plan: NativeGoal["plan"] = async () => (await import("./plan.ts")).planResources;

export const resources: Rule = {
  plugin: "org.apache.maven.plugins:maven-resources-plugin",
  goals: { resources: { step: "resources", plan }, testResources: { step: "test-resources", plan } },
  jobs: {
    resources: { schema: resourcesOptionsSchema, run: async () => (await import("./run.ts")).copyResources },
  },
};
