import { allInOrder } from "../../core/promises.ts";
import { suggest } from "../../core/suggest.ts";
import { gaOf, type Gav, gavOf } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import type { Model, Plugin } from "../model/types.ts";
import type { Mojo, PluginJar } from "../plugins/jar.ts";
import type { Element } from "../xml/element.ts";
import { stageOf } from "./phases.ts";

/** One execution of one goal. */
export interface Goal {
  readonly plugin: Plugin;
  readonly gav: Gav;
  readonly mojo: Mojo;
  /** `prefix:goal`. */
  readonly name: string;
  readonly id: string;
  readonly phase: string;
  /** The position of its phase in the lifecycle. */
  readonly stage: number;
  readonly configuration: Element | undefined;
  /** The goal of the same plugin that this one forks before it runs. */
  readonly forked: Mojo | undefined;
}

type DescribePlugin = (plugin: Plugin) => Promise<{ gav: Gav; jar: PluginJar }>;

/** What Maven would run of a module in these phases, in its order. A plugin that has no part in them is not fetched. */
export async function goalsOf(
  model: Model,
  phases: readonly string[],
  describe: DescribePlugin,
): Promise<Goal[]> {
  const bound = (model.build?.plugins ?? []).flatMap((plugin) =>
    (plugin.executions ?? [])
      .filter(({ phase }) => phase === undefined || phases.includes(phase))
      .flatMap((execution) => (execution.goals ?? []).map((goal) => ({ plugin, execution, goal }))),
  );
  const found = await allInOrder(
    bound.map(async ({ plugin, execution, goal }) => {
      const { gav, jar } = await describe(plugin);
      const mojo = jar.mojos.find((other) => other.goal === goal);
      if (!mojo) {
        const nearest = suggest(
          goal,
          jar.mojos.map((other) => other.goal),
        );
        const problem = jar.prefix === undefined ? "is no Maven plugin" : `has no goal "${goal}"${nearest}`;
        throw new ModelError(execution.at ?? plugin.at, `${gavOf(gav)} ${problem}`);
      }
      const { id, configuration, priority = 0, phase = mojo.phase ?? "" } = execution;
      const forked = jar.mojos.find((other) => other.goal === mojo.forks.goal);
      const name = `${jar.prefix}:${goal}`;
      return {
        priority,
        goal: { plugin, gav, mojo, name, id, phase, stage: stageOf(phase), configuration, forked },
      };
    }),
  );
  return found
    .filter(({ goal }) => phases.includes(goal.phase))
    .sort((a, b) => phases.indexOf(a.goal.phase) - phases.indexOf(b.goal.phase) || a.priority - b.priority)
    .map(({ goal }) => goal);
}

/** The goal as Maven's log names it. */
export function goalLabelOf({ name, gav, id }: Goal): string {
  return `${name.replace(":", `:${gav.version}:`)} (${id})`;
}

/** Whether a user means this goal by `PLUGIN`, `PLUGIN:GOAL` or `PLUGIN:GOAL@ID`. A plugin is its prefix or its artifact. */
export function isNamed(goal: Goal, words: readonly string[]): boolean {
  const plugins = [goal.name.slice(0, goal.name.lastIndexOf(":")), goal.gav.artifactId, gaOf(goal.gav)];
  const tails = ["", `:${goal.mojo.goal}`, `:${goal.mojo.goal}@${goal.id}`];
  return words.some(
    (word) => word === "*" || plugins.some((plugin) => tails.some((tail) => word === plugin + tail)),
  );
}

/** Whether it is the goal of Surefire or of Failsafe that runs the tests. */
export function runsTests({ gav, mojo }: Goal): boolean {
  return /^maven-(surefire-plugin:test|failsafe-plugin:integration-test)$/.test(
    `${gav.artifactId}:${mojo.goal}`,
  );
}

/** Every text in a configuration. */
export function textsIn(element: Element | undefined): string[] {
  if (!element) return [];
  return [
    element.text,
    ...Object.values(element.attributes ?? {}),
    ...element.children.flatMap(textsIn),
  ].filter(Boolean);
}
