import { basename, join } from "node:path";
import type { BlobStore } from "../../core/backend.ts";
import { readDirectory, readOne } from "../../core/blobs.ts";
import type { UserMachine } from "../../core/builds.ts";
import { UsageError } from "../../core/errors.ts";
import { type Failure, StepError } from "../../core/failure.ts";
import type { TwoPhaseStores } from "../../core/offer/two-phase.ts";
import { isName, isPath, isWithin, resolvePath } from "../../core/paths.ts";
import { probesIn, PROPERTY } from "../../core/platform.ts";
import { decodeAction, decodeCommand, type ReapiAction, type ReapiCommand } from "../../core/reapi/action.ts";
import * as layout from "../../core/step.ts";
import { type DirectoryNode, EMPTY_DIRECTORY, nodeAt, overlay } from "../../core/tree.ts";
import { findProgram } from "../../files/programs.ts";
import { makeOutputParents } from "../../files/trees.ts";
import type { Host } from "../host/host.ts";
import type { StepFolders, StepKind, StepKinds, StepRun, WorkerAccess } from "../kinds.ts";
import type { WorkerRuntime } from "../runtime.ts";
import type { GivenPart, OfferedParts } from "./parts.ts";
import type { Exit } from "./process.ts";
import { stage } from "./stage.ts";
import { runInTime } from "./timeout.ts";

/* Loads, stages and starts the action of a graph's step, for a worker and for `bygg rerun`. */

const { DEFAULT_PATH, PROJECT_DIR, SEEN_DIR, STEP_DIR } = layout;
const EMPTY_LAYOUT = overlay([PROJECT_DIR, STEP_DIR].map((path) => ({ path, node: EMPTY_DIRECTORY })));

/** A worker, as it serves one tenant. */
export interface WorkerContext {
  readonly worker: string;
  readonly host: Host;
  readonly kinds: StepKinds;
  readonly stores: TwoPhaseStores;
  readonly machine?: UserMachine;
  readonly runtime: WorkerRuntime;
  readonly tenant: string;
}

export interface StepAction {
  readonly action: ReapiAction;
  readonly command: ReapiCommand;
  readonly inputs: DirectoryNode;
  readonly kind: StepKind;
}

/** Loads an action and finds its kind. If this version of bygg cannot run it, the reason is returned instead. */
export async function loadAction(
  { stores, kinds }: WorkerContext,
  encoded: Uint8Array,
): Promise<StepAction | string> {
  const action = decodeAction(encoded);
  const [command, inputs] = await Promise.all([
    readOne(stores.blobs, action.command).then(decodeCommand),
    readDirectory(stores.blobs, action.inputRoot),
  ]);
  checkLayout(command, inputs);
  const name = `${action.platform[PROPERTY.runner] ?? "command"}:${command.arguments[0]}`;
  const kind = await kinds(name);
  if (!kind) return `it does not know the kind of step ${JSON.stringify(name)}; upgrade its bygg`;
  return kind.declines?.(command) ?? { action, command, inputs, kind };
}

/** Writes the action's inputs into the empty folder `dir`, or only the bare layout if its kind stages by itself. */
export async function stageAction(
  { stores, runtime }: WorkerContext,
  { command, inputs, kind }: StepAction,
  dir: string,
): Promise<StepFolders> {
  await stage(stores.blobs, dir, kind.staging === "own" ? EMPTY_LAYOUT : inputs);
  return {
    root: join(dir, PROJECT_DIR),
    stepDir: join(dir, STEP_DIR),
    cwd: join(dir, command.workingDirectory),
    seenAt: runtime.sandbox && join(SEEN_DIR, PROJECT_DIR),
    temporary: true,
  };
}

/** Runs a staged action through its kind. Resolves with the failure, if there was one. */
export async function startAction(
  { host, runtime, tenant, stores, machine }: WorkerContext,
  { action, command, inputs, kind }: StepAction,
  given: Pick<StepRun, "folders" | "log" | "live" | "signal" | "reads" | "rerun" | "isAudit"> &
    Partial<Pick<StepRun, "processes">>,
  { cache, parts }: Pick<WorkerAccess, "cache"> & { readonly parts?: OfferedParts | GivenPart } = {},
): Promise<Failure | undefined> {
  const { folders, processes = runtime.processes } = given;
  for (const output of command.outputPaths)
    makeOutputParents(join(folders.root, ".."), resolvePath(command.workingDirectory, output) ?? "", output);
  const { sandbox, home, hasher } = runtime;
  const { platform, timeoutMs = layout.DEFAULT_TIMEOUT_SECONDS * 1000 } = action;
  const tools = new Map<string, string>();
  for (const probe of probesIn(platform, command.environment.PATH ?? DEFAULT_PATH)) {
    const file = isName(probe.tool) ? host.locate(probe) : undefined;
    if (file !== undefined && file !== findProgram(probe.tool, probe.path)) tools.set(probe.tool, file);
  }
  const network = PROPERTY.network in platform;
  const [libraries, jvms] = [runtime.librariesOf(tenant), runtime.jvmsOf(tenant, network)];
  const seen = [folders.root, folders.stepDir].map((dir) => [dir, join(SEEN_DIR, basename(dir))] as const);
  const step: StepRun = {
    ...{ ...given, command, inputs, tools },
    blobs: stores.blobs,
    java: { ...host.jdksFor(platform), jvms, libraries },
    processes: sandbox?.confine(processes, { writable: seen, network }) ?? processes,
    worker: {
      ...{ home, hasher, sandbox, tenant, machine, platform, cache, parts },
      path: host.path,
      workspaces: runtime.workspacesOf(tenant),
      isOffline: sandbox !== undefined && !network,
      processesIn: (dirs) =>
        sandbox?.confine(processes, {
          writable: dirs.map((dir) => [dir, dir]),
          readable: [libraries.dir, jvms.toolsDir],
          network,
        }) ?? processes,
    },
  };
  return runInTime(timeoutMs, given.signal, (signal) => {
    const run = (): Promise<Exit> => kind.run({ ...step, signal });
    return parts ? parts.during(signal, run) : run();
  });
}

/** Reads a step's options or manifest straight from the store, so that the file need not be staged. */
export async function readStepFile(blobs: BlobStore, inputs: DirectoryNode, name: string): Promise<unknown> {
  const node = nodeAt(inputs, `${STEP_DIR}/${name}`);
  if (node?.kind !== "file") throw new StepError(`its action lacks ${STEP_DIR}/${name}`);
  return JSON.parse(new TextDecoder().decode(await readOne(blobs, node.digest)));
}

/** Returns the first property in which this machine differs from the platform in the action's key, if any. */
export function mismatchFor({ host }: WorkerContext, { action, command }: StepAction): string | undefined {
  return host.mismatch(action.platform, command.environment.PATH ?? DEFAULT_PATH);
}

function checkLayout({ workingDirectory, outputPaths }: ReapiCommand, inputs: DirectoryNode): void {
  const folders = [workingDirectory, STEP_DIR].map((path) => nodeAt(inputs, path)?.kind);
  if (
    !isPath(workingDirectory) ||
    !isWithin(workingDirectory, PROJECT_DIR) ||
    folders.some((kind) => kind !== "directory")
  ) {
    throw new UsageError("the action's working directory is not a folder of its project");
  }
  const outside = outputPaths.find(
    (path) => !isWithin(resolvePath(workingDirectory, path) ?? "", PROJECT_DIR),
  );
  if (outside !== undefined)
    throw new UsageError(`the action's output ${JSON.stringify(outside)} leaves its project`);
}
