import { GATHER_RULE, TEST_RULE } from "../../../core/maven/surefire.ts";
import type { Rule } from "../rule.ts";
import { clean } from "./clean.ts";
import { compile, reduceToAbi } from "./compiler.ts";
import { pack } from "./jar.ts";
import { copyResources } from "./resources.ts";
import { surefire } from "./surefire.ts";
import { gather } from "./surefire/shards.ts";

export const NATIVE_RULES = new Map<string, Rule<never>>([
  ["clean", clean],
  ["resources", copyResources],
  ["compile", compile],
  ["abi", reduceToAbi],
  [TEST_RULE, surefire],
  [GATHER_RULE, gather],
  ["jar", pack],
]);
