import type { Rule } from "../rule.ts";
import { type Compilation, compilationSchema, reductionSchema } from "./options.ts";

export const compiler: Rule = {
  plugin: "org.apache.maven.plugins:maven-compiler-plugin",
  goals: {
    compile: { step: "compile", plan: async () => (await import("./plan.ts")).compile },
    testCompile: { step: "test-compile", plan: async () => (await import("./plan.ts")).testCompile },
  },
  jobs: {
    compile: {
      schema: compilationSchema,
      jvm: ({ processors }: Compilation) => (processors ? "warm" : undefined),
      makesArtifact: true,
      run: async () => (await import("./run.ts")).compile,
    },
    abi: { schema: reductionSchema, run: async () => (await import("./run.ts")).reduceToAbi },
  },
};
