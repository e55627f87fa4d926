import type { Rule } from "../rule.ts";
import { packingSchema } from "./options.ts";

export const jar: Rule = {
  plugin: "org.apache.maven.plugins:maven-jar-plugin",
  goals: {
    jar: { step: "jar", plan: async () => (await import("./plan.ts")).jar },
    "test-jar": { step: "test-jar", plan: async () => (await import("./plan.ts")).testJar },
  },
  jobs: {
    jar: { schema: packingSchema, makesArtifact: true, run: async () => (await import("./run.ts")).pack },
  },
};
