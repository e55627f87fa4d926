import { isDeepStrictEqual } from "node:util";
import { dependencyOrder } from "../../core/graph/order.ts";
import { allInOrder } from "../../core/promises.ts";
import { ModelError } from "../errors.ts";
import { boundIn } from "../lifecycle/goals.ts";
import { ownPhasesOf, stageIn } from "../lifecycle/own-phases.ts";
import { isPhase, PHASES, phasesFor, stageOf } from "../lifecycle/phases.ts";
import { isStandardPackaging } from "../model/defaults.ts";
import { withManagedPlugins } from "../model/management.ts";
import { type Model, type Plugin, pluginKeyOf } from "../model/types.ts";
import { bindingsFor } from "../plugins/extensions.ts";
import { Plugins } from "../plugins/plugins.ts";
import type { Session } from "../session.ts";

/*
 * Maven has no way for a POM to add a phase. So each execution of an own phase moves to one of Maven's, and the plugins
 * are sorted until Maven runs the goals in bygg's order. Within a phase, Maven goes by priority and then by the POM.
 */

interface Run {
  readonly plugin: string;
  readonly id: string;
  readonly goal: string;
  readonly phase: string;
  readonly stage: number;
  readonly priority: number;
}

/** The search for an order gives up after so many tries. */
const MOST_TRIES = 20_000;

/** Rewrites a module's model, or a part of it, for Maven. */
export type PhaseMove = (model: Model) => Model;

/**
 * Undefined if no goal is bound to an own phase. `effective` is the module's model, and `declared` the same before
 * plugin management. With `words`, the result holds for that command line only, and leaves out what it does not reach.
 */
export async function phaseMoveFor(
  effective: Model,
  declared: Model,
  session: Session,
  words: readonly string[] = [],
): Promise<PhaseMove | undefined> {
  const own = ownPhasesOf(effective);
  const bound = boundIn(effective).filter(({ execution }) => own.includes(execution.phase ?? ""));
  if (bound.length === 0) return undefined;
  const asked = phasesFor(words, effective.lifecycle).filter((phase) => effective.lifecycle?.includes(phase));
  const phases = asked.length > 0 ? asked : (effective.lifecycle ?? []);
  const wanted = await runsOf(effective, phases, session);
  const keys = (effective.build?.plugins ?? []).map(pluginKeyOf);
  const found = arrange(wanted, keys, stageOf(phases.findLast(isPhase) ?? ""));

  const hosts = new Map(
    wanted.map(({ plugin, id }, i) => [`${plugin} ${id}`, PHASES[found?.stages[i] ?? 0]]),
  );
  const places = [...hosts.keys()];
  const isDeclared = (key: string): boolean =>
    !!declared.build?.plugins?.some((one) => pluginKeyOf(one) === key);
  const needed = (effective.build?.plugins ?? []).filter(
    (plugin) =>
      bound.some((one) => one.plugin === plugin) ||
      wanted.some(
        (run) => run.plugin === pluginKeyOf(plugin) && run.priority === 0 && !isDeclared(run.plugin),
      ),
  );
  const moved = (plugin: Plugin, isManagement = false): Plugin => {
    const key = pluginKeyOf(plugin);
    const ids = new Set(bound.flatMap((one) => (pluginKeyOf(one.plugin) === key ? one.execution.id : [])));
    if (ids.size === 0) return plugin;
    const { executions = [] } = plugin;
    const lacked = isManagement ? [] : [...ids].filter((id) => !executions.some((one) => one.id === id));
    const all = [...executions, ...lacked.map((id) => ({ id }))]
      .map((one) => (ids.has(one.id) ? { ...one, phase: hosts.get(`${key} ${one.id}`) ?? "none" } : one))
      .sort((a, b) => places.indexOf(`${key} ${a.id}`) - places.indexOf(`${key} ${b.id}`));
    return { ...plugin, executions: all };
  };
  const move: PhaseMove = (model) => {
    const { plugins = [], pluginManagement } = model.build ?? {};
    const stubs = needed
      .filter((plugin) => !plugins.some((one) => pluginKeyOf(one) === pluginKeyOf(plugin)))
      .map(({ groupId, artifactId }) => ({ groupId, artifactId }));
    const rankOf = (plugin: Plugin): number => found?.order.indexOf(pluginKeyOf(plugin)) ?? 0;
    const build = {
      ...model.build,
      plugins: [...plugins, ...stubs].map((one) => moved(one)).sort((a, b) => rankOf(a) - rankOf(b)),
      pluginManagement: pluginManagement && {
        plugins: pluginManagement.plugins?.map((one) => moved(one, true)),
      },
    };
    return { ...model, lifecycle: undefined, build };
  };

  // The result is checked as Maven would read it, since plugin management has a say in the order too.
  const custom = isStandardPackaging(effective.packaging) ? undefined : await bindingsFor(effective, session);
  const plain = withManagedPlugins(move(declared), session.release, custom);
  const got = await runsOf(plain, phases.filter(isPhase), session);
  const namesOf = (runs: readonly Run[]): string[] =>
    runs.map(({ plugin, goal, id }) => `${plugin}:${goal}@${id}`);
  if (found && isDeepStrictEqual(namesOf(got), namesOf(wanted))) return move;
  const used = own.filter((phase) => wanted.some((run) => run.phase === phase)).join(", ");
  throw new ModelError(
    effective.at,
    `no plain POM makes Maven run the goals of the phases ${used} in their order, as Maven keeps one plugin's goals together within a phase; bind one of them to a phase of Maven's`,
  );
}

/** The goals that run in these phases, in order. Only a plugin with an execution that names no phase is fetched. */
async function runsOf(model: Model, phases: readonly string[], session: Session): Promise<Run[]> {
  const plugins = Plugins.of(session);
  const usualPhaseOf = async (plugin: Plugin, goal: string): Promise<string> => {
    const { mojos } = await plugins.describe(await plugins.identify(plugin, model), plugin, model);
    return mojos.find((mojo) => mojo.goal === goal)?.phase ?? "";
  };
  const runs = await allInOrder(
    boundIn(model).map(async ({ plugin, goal, execution: { id, priority = 0, phase: named } }) => {
      const phase = named ?? (await usualPhaseOf(plugin, goal));
      return { plugin: pluginKeyOf(plugin), id, goal, phase, stage: stageIn(model, phase), priority };
    }),
  );
  return runs
    .filter(({ phase }) => phases.includes(phase))
    .sort((a, b) => a.stage - b.stage || a.priority - b.priority);
}

type Pair = readonly [first: string, second: string];

/** A stage of Maven's for each run, up to `last`, and an order of the plugins, with which the runs keep their order. */
function arrange(
  runs: readonly Run[],
  plugins: readonly string[],
  last: number,
): { stages: readonly number[]; order: string[] } | undefined {
  let tries = 0;
  function from(stages: readonly number[], pairs: readonly Pair[]): ReturnType<typeof arrange> {
    const order = sorted(plugins, pairs);
    const [previous, run] = [runs[stages.length - 1], runs[stages.length]];
    if (!order || ++tries > MOST_TRIES) return undefined;
    if (!run) return { stages, order };
    const least = stages.at(-1) ?? 0;
    const most = runs.slice(stages.length).find(({ phase }) => isPhase(phase))?.stage ?? last;
    // Maven's next phase is best, as a build that stops before it must not run the goal.
    const distance = (stage: number): number => Math.abs(stage - Math.ceil(run.stage) + 0.25);
    const isSameExecution = previous?.plugin === run.plugin && previous.id === run.id;
    const choices = PHASES.map((_, stage) => stage)
      .filter((stage) => stage >= least && stage <= most)
      .filter((stage) => (isPhase(run.phase) ? stage === run.stage : !isSameExecution || stage === least))
      .sort((a, b) => distance(a) - distance(b));
    for (const stage of choices) {
      const rival = stage === least ? previous : undefined;
      if (rival && rival.priority > run.priority) continue;
      const isTied = rival?.priority === run.priority && rival.plugin !== run.plugin;
      const found = from([...stages, stage], isTied ? [...pairs, [rival.plugin, run.plugin]] : pairs);
      if (found) return found;
    }
    return undefined;
  }
  return from([], []);
}

/** The plugins with the first of each pair before the second, and otherwise in their order. Undefined for a cycle. */
function sorted(plugins: readonly string[], pairs: readonly Pair[]): string[] | undefined {
  const result = dependencyOrder(plugins, (key) =>
    pairs.flatMap(([first, second]) => (second === key ? first : [])),
  );
  return "order" in result ? [...result.order] : undefined;
}
