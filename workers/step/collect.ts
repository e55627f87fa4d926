import * as fs from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import type { Outcome } from "../../core/backend.ts";
import { type Blob, blobOf } from "../../core/digest.ts";
import { codeOf, messageOf, unlessThrown } from "../../core/errors.ts";
import { type Failure, StepError } from "../../core/failure.ts";
import { below, isWithin, joinPath, parentOf, relativePath } from "../../core/paths.ts";
import type { ReapiCommand } from "../../core/reapi/action.ts";
import { encodeTree } from "../../core/reapi/directory.ts";
import type { ActionOutput, ActionResult } from "../../core/reapi/result.ts";
import { REPORT_VALUE, reportIn, type StepReport } from "../../core/report.ts";
import * as layout from "../../core/step.ts";
import { decodeText } from "../../core/text.ts";
import { type DirectoryNode, leavesOf, overlay } from "../../core/tree.ts";
import { parseValues } from "../../core/values.ts";
import { ifPresent, lstatIfPresent } from "../../files/system.ts";
import type { Contents } from "../../files/transfer.ts";
import type { StepFolders } from "../kinds.ts";
import type { Log } from "./log.ts";
import { outputReader } from "./outputs.ts";
import { PathGuard } from "./path-guard.ts";
import { testReportsAt } from "./test-reports.ts";

export interface Collected {
  readonly outcome: Extract<Outcome, { kind: "ok" | "failed" }> & { readonly result: ActionResult };
  /** The blobs that the result names. They must be stored before anyone is told the outcome. */
  readonly contents: Contents;
  /** The step asks not to be cached. */
  readonly isVolatile: boolean;
}

interface CollectOptions {
  readonly folders: StepFolders;
  readonly command: ReapiCommand;
  readonly worker: string;
  readonly log: Log;
  readonly run: () => Promise<Failure | undefined>;
  readonly maxBytes?: number;
  readonly keepsModes?: boolean;
  readonly keepsTestReports?: boolean;
  /** Stored files that lie under the step's own, by their place from the working directory. It is read after the run. */
  readonly reused?: ReadonlyMap<string, DirectoryNode>;
}

/** Runs a step and collects its outputs. Of a failed step only the log and test reports are kept, unless it has written a report. */
export async function runAndCollect(options: CollectOptions): Promise<Collected> {
  const { folders, command, worker, log, run, maxBytes, keepsModes, keepsTestReports, reused } = options;
  const guard = new PathGuard([folders.root, folders.stepDir]);
  const realRoot = guard.write(folders.root);
  const gather = (): Promise<ActionOutput[]> =>
    collect(
      folders,
      realRoot,
      command,
      contents,
      outputReader({ guard, maxBytes, keepsModes }, contents),
      reused,
    );
  let contents: Contents = new Map();
  let outputs: ActionOutput[] = [];
  let failure: Failure | undefined;
  let report: StepReport | undefined;
  try {
    failure = await run();
    guard.write(folders.stepDir);
    report = failure && failure.kind !== "exit" ? undefined : readReport(folders);
    if (!failure) outputs = await gather();
    else if (report) outputs = await gather().catch(() => []);
    else if (keepsTestReports && failure.kind === "exit") {
      const attached = unlessThrown(StepError, () =>
        attachedPaths(folders, [realRoot, folders.root, folders.seenAt ?? realRoot], command.outputPaths),
      );
      const paths = [...command.outputPaths, ...(attached ?? [])];
      outputs = await testReportsAt(paths, folders.cwd, realRoot, { guard, maxBytes }, contents);
    }
  } catch (error) {
    if (!isStepsFault(error)) throw error;
    failure = { kind: "step", message: messageOf(error).replaceAll(`${folders.root}/`, "") };
    contents = new Map();
  }
  const outcome = outcomeOf(failure, { outputs, stdout: keepLog(log, contents), worker });
  return { outcome, contents, isVolatile: report?.volatile ?? false };
}

export function outcomeOf(
  failure: Failure | undefined,
  made: Omit<ActionResult, "exitCode">,
): Collected["outcome"] {
  const result = { ...made, exitCode: failure?.kind === "exit" ? failure.code : failure ? 1 : 0 };
  return failure ? { kind: "failed", failure, result } : { kind: "ok", result, cached: false };
}

/** Adds a log to the blobs that are to be stored. An empty one has no digest. */
export function keepLog(log: Log, contents: Contents): Blob["digest"] | undefined {
  const bytes = log.bytes();
  return bytes.length === 0 ? undefined : keep(blobOf(bytes), contents);
}

/** Whether an error was caused by the step's own paths, links or modes, and not by the worker. */
export function isStepsFault(error: unknown): boolean {
  return error instanceof StepError || /^(EACCES|ENAMETOOLONG|ELOOP)$/.test(String(codeOf(error)));
}

/** Invalid values give no report here. `collect` finds them again, and says what is wrong. */
function readReport(folders: StepFolders): StepReport | undefined {
  try {
    const bytes = readOwnFile(folders, layout.VALUES_FILE, layout.MAX_VALUES_BYTES);
    return bytes && reportIn(parseValues(bytes)[REPORT_VALUE]);
  } catch (error) {
    if (error instanceof StepError) return undefined;
    throw error;
  }
}

export function keep(blob: Blob, contents: Contents): Blob["digest"] {
  contents.set(blob.digest, blob.bytes);
  return blob.digest;
}

async function collect(
  folders: StepFolders,
  realRoot: string,
  command: ReapiCommand,
  contents: Contents,
  read: ReturnType<typeof outputReader>,
  reused: CollectOptions["reused"] = new Map(),
): Promise<ActionOutput[]> {
  const outputs: ActionOutput[] = [];
  // $PWD is the real path, which differs from the given one where a link leads to it.
  const roots = [realRoot, folders.root, folders.seenAt ?? realRoot];

  async function capture(path: string, absent: string): Promise<void> {
    const file = resolve(folders.cwd, path);
    const parent = ifPresent(() => fs.realpathSync.native(dirname(file)));
    if (parent !== undefined && !isWithin(parent, realRoot)) {
      throw new StepError(
        `the output ${JSON.stringify(path)} lies behind a link that leaves the project's root`,
      );
    }
    const node = await read(file);
    if (!node) throw new StepError(absent);
    for (const leaf of folders.temporary ? leavesOf(node, path) : []) {
      const target = leaf.node.kind === "symlink" ? leaf.node.target : "";
      if (roots.some((root) => isWithin(target, root)))
        throw new StepError(
          `the link ${JSON.stringify(leaf.path)} points into a temporary folder; make it relative`,
        );
    }
    const under = [...reused].flatMap(([at, files]) =>
      isWithin(at, path) ? { path: below(path, at), node: files } : [],
    );
    outputs.push(
      node.kind === "directory"
        ? {
            kind: "directory",
            path,
            tree: keep(encodeTree(overlay([...under, { path: "", node }])), contents),
          }
        : { ...node, path },
    );
  }

  for (const path of command.outputPaths) {
    const advice = /[*\\]/.test(path)
      ? "an output is one path, with / and no wildcard"
      : 'write it, or remove it from "outputs"';
    await capture(path, `it did not make its output ${JSON.stringify(path)}; ${advice}`);
  }
  for (const path of attachedPaths(folders, roots, command.outputPaths)) {
    await capture(path, `it attached ${JSON.stringify(path)}, which does not exist`);
  }

  const own = {
    [layout.VALUES_FILE]: layout.MAX_VALUES_BYTES,
    [layout.TARGETS_FILE]: layout.MAX_TARGETS_BYTES,
  };
  for (const [name, limit] of Object.entries(own)) {
    const bytes = readOwnFile(folders, name, limit);
    if (!bytes) continue;
    // Invalid values must fail the step here, before its result can be cached.
    if (name === layout.VALUES_FILE) parseValues(bytes);
    const path = relativePath(command.workingDirectory, joinPath(layout.STEP_DIR, name));
    outputs.push({ kind: "file", path, digest: keep(blobOf(bytes), contents), executable: false });
  }
  return outputs;
}

function readOwnFile(folders: StepFolders, name: string, limit: number): Uint8Array | undefined {
  const path = join(folders.stepDir, name);
  const stats = lstatIfPresent(path);
  if (!stats || stats.size === 0) return undefined;
  const variable = `$BYGG_${name.replace(".json", "").toUpperCase()}`;
  if (!stats.isFile()) throw new StepError(`${variable} must be a plain file`);
  if (stats.size > limit)
    throw new StepError(`${variable} is larger than ${limit >> 20} MiB; put the data in an output`);
  const fd = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK);
  try {
    return fs.readFileSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** Returns the paths listed in $BYGG_ATTACH, from the working directory, but for those inside another output. */
function attachedPaths(
  folders: StepFolders,
  roots: readonly string[],
  declared: readonly string[],
): string[] {
  const bytes = readOwnFile(folders, layout.ATTACH_FILE, layout.MAX_TARGETS_BYTES);
  if (!bytes) return [];
  const start = relative(folders.root, folders.cwd);
  const inRoot = (written: string): string => {
    const path = resolve(folders.cwd, written);
    const root = roots.find((candidate) => isWithin(path, candidate));
    if (root === undefined || written.includes("\0") || isWithin(start, relative(root, path))) {
      throw new StepError(`it attached ${JSON.stringify(written)}, which is not inside the project's root`);
    }
    return relative(root, path);
  };

  const taken = new Set(declared.map(inRoot));
  const isTaken = (path: string): boolean => path !== "" && (taken.has(path) || isTaken(parentOf(path)));
  const lines = decodeText(bytes).split(/\r?\n/).filter(Boolean);
  // Sorted, a folder comes before what is in it.
  return lines
    .map(inRoot)
    .sort()
    .filter((path) => !isTaken(path) && taken.add(path))
    .map((path) => relativePath(start, path));
}
