import type { NativeGoal, Rule } from "../rule.ts";
import {
  abiOptionsSchema,
  type CompileJobOptions,
  compileJobOptionsSchema,
  summaryOptionsSchema,
} from "./options.ts";

const plan: NativeGoal["plan"] = async () => (await import("./plan.ts")).planCompile;

export const compiler: Rule = {
  plugin: "org.apache.maven.plugins:maven-compiler-plugin",
  goals: { compile: { step: "compile", plan }, testCompile: { step: "test-compile", plan } },
  jobs: {
    compile: {
      schema: compileJobOptionsSchema,
      jvm: ({ processors }: CompileJobOptions) => (processors ? "warm" : undefined),
      makesArtifact: true,
      run: async () => (await import("./run.ts")).compile,
    },
    abi: { schema: abiOptionsSchema, run: async () => (await import("./running/run-abi.ts")).reduceToAbi },
    summary: {
      schema: summaryOptionsSchema,
      run: async () => (await import("./running/run-abi.ts")).summarise,
    },
  },
};
