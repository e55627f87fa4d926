import { readdirSync, rmdirSync, rmSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { messageOf, UsageError } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import type { Target } from "../../core/graph/graph.ts";
import { isWithin } from "../../core/paths.ts";
import { pathsIn } from "../../files/raw-names.ts";
import { ifVisible, isTemporaryName, lstatIfPresent, removeIfAbandoned } from "../../files/system.ts";
import { removeOutput } from "../../files/trees.ts";
import type { Checkout } from "../checkout.ts";
import type { Plan } from "../plan/plan.ts";
import type { Backups } from "./backups.ts";
import { BuildFolders } from "./build-folders.ts";
import { OutputPaths } from "./output-paths.ts";
import { despiteRaces } from "./races.ts";

export function writtenBy(target: Target): readonly string[] {
  return target.intermediate ? [] : target.outputs;
}

/**
 * Deletes the outputs that the project's targets declare or have attached, those left by former targets, and the build
 * folders of its modules. A file that is not as a build wrote it is set aside, or with `sparesForeign` left in place.
 */
export async function clean(
  plan: Plan,
  checkout: Checkout,
  backups: Backups,
  sparesForeign = false,
): Promise<void> {
  const { root, declared, leftovers, assemblies = [] } = plan;
  const names = new Set(declared.map(({ name }) => name));
  const attached = checkout.attachedOutputs().filter(({ target }) => names.has(target));
  const doomed = [
    ...declared.flatMap(writtenBy),
    ...attached.map(({ path }) => relative(root, path)),
    ...leftovers.map(({ path }) => path),
    ...new Set([
      ...assemblies.flatMap(({ folder }) => folder ?? []),
      ...(await pruneBuildFolders(root, checkout)),
    ]),
  ];
  if (!sparesForeign) return remove(root, doomed, (path) => removeOutput(path, backups.protect));
  await remove(root, doomed, async (path) => {
    if (lstatIfPresent(path) && (await removeOwn(path, backups))) removeEmptyFolders(root, dirname(path));
  });
}

/**
 * Deletes what earlier builds merged into build folders, whether or not the plan has those modules. Resolves with the
 * folders, which hold only foreign files then.
 */
async function pruneBuildFolders(root: string, checkout: Checkout): Promise<string[]> {
  const made = checkout.read("made");
  const folders = new BuildFolders(checkout, made);
  const outputs = [...made.values()]
    .filter(({ path, stage, attached }) => stage !== undefined && !attached && isWithin(path, root))
    .map(({ path }) => relative(root, path));
  await remove(root, outputs, async (path) => (await folders.prunerOf(path))(path));
  // The checkout's records may also be those of a POM, whose build folder can be any folder.
  return outputs.map((path) => dirname(path)).filter((folder) => basename(folder) === "target");
}

/** Deletes what builds wrote at or below a path, and follows no link. Resolves with whether nothing is left. */
async function removeOwn(path: string, backups: Backups): Promise<boolean> {
  const stats = lstatIfPresent(path);
  if (!stats) return true;
  if (stats.isDirectory() && basename(path) !== ".git") {
    let isEmpty = true;
    // No output has a name that is not UTF-8.
    for (const entry of pathsIn(path))
      if (typeof entry !== "string" || !(await removeOwn(entry, backups))) isEmpty = false;
    if (isEmpty) rmdirSync(path);
    return isEmpty;
  }
  const isOwn = (stats.isFile() || stats.isSymbolicLink()) && !(await backups.isForeign(path));
  if (isOwn) rmSync(path, { force: true });
  else backups.noteSpared(path);
  return isOwn;
}

function removeEmptyFolders(root: string, innermost: string): void {
  const isEmpty = (dir: string): boolean =>
    lstatIfPresent(dir)?.isDirectory() === true && readdirSync(dir).length === 0;
  // The shell of the user may stand in one of them.
  for (let dir = innermost; dir !== root && dir !== process.cwd() && isEmpty(dir); dir = dirname(dir))
    rmdirSync(dir);
}

/** Refuses a plan with an output that may not be written, and deletes the temporary files of killed clients. */
export function prepareOutputs({ root, targets, declared }: Plan): void {
  const paths = new OutputPaths(root);
  for (const target of targets) {
    for (const path of writtenBy(target)) {
      const objection = paths.objectionTo(path);
      if (objection)
        throw new UsageError(
          `target ${JSON.stringify(target.name)} cannot write ${JSON.stringify(path)}: ${objection}`,
        );
    }
  }
  for (const dir of new Set(declared.flatMap(writtenBy).map((path) => dirname(path)))) {
    const names = ifVisible(() => readdirSync(join(root, dir))) ?? [];
    for (const name of names.filter(isTemporaryName)) removeIfAbandoned(join(root, dir, name));
  }
}

/** Deletes the folders that the plan cleans. They hold nothing of the user's, so no backup is made. */
export function removeFolders({ root, cleans = [] }: Plan): Promise<void> {
  return remove(root, cleans, (path) => removeOutput(path, async () => {}));
}

async function remove(
  root: string,
  doomed: readonly string[],
  removeOne: (path: string) => Promise<unknown>,
): Promise<void> {
  const paths = new OutputPaths(root);
  for (const path of doomed.filter((output) => !paths.objectionTo(output))) {
    await despiteRaces(() => removeOne(join(root, path))).catch((error: unknown) => {
      throw new StepError(`cannot delete ${JSON.stringify(path)}: ${messageOf(error)}`);
    });
  }
}
