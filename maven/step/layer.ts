import * as fs from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { StepError } from "../../core/failure.ts";
import { valuesOf } from "../job/job.ts";
import { Places } from "../job/places.ts";
import { mapTexts, projectPath } from "../job/virtual.ts";
import { FILES_DIR, FOLDER_MODE, OWN_DIR, withheldKindOf } from "../../core/offer/offer.ts";
import { isWithin, joinPath, segments } from "../../core/paths.ts";
import { type Report, REPORT_VALUE } from "../../core/report.ts";
import { type JsonObject, VALUES_FILE } from "../../core/step.ts";
import { MAX_TREE_ENTRIES, nodeAt } from "../../core/tree.ts";
import { breathe, lstatIfPresent, removeTree } from "../../files/system.ts";
import { type Changes, isUnguessable, TEMPORARY_DIR, Workspace } from "../../workers/observe/workspace.ts";
import { Yard } from "../../workers/step/yard.ts";
import type { MavenStep, Result, Run } from "./run.ts";

/** Archives and classes cannot be rewritten, and a path in a file this large is no configuration. */
const NOT_TEXT = /\.(class|[jwe]ar|zip|gz|tgz|png|jpe?g|gif|exec)$/;
const MOST_TEXT_BYTES = 16 << 20;
const MOST_TEMPORARY_BYTES = 4 << 20;

export interface Left {
  readonly changes: Changes;
  /** The files that now have stand-ins. */
  readonly located: readonly string[];
  /** The others, by their paths on the worker. */
  readonly binaries: readonly string[];
  /** The folders that it has made. */
  readonly folders: readonly string[];
  /** Whether a text names the user's home folder. */
  readonly namesHome: boolean;
}

/** Looks through what a step wrote, and turns the worker's places in its texts into stand-ins. */
export async function inspect(
  workspace: Workspace,
  changes: Changes,
  places: Places,
  home: string | undefined,
): Promise<Left> {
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
    await breathe();
  }
  return { changes, located, binaries, folders, namesHome };
}

/** Moves what the step wrote out of the workspace and among its outputs, and writes its values. */
export function leaveLayer(
  { step, places, yard }: Pick<Run<unknown>, "step" | "places" | "yard">,
  workspace: Workspace,
  result: Result,
  { changes, located, folders }: Left,
): void {
  const modes = modesLeft(step, workspace, folders, changes);
  const files = yard.folder(join(step.root, FILES_DIR));
  for (const path of changes.tops)
    if (lstatIfPresent(workspace.placeOf(path))) move(workspace.placeOf(path), yard.entry(join(files, path)));
  // Only the link to such a folder has gone.
  const removed = changes.removed
    .filter((path) => withheldKindOf(nodeAt(step.reads.offer.tree, path)) !== "folder")
    .concat(result.removed ?? []);
  workspace.forget(changes);
  const { change = {}, tests, volatile, undelivered } = result;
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
  const report = { tests, strays, volatile: volatile || undefined, undelivered: undelivered || undefined };
  writeValues(step, yard, values, { ...report, removed: some(removed), located: some(located) });
}

/** A folder that has gone takes its mode with it. A temporary one is private as a rule, and no later step looks for it. */
function modesLeft(
  { reads }: MavenStep,
  workspace: Workspace,
  folders: readonly string[],
  { removed }: Changes,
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
  return Object.fromEntries(
    [...gone.map((path) => [path, null] as const), ...changed].map(([path, mode]) => [
      FOLDER_MODE + path,
      mode,
    ]),
  );
}

export function writeValues({ stepDir }: MavenStep, yard: Yard, values: JsonObject, report: Report): void {
  fs.writeFileSync(
    yard.write(join(stepDir, VALUES_FILE)),
    JSON.stringify({ ...values, [REPORT_VALUE]: report }),
  );
}

export function move(from: string, to: string): void {
  fs.mkdirSync(dirname(to), { recursive: true });
  fs.renameSync(from, to);
}

/** All that is at or below a path. */
function entriesAt(workspace: Workspace, top: string): { path: string; stats: fs.Stats }[] {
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

/** It then leads to the same file in any checkout. */
function makeRelative(link: string, root: string): void {
  const target = fs.readlinkSync(link);
  if (!isWithin(target, root)) return;
  fs.rmSync(link);
  fs.symlinkSync(relative(dirname(link), target) || ".", link);
}
