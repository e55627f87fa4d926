import * as fs from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { StepError } from "../../core/failure.ts";
import { FILES_DIR, FOLDER_MODE, OWN_DIR, withheldKindOf } from "../../core/offer/offer.ts";
import { isWithin, joinPath, segments } from "../../core/paths.ts";
import { REPORT_VALUE, type StepReport } from "../../core/report.ts";
import { type JsonObject, VALUES_FILE } from "../../core/step.ts";
import { MAX_TREE_ENTRIES, nodeAt } from "../../core/tree.ts";
import { lstatIfPresent, removeTree, yieldToEventLoop } from "../../files/system.ts";
import {
  isUnguessable,
  StepWorkspace,
  TEMPORARY_DIR,
  type WorkspaceChanges,
} from "../../workers/observe/workspace.ts";
import { PathGuard } from "../../workers/step/path-guard.ts";
import { valuesOf } from "../job/job.ts";
import { Places } from "../job/places.ts";
import { mapTexts, projectPath } from "../job/virtual.ts";
import type { JobContext, JobResult, MavenStep } from "./job-context.ts";

/* Turns what a Maven step wrote into its layer: the files and values that later steps of the build are offered. */

/** Archives and classes cannot be rewritten, and a file over the size limit is assumed to be no configuration. */
const NOT_TEXT = /\.(class|[jwe]ar|zip|gz|tgz|png|jpe?g|gif|exec)$/;
const MOST_TEXT_BYTES = 16 << 20;
const MOST_TEMPORARY_BYTES = 4 << 20;

interface WrittenFiles {
  readonly changes: WorkspaceChanges;
  /** The text files in which real paths were replaced by stand-ins. */
  readonly located: readonly string[];
  /** The files that cannot be rewritten, by their paths on the worker. */
  readonly binaries: readonly string[];
  /** The folders that the step made. */
  readonly folders: readonly string[];
  /** Whether a text names the user's home folder. */
  readonly namesHome: boolean;
}

/** Makes what a step wrote portable: real paths become stand-ins, links relative, and throwaway files are deleted. */
export async function makePortable(
  workspace: StepWorkspace,
  changes: WorkspaceChanges,
  places: Places,
  home: string | undefined,
): Promise<WrittenFiles> {
  const [located, binaries, folders]: [string[], string[], string[]] = [[], [], []];
  let namesHome = false;
  for (const top of changes.tops) {
    const all = entriesAt(workspace, top);
    const files = all.filter(({ stats }) => !stats.isDirectory());
    const size = files.reduce((sum, { stats }) => sum + stats.size, 0);
    const isOdd = files.some(({ path, stats }) => !stats.isFile() || segments(path).some(isUnguessable));
    if (
      isWithin(top, TEMPORARY_DIR) &&
      (isOdd || isUnguessable(basename(top)) || size > MOST_TEMPORARY_BYTES)
    ) {
      await removeTree(workspace.placeOf(top));
      continue;
    }
    for (const { path, stats } of all) {
      const file = workspace.placeOf(path);
      if (stats.isDirectory()) folders.push(path);
      else if (stats.isSymbolicLink()) makeRelative(file, workspace.root);
      else if (!stats.isFile()) fs.rmSync(file);
      if (!stats.isFile()) continue;
      const bytes = NOT_TEXT.test(path) || stats.size > MOST_TEXT_BYTES ? undefined : fs.readFileSync(file);
      if (!bytes || bytes.includes(0)) {
        binaries.push(file);
        continue;
      }
      const hidden = places.virtualBytes(bytes);
      namesHome ||= home !== undefined && (hidden ?? bytes).includes(home);
      if (!hidden) continue;
      fs.rmSync(file);
      fs.writeFileSync(file, hidden, { mode: stats.mode, flag: "wx" });
      located.push(path);
    }
    await yieldToEventLoop();
  }
  return { changes, located, binaries, folders, namesHome };
}

/** Moves what the step wrote from the workspace to the action's outputs, and writes the step's values. */
export function writeLayer(
  { step, places, guard }: JobContext<unknown>,
  workspace: StepWorkspace,
  result: JobResult,
  { changes, located, folders }: WrittenFiles,
): void {
  const modes = modeChanges(step, workspace, folders, changes);
  const files = guard.folder(join(step.root, FILES_DIR));
  for (const path of changes.tops)
    if (lstatIfPresent(workspace.placeOf(path)))
      move(workspace.placeOf(path), guard.entry(join(files, path)));
  // A withheld folder was staged as a link, so the step has removed only that link.
  const removed = changes.removed
    .filter((path) => withheldKindOf(nodeAt(step.reads.offer.tree, path)) !== "folder")
    .concat(result.removed ?? []);
  workspace.forget(changes);
  const { change = {}, tests, classes, compiled, volatile, undelivered, blamesTests } = result;
  const some = (paths: readonly string[]): readonly string[] | undefined =>
    paths.length > 0 ? paths : undefined;
  const values = mapTexts(
    { ...modes, ...result.values, ...valuesOf(step.job.module, change) },
    places.virtual,
  );
  const usual = [OWN_DIR, projectPath(step.job.folder) ?? OWN_DIR];
  const strays =
    [...changes.tops, ...removed].some((path) => !usual.some((folder) => isWithin(path, folder))) ||
    undefined;
  const report = {
    tests,
    classes,
    compiled,
    pins: result.pins,
    strays,
    volatile: volatile || undefined,
    undelivered: undelivered || undefined,
    blamesTests: blamesTests || undefined,
  };
  writeValues(step, guard, values, { ...report, removed: some(removed), located: some(located) });
}

/** Returns the changes of folder modes, as values. Temporary folders are left out, as no later step looks for them. */
function modeChanges(
  { reads }: MavenStep,
  workspace: StepWorkspace,
  folders: readonly string[],
  { removed }: WorkspaceChanges,
): JsonObject {
  const gone = removed
    .filter((path) => nodeAt(reads.offer.tree, path)?.kind === "directory")
    .flatMap((top) =>
      reads
        .values(FOLDER_MODE + top)
        .map(([rest]) => top + rest)
        .filter((path) => isWithin(path, top)),
    );
  const changed = workspace
    .modesAmong(folders)
    .filter(([path]) => path !== "" && !isWithin(path, OWN_DIR) && !segments(path).some(isUnguessable));
  const modes = [...gone.map((path) => [path, null] as const), ...changed];
  return Object.fromEntries(modes.map(([path, mode]) => [FOLDER_MODE + path, mode]));
}

export function writeValues(
  { stepDir }: MavenStep,
  guard: PathGuard,
  values: JsonObject,
  report: StepReport,
): void {
  fs.writeFileSync(
    guard.write(join(stepDir, VALUES_FILE)),
    JSON.stringify({ ...values, [REPORT_VALUE]: report }),
  );
}

export function move(from: string, to: string): void {
  fs.mkdirSync(dirname(to), { recursive: true });
  fs.renameSync(from, to);
}

/** Lists every file, link and folder at or below a path. */
function entriesAt(workspace: StepWorkspace, top: string): { path: string; stats: fs.Stats }[] {
  const found: { path: string; stats: fs.Stats }[] = [];
  const paths = [top];
  for (const path of paths) {
    const stats = lstatIfPresent(workspace.placeOf(path));
    if (stats?.isDirectory())
      for (const name of fs.readdirSync(workspace.placeOf(path))) paths.push(joinPath(path, name));
    if (stats) found.push({ path, stats });
    if (paths.length > MAX_TREE_ENTRIES) throw new StepError(`it wrote more than ${MAX_TREE_ENTRIES} files`);
  }
  return found;
}

/** Makes an absolute link into the project relative, so that it leads to the same file in any checkout. */
function makeRelative(link: string, root: string): void {
  const target = fs.readlinkSync(link);
  if (!isWithin(target, root)) return;
  fs.rmSync(link);
  fs.symlinkSync(relative(dirname(link), target) || ".", link);
}
