import { join, relative } from "node:path";
import { type Change, isWithinAny } from "../client/plan/change.ts";
import { footprintOfMap, type ImpactMap, impactOf, type ImpactUnit } from "../client/plan/impact.ts";
import type { Affected, Footprint } from "../client/plan/plan.ts";
import type { Filter } from "../core/filter.ts";
import { BUILT_IN } from "../core/graph/fields.ts";
import { dependenciesOf, type Target } from "../core/graph/graph.ts";
import { mavenFoldersAbove } from "../maven/project/top.ts";
import { LOCK_FILE } from "../maven/repository/lock.ts";
import type { DraftGraph, DraftTarget } from "./draft-graph.ts";
import type { GeneratedPaths } from "./generated.ts";
import type { ModuleFinder } from "./programs.ts";
import type { BuildFileReads } from "./read/file-reads.ts";
import { CONFIG_FILE, JSON_FILE } from "./read/find.ts";
import { matcherOf } from "./selection.ts";
import type { Workspace } from "./workspace.ts";

const PROJECT_FILES = [CONFIG_FILE, JSON_FILE, LOCK_FILE];
const PACKAGE_LOCKS = ["package-lock.json", "npm-shrinkwrap.json", "yarn.lock", "pnpm-lock.yaml", "bun.lock"];

interface PlannedBuildFile {
  readonly workspace: Workspace;
  readonly draftGraph: DraftGraph;
  readonly generated: GeneratedPaths;
  readonly modules: ModuleFinder;
  /** Dependencies first. */
  readonly targets: readonly Target[];
  readonly ignored: readonly string[];
  /** Every file that the bundles of the build files were made from. */
  readonly imported: readonly string[];
  readonly fileReads: BuildFileReads | undefined;
}

export async function affectedBy(planned: PlannedBuildFile, change: Change): Promise<Affected> {
  const { workspace, generated, ignored } = planned;
  const isOutput = (path: string): boolean =>
    isWithinAny(path, ignored) || generated.makerOf(relative(workspace.root, path)) !== undefined;
  return { targets: impactOf(await impactMapOf(planned), change, { isOutput, matcherOf }).affected };
}

export async function footprintOf(planned: PlannedBuildFile): Promise<Footprint> {
  return footprintOfMap(await impactMapOf(planned));
}

/** Describes a build file's targets to the `--affected` engine. It goes by what they declare, so a deleted file counts too. */
async function impactMapOf(planned: PlannedBuildFile): Promise<ImpactMap> {
  const { workspace, draftGraph, generated, targets, ignored, imported, fileReads } = planned;
  const { root } = workspace;
  const folders = workspace.folders.map((dir) => join(root, dir));
  const own = folders.flatMap((dir) => [
    ...PROJECT_FILES.map((name) => join(dir, name)),
    ...mavenFoldersAbove(dir),
  ]);
  const outputs = [...draftGraph.owners.below(""), ...generated.leftovers];
  const drafts = targets.flatMap(({ name }) => draftGraph.drafts.get(name) ?? []);
  return {
    root,
    units: await Promise.all(targets.map((target) => unitOf(target, planned))),
    read: [...own, ...withPackageLocks(imported), ...(fileReads?.read ?? [])],
    listed: [...(fileReads?.listed ?? [])],
    filters: [],
    outputs: [...ignored, ...outputs.map(({ path }) => join(root, path))],
    isVolatile: fileReads?.isUnbounded,
    isUnbounded: (fileReads?.isUnbounded ?? false) || drafts.some(seesAll),
  };
}

async function unitOf(
  target: Target,
  { workspace, draftGraph, modules }: PlannedBuildFile,
): Promise<ImpactUnit> {
  const unit = { id: target.name, steps: [target.name], needs: dependenciesOf(target), paths: [] };
  const draft = draftGraph.drafts.get(target.name);
  if (!draft) return unit;
  const { outputs, root } = draft.target;
  const paths = [...outputs, ...(seesAll(draft) ? [root] : [])].map((path) => join(workspace.root, path));
  return { ...unit, paths, code: await actionFilesOf(draft, modules), filters: filtersOf(draft) };
}

/** The files of a target's action. Null if that cannot be bundled, which the build will explain. */
async function actionFilesOf(
  { target: { step }, declared }: DraftTarget,
  modules: ModuleFinder,
): Promise<string[] | null> {
  if (step?.program.kind !== "module" || step.program.label.startsWith(BUILT_IN)) return [];
  return modules.find(step.program.label, declared.project).then(
    ({ inputPaths }) => withPackageLocks(inputPaths),
    () => null,
  );
}

function filtersOf({ inputs }: DraftTarget): Filter[] {
  return inputs.flatMap((input) => (input.kind === "selection" ? [input.selection.filter] : []));
}

/** A local step runs in the project itself. Unless it names its files, it may read any. */
function seesAll(draft: DraftTarget): boolean {
  return draft.declared.fields.local === true && filtersOf(draft).length === 0;
}

/** Git does not see an installed package change, but it sees the lock file. */
function withPackageLocks(paths: readonly string[]): string[] {
  const homes = new Set(paths.flatMap((path) => /^(.*?)\/node_modules\//s.exec(path)?.[1] ?? []));
  return [...paths, ...[...homes].flatMap((dir) => PACKAGE_LOCKS.map((name) => `${dir}/${name}`))];
}
