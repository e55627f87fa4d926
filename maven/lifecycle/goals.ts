import { UnsupportedError } from "../../core/errors.ts";
import { allInOrder } from "../../core/promises.ts";
import { suggest } from "../../core/suggest.ts";
import { gaOf, type Gav, gavOf } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import { type Model, type Plugin, type PluginExecution, pluginKeyOf } from "../model/types.ts";
import type { Mojo, PluginJar } from "../plugins/jar.ts";
import type { ListedExecution } from "../real/description.ts";
import type { Element } from "../xml/element.ts";
import { stageIn } from "./own-phases.ts";
import { phasesFor, usualPhasesOf } from "./phases.ts";

/** One execution of one goal. */
export interface Goal {
  readonly plugin: Plugin;
  readonly gav: Gav;
  readonly mojo: Mojo;
  /** `prefix:goal`. */
  readonly name: string;
  readonly id: string;
  readonly phase: string;
  /** The position of its phase in Maven's lifecycle. It is a fraction for a phase that a template adds. */
  readonly stage: number;
  readonly configuration: Element | undefined;
  /** The goal of the same plugin that this one forks before it runs. */
  readonly forked: Mojo | undefined;
  /** Present if it only chooses a toolchain, and so has run while the models were built. */
  readonly chose?: ListedExecution["chose"];
}

type DescribePlugin = (plugin: Plugin) => Promise<{ gav: Gav; jar: PluginJar }>;

/** A goal in a plugin's execution. */
interface BoundGoal {
  readonly plugin: Plugin;
  readonly execution: PluginExecution;
  readonly goal: string;
  readonly chose?: ListedExecution["chose"];
}

export function boundIn({ build }: Model): BoundGoal[] {
  return (build?.plugins ?? []).flatMap((plugin) =>
    (plugin.executions ?? []).flatMap((execution) =>
      (execution.goals ?? []).map((goal) => ({ plugin, execution, goal })),
    ),
  );
}

/** The goals that real Maven has listed for the phases that were asked for. Each gets a phase that keeps its place. */
export function listedIn(
  model: Model,
  listed: readonly ListedExecution[],
  asked: readonly string[],
): BoundGoal[] {
  const all = boundIn(model);
  const phases = usualPhasesOf(
    listed.map(({ phase }) => phase),
    phasesFor(asked),
  );
  return listed.map(({ plugin, goal, id, chose }, priority) => {
    const bound = all.find(
      (one) => pluginKeyOf(one.plugin) === plugin && one.goal === goal && one.execution.id === id,
    );
    if (!bound)
      throw new UnsupportedError(`an extension runs ${plugin}:${goal}, which the model does not name`);
    return { ...bound, chose, execution: { ...bound.execution, phase: phases[priority], priority } };
  });
}

/** What Maven would run of a module in these phases, in its order. A plugin that has no part in them is not fetched. */
export async function goalsOf(
  model: Model,
  all: readonly BoundGoal[],
  phases: readonly string[],
  describe: DescribePlugin,
): Promise<Goal[]> {
  const bound = all.filter(({ execution: { phase } }) => phase === undefined || phases.includes(phase));
  const found = await allInOrder(
    bound.map(async ({ plugin, execution, goal, chose }) => {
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
        goal: {
          plugin,
          gav,
          mojo,
          name,
          id,
          phase,
          stage: stageIn(model, phase),
          configuration,
          forked,
          chose,
        },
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
