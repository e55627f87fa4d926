import { dirname, relative } from "node:path";
import type { Guard } from "../../core/graph/graph.ts";
import { groupBy } from "../../core/maps.ts";
import { VALUE } from "../job/values.ts";
import { projectPath } from "../job/virtual.ts";
import { isWithin, joinPath } from "../../core/paths.ts";
import type { JsonObject } from "../../core/step.ts";
import type { Module } from "../project/reactor.ts";
import { configFolderOf } from "../project/top.ts";
import { reactorOf } from "../rules/delegate/maven-session.ts";
import { ModulePlan } from "./module-plan.ts";
import { listOffered } from "./offered-files.ts";
import type { PlannedSequence } from "./outline.ts";
import { declaredInputsOf } from "./root.ts";
import type { Site } from "./site.ts";

/** The steps in Maven's order, with all that they are offered. */
export async function sequenceOf(site: Site, plans: readonly ModulePlan[]): Promise<PlannedSequence> {
  const { root, top, reactor, files } = site;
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
  const built = new Set(site.chosen.map((module) => buildFolderOf(site, module)));
  const others = [...reactor.flatMap((module) => buildFolderOf(site, module) ?? []), joinPath(top, "target")];
  const extent = {
    tops: [
      ...new Set(
        [top, ...reactor.map(({ file }) => relative(root, dirname(file))), ...named].filter(
          (path) => path === top || !isWithin(path, top),
        ),
      ),
    ],
    declared,
    otherOutputs: [...new Set(others)].filter((folder) => !built.has(folder)),
  };
  const delegates = plans.find(({ ways }) => ways.some(({ way }) => way !== "native"));
  const groups = groupBy(plans, ({ module }) => VALUE.group(module.gav.groupId));
  const fixed = delegates && {
    [VALUE.goals]: site.asked,
    [VALUE.reactor]: await reactorOf(delegates),
    ...Object.fromEntries([...groups].map(([name, members]) => [name, members.map(({ id }) => id)])),
  };
  const { modes, ...offered } = listOffered(files, extent);
  return {
    steps,
    guards: guards.map((guard) => ({ ...guard, to: guard.to ?? steps.length })),
    files: offered,
    values: {
      listed: [...new Set(plans.flatMap((plan) => plan.setting("env")))],
      configured: configFolderOf(dirname(site.start.file)),
      fixed: JSON.parse(JSON.stringify({ ...fixed, ...modes })) as JsonObject,
    },
  };
}

/** From the root. A folder that holds the module or its sources cannot be taken over. */
export function buildFolderOf(
  { root }: Pick<Site, "root">,
  { file, model: { build } }: Module,
): string | undefined {
  const folder = projectPath(build?.directory ?? "");
  const kept = [relative(root, file), projectPath(build?.sourceDirectory ?? "")];
  const isGenerated = (path: string | undefined, i: number): boolean =>
    i > 0 && path !== folder && /generated/.test(path ?? "");
  return kept.some(
    (path, i) =>
      folder !== undefined && path !== undefined && isWithin(path, folder) && !isGenerated(path, i),
  )
    ? undefined
    : folder;
}
