import { GATHER_RULE, TEST_RULE } from "./surefire/options.ts";
import type { Rule } from "../step/rule.ts";
import { clean } from "./clean/run.ts";
import { compile, reduceToAbi } from "./compiler/run.ts";
import { pack } from "./jar/run.ts";
import { copyResources } from "./resources/run.ts";
import { surefire } from "./surefire/run.ts";
import { gather } from "./surefire/running/shards.ts";

export const NATIVE_RULES = new Map<string, Rule<never>>([
  ["clean", clean],
  ["resources", copyResources],
  ["compile", compile],
  ["abi", reduceToAbi],
  [TEST_RULE, surefire],
  [GATHER_RULE, gather],
  ["jar", pack],
]);
