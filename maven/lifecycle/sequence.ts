import { dirname, relative } from "node:path";
import type { Guard } from "../../core/graph/graph.ts";
import { groupBy } from "../../core/maps.ts";
import { isWithin, joinPath } from "../../core/paths.ts";
import type { JsonObject } from "../../core/step.ts";
import { valuesOf } from "../job/job.ts";
import { VALUE } from "../job/values.ts";
import { projectPath } from "../job/virtual.ts";
import type { Module } from "../project/reactor.ts";
import { configFolderOf } from "../project/top.ts";
import { lockValuesOf } from "../rules/delegate/pins.ts";
import { reactorOf } from "../rules/delegate/maven-session.ts";
import { pomValuesOf } from "../rules/delegate/models.ts";
import type { BuildContext } from "./context.ts";
import type { ModuleBuilder } from "./module-builder.ts";
import { listOffered } from "./offered-files.ts";
import type { PlannedSequence } from "./plan-data.ts";
import { declaredInputsOf } from "./root.ts";

/** The steps in Maven's order, with all that they are offered. */
export async function sequenceOf(
  context: BuildContext,
  plans: readonly ModuleBuilder[],
): Promise<PlannedSequence> {
  const { root, top, reactor, files } = context;
  const steps: string[] = [];
  const guards: (Omit<Guard, "to"> & { readonly to?: number })[] = [];
  for (const { targets, layers, guards: own } of plans) {
    const inSequence = new Set(layers.map(({ target }) => target));
    const positions = [steps.length];
    for (const { name } of targets) positions.push(inSequence.has(name) ? steps.push(name) : steps.length);
    const at = (count: number | undefined): number | undefined =>
      count === undefined ? undefined : positions[count];
    for (const { since, until, ...guard } of own)
      guards.push({ ...guard, from: at(since) ?? 0, to: at(until) });
  }
  const declared = plans.flatMap(declaredInputsOf);
  const named = plans.flatMap(({ reads }) => [...reads]).filter((path) => !isWithin(top, path));
  const built = new Set(context.chosen.map((module) => buildFolderOf(context, module)));
  const others = [
    ...reactor.flatMap((module) => buildFolderOf(context, module) ?? []),
    joinPath(top, "target"),
  ];
  const folders = [...reactor.map(({ file }) => relative(root, dirname(file))), ...named];
  const tops = [...new Set([top, ...folders.filter((path) => !isWithin(path, top))])];
  const otherOutputs = [...new Set(others)].filter((folder) => !built.has(folder));
  const delegates = plans.find(({ goals }) => goals.some(({ way }) => way !== "native"));
  const groups = groupBy(plans, ({ module }) => VALUE.group(module.gav.groupId));
  const projects = delegates && (await reactorOf(delegates));
  const fixed = projects && {
    [VALUE.goals]: context.asked,
    [VALUE.reactor]: projects,
    ...pomValuesOf(context, projects),
    ...lockValuesOf(context.session),
    ...Object.fromEntries([...groups].map(([name, members]) => [name, members.map(({ id }) => id)])),
  };
  const { invocation, addedProperties = {} } = context.session.mavenEnv;
  const byExtensions =
    context.start.findings &&
    Object.fromEntries([
      ...plans.flatMap(({ id, module }) => Object.entries(valuesOf(id, module.findings?.state ?? {}))),
      ...Object.entries(addedProperties).map(
        ([name, system]) =>
          [VALUE.property(name), { system: context.session.standIns.disguise(system) }] as const,
      ),
      ...(invocation.added ?? []).map(
        (name) => [VALUE.property(name), context.session.facts.user(name)] as const,
      ),
    ]);
  const versions = Object.fromEntries(plans.map(({ id, module }) => [VALUE.version(id), module.gav.version]));
  const { modes, ...offered } = listOffered(context.session.reader, files, { tops, declared, otherOutputs });
  return {
    steps,
    guards: guards.map((guard) => ({ ...guard, to: guard.to ?? steps.length })),
    files: offered,
    values: {
      listed: [...new Set(plans.flatMap((plan) => plan.setting("env")))],
      configured: configFolderOf(context.session.reader, dirname(context.start.file)),
      fixed: JSON.parse(JSON.stringify({ ...versions, ...fixed, ...byExtensions, ...modes })) as JsonObject,
    },
  };
}

/**
 * A module's build folder, from the root. Undefined if it holds the POM or the sources, as bygg may then not
 * replace it.
 */
export function buildFolderOf(
  { root }: Pick<BuildContext, "root">,
  { file, model: { build } }: Module,
): string | undefined {
  const folder = projectPath(build?.directory ?? "");
  if (folder === undefined || isWithin(relative(root, file), folder)) return undefined;
  const sources = projectPath(build?.sourceDirectory ?? "");
  if (sources === undefined || !isWithin(sources, folder)) return folder;
  return sources !== folder && sources.includes("generated") ? folder : undefined;
}
