import type { NativeGoal, Rule } from "../rule.ts";
import { adoptOptionsSchema, packOptionsSchema } from "./options.ts";

const plan: NativeGoal["plan"] = async () => (await import("./plan.ts")).planJar;

export const jar: Rule = {
  plugin: "org.apache.maven.plugins:maven-jar-plugin",
  goals: { jar: { step: "jar", plan }, "test-jar": { step: "test-jar", plan } },
  jobs: {
    jar: { schema: packOptionsSchema, makesArtifact: true, run: async () => (await import("./run.ts")).pack },
    "adopt-jar": {
      schema: adoptOptionsSchema,
      makesArtifact: true,
      run: async () => (await import("./run.ts")).adopt,
    },
  },
};
