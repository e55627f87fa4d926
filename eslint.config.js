import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import ts from "typescript-eslint";

const THROUGH_SIGHT = "Ask files/sight.ts, so that a change to the answer makes a new plan.";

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
    // A kept plan is right only if all that its planner saw was noted.
    files: ["maven/**/*.ts", "cli/maven/**/*.ts"],
    // These read bygg's own stores, run on a worker, or note what they rest on by themselves.
    ignores: [
      "maven/{server,step}/**",
      "maven/rules/*/{run.ts,running/**}",
      "maven/rules/delegate/requests.ts",
      "maven/plugins/fetcher.ts",
      "maven/repository/{shelf,download,inspect}.ts",
      "maven/classpath/classes.ts",
      "maven/lifecycle/{git,kept-plan}.ts",
      // These make no plan. They run real Maven, or read and write POMs for the user.
      "maven/{compare,pom-forms}/**",
      "maven/fallback/{prepare,temporary-poms,test-counts}.ts",
      "cli/maven/{fallback,spawn}.ts",
    ],
    rules: {
      "no-restricted-imports": [
        "error",
        {
          patterns: [
            { regex: "^(node:)?(fs|child_process)(/|$)", allowTypeImports: true, message: THROUGH_SIGHT },
            { regex: "/files/system\\.ts$", importNamePattern: "[iI]fPresent|^read", message: THROUGH_SIGHT },
          ],
        },
      ],
      "no-restricted-syntax": [
        "error",
        { selector: "MemberExpression[object.name=process][property.name=env]", message: THROUGH_SIGHT },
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
