import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import ts from "typescript-eslint";

const THROUGH_READER =
  "Ask the InputRecorder that you were given, so that a changed answer makes a new plan.";

export default defineConfig(
  { ignores: ["dist", "examples/**/build"] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    files: ["**/*.{ts,tsx}"],
    ignores: ["test/**", "bench/**", "vitest.config.ts"],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/switch-exhaustiveness-check": [
        "error",
        { considerDefaultExhaustiveForUnions: true },
      ],
      // An in-memory backend implements an asynchronous interface with nothing to wait for.
      "@typescript-eslint/require-await": "off",
      "no-restricted-properties": [
        "error",
        { property: "localeCompare", message: "Keys must not depend on the locale: use compareBytes." },
      ],
    },
  },
  {
    // A kept plan is right only if all that its planner read was recorded.
    files: ["maven/**/*.ts"],
    // These read bygg's own stores, run on a worker, or record what they rest on by themselves.
    ignores: [
      "maven/{server,step,java-tools}/**",
      "maven/job/repository-paths.ts",
      "maven/rules/*/{run.ts,running/**,selection/**}",
      "maven/rules/{delegate/requests,jar/write-manifest}.ts",
      "maven/plugins/{distribution,fetcher}.ts",
      "maven/real/{ask,extension,facts,models}.ts",
      "maven/ide/home.ts",
      "maven/repository/{download-cache,download,inspect,local-copies}.ts",
      "maven/classpath/classes.ts",
      "maven/lifecycle/git.ts",
      // These make no plan. They run real Maven, or read and write POMs for the user.
      "maven/{compare,pom-forms,release}/**",
      "maven/fallback/{prepare,temporary-poms,test-counts}.ts",
    ],
    rules: {
      "no-restricted-imports": [
        "error",
        {
          patterns: [
            { regex: "^(node:)?(fs|child_process)(/|$)", allowTypeImports: true, message: THROUGH_READER },
            { regex: "/input-recorder\\.ts$", allowTypeImports: true, message: THROUGH_READER },
            {
              regex: "/files/system\\.ts$",
              importNamePattern: "[iI]fPresent|^read",
              message: THROUGH_READER,
            },
          ],
        },
      ],
      "no-restricted-syntax": [
        "error",
        { selector: "MemberExpression[object.name=process][property.name=env]", message: THROUGH_READER },
      ],
    },
  },
  {
    files: ["client/**/*.ts"],
    rules: {
      "no-console": "error",
      "no-restricted-syntax": [
        "error",
        {
          selector:
            "MemberExpression[object.name=process][property.name=/^(stdout|stderr|argv|exit|exitCode|on)$/]",
          message: "The client is a library. Its caller owns the terminal, the signals and the exit status.",
        },
      ],
    },
  },
);
