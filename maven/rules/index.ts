import { gaOf } from "../artifact.ts";
import type { Goal } from "../lifecycle/goals.ts";
import { DEFAULT_PLUGIN_GROUP } from "../model/schema.ts";
import { clean } from "./clean/plan.ts";
import { compile, testCompile } from "./compiler/plan.ts";
import { jar, testJar } from "./jar/plan.ts";
import { resources, testResources } from "./resources/plan.ts";
import type { Native } from "./planning.ts";
import { surefire } from "./surefire/plan.ts";

export interface Rule {
  /** The name of the goal's step, whichever way it runs. */
  readonly step: string;
  readonly plan: Native;
}

const RULES = new Map<string, Rule>([
  ["clean:clean", { step: "clean", plan: clean }],
  ["resources:resources", { step: "resources", plan: resources }],
  ["resources:testResources", { step: "test-resources", plan: testResources }],
  ["compiler:compile", { step: "compile", plan: compile }],
  ["compiler:testCompile", { step: "test-compile", plan: testCompile }],
  ["surefire:test", { step: "test", plan: surefire }],
  ["jar:jar", { step: "jar", plan: jar }],
  ["jar:test-jar", { step: "test-jar", plan: testJar }],
]);

export function ruleFor({ gav, mojo }: Goal): Rule | undefined {
  const [, name] = new RegExp(`^${DEFAULT_PLUGIN_GROUP}:maven-(\\w+)-plugin$`).exec(gaOf(gav)) ?? [];
  return RULES.get(`${name}:${mojo.goal}`);
}
