import { basename, join } from "node:path";
import type { BlobStore } from "../core/backend.ts";
import { readDirectory, readOne } from "../core/blobs.ts";
import type { UserMachine } from "../core/builds.ts";
import { UsageError } from "../core/errors.ts";
import type { Failure } from "../core/failure.ts";
import type { Fetcher } from "../maven/rules/delegate/options.ts";
import { FIRST_MAVEN_TOOL, MAVEN_TOOL } from "../maven/job/job.ts";
import type { TwoPhaseStores } from "../core/offer/two-phase.ts";
import { isName, isPath, isWithin, resolvePath } from "../core/paths.ts";
import { probesIn, PROPERTY } from "../core/platform.ts";
import { type Action, type Command, decodeAction, decodeCommand } from "../core/reapi/action.ts";
import { DEFAULT_PATH, DEFAULT_TIMEOUT_SECONDS, PROJECT_DIR, SEEN_DIR, STEP_DIR } from "../core/step.ts";
import { type DirectoryNode, EMPTY_DIRECTORY, nodeAt } from "../core/tree.ts";
import { findProgram } from "../files/programs.ts";
import { makeWayFor } from "../files/trees.ts";
import type { Host } from "./host/host.ts";
import type { MavenAccess } from "../maven/step/rule.ts";
import { ReadLog } from "./observe/read-log.ts";
import type { Log } from "./step/log.ts";
import type { Processes } from "./step/process.ts";
import { runStep, type Site } from "./step/run.ts";
import { stage } from "./step/stage.ts";
import type { Workshop } from "./workshop.ts";

/* From a step's action to its run in a folder, for a worker and for a user who tries it again. */

export interface Bench {
  readonly worker: string;
  readonly host: Host;
  readonly stores: TwoPhaseStores;
  readonly machine?: UserMachine;
  readonly workshop: Workshop;
  readonly tenant: string;
  readonly fetcher: () => Promise<Fetcher>;
}

export interface Parts {
  readonly action: Action;
  readonly command: Command;
  readonly inputs: DirectoryNode;
}

export async function partsOf(blobs: BlobStore, encoded: Uint8Array): Promise<Parts> {
  const action = decodeAction(encoded);
  const [command, inputs] = await Promise.all([
    readOne(blobs, action.command).then(decodeCommand),
    readDirectory(blobs, action.inputRoot),
  ]);
  checkLayout(command, inputs);
  return { action, command, inputs };
}

/** `dir` is empty. A Maven step lays out its project itself. */
export async function stageIn(
  { stores, workshop }: Bench,
  { action, command, inputs }: Parts,
  dir: string,
): Promise<Site> {
  const bare = {
    kind: "directory",
    entries: new Map(inputs.entries).set(PROJECT_DIR, EMPTY_DIRECTORY),
  } as const;
  await stage(stores.blobs, dir, isMavenStep(action, command) ? bare : inputs);
  return {
    root: join(dir, PROJECT_DIR),
    stepDir: join(dir, STEP_DIR),
    cwd: join(dir, command.workingDirectory),
    seenAt: workshop.sandbox && join(SEEN_DIR, PROJECT_DIR),
    temporary: true,
  };
}

interface Manner extends Pick<MavenAccess, "rehearsal"> {
  readonly site: Site;
  readonly log: Log;
  readonly signal: AbortSignal;
  readonly processes?: Processes;
  /** For a step in a sequence. */
  readonly reads?: ReadLog;
}

export async function start(
  bench: Bench,
  { action, command, inputs }: Parts,
  manner: Manner,
): Promise<Failure | undefined> {
  const { site, log, signal } = manner;
  for (const output of command.outputPaths)
    makeWayFor(join(site.root, ".."), resolvePath(command.workingDirectory, output) ?? "", output);
  const { host, workshop, tenant, stores, fetcher } = bench;
  const { sandbox } = workshop;
  const { processes = workshop.processes, rehearsal } = manner;
  const { platform } = action;
  const jdk = PROPERTY.jdk in platform ? host.jdk() : undefined;
  const tools = new Map<string, string>();
  for (const probe of probesIn(platform, command.environment.PATH ?? DEFAULT_PATH)) {
    const file = isName(probe.tool) ? host.locate(probe) : undefined;
    if (file !== undefined && file !== findProgram(probe.tool, probe.path)) tools.set(probe.tool, file);
  }
  const runner = platform[PROPERTY.runner] ?? "command";
  const timeoutMs = action.timeoutMs ?? DEFAULT_TIMEOUT_SECONDS * 1000;
  const network = PROPERTY.network in platform;
  const libraries = workshop.librariesOf(tenant);
  const jvms = workshop.jvmsOf(tenant, network);
  const project = nodeAt(inputs, PROJECT_DIR) as DirectoryNode;
  const maven: MavenAccess | undefined = isMavenStep(action, command)
    ? {
        inputs: project,
        reads: manner.reads,
        blobs: stores.blobs,
        libraries,
        fetcher,
        isOffline: sandbox !== undefined && !network,
        rehearsal,
        host: {
          ...workshop,
          path: host.path,
          machine: bench.machine,
          workspaces: workshop.workspacesOf(tenant),
        },
        // A Maven step's files name the worker's paths, so it must find them there.
        processesIn: (folders) =>
          sandbox?.confine(processes, {
            writable: folders.map((dir) => [dir, dir]),
            readable: [libraries.dir, jvms.toolsDir],
            network,
          }) ?? processes,
      }
    : undefined;
  const confined = sandbox?.confine(processes, {
    writable: [site.root, site.stepDir].map((dir) => [dir, join(SEEN_DIR, basename(dir))]),
    network,
  });
  const runners = { processes: confined ?? processes, jvms };
  return runStep({ site, runner, command, timeoutMs, jdk, tools, maven, log, signal }, runners);
}

export function isMavenStep({ platform }: Action, command: Command): boolean {
  return (
    platform[PROPERTY.runner] === "jvm" && [MAVEN_TOOL, FIRST_MAVEN_TOOL].includes(command.arguments[0] ?? "")
  );
}

function checkLayout({ workingDirectory, outputPaths }: Command, inputs: DirectoryNode): void {
  const folders = [workingDirectory, STEP_DIR].map((path) => nodeAt(inputs, path)?.kind);
  if (
    !isPath(workingDirectory) ||
    !isWithin(workingDirectory, PROJECT_DIR) ||
    folders.some((kind) => kind !== "directory")
  ) {
    throw new UsageError("the action's working directory is not a folder of its project");
  }
  const stray = outputPaths.find((path) => !isWithin(resolvePath(workingDirectory, path) ?? "", PROJECT_DIR));
  if (stray !== undefined)
    throw new UsageError(`the action's output ${JSON.stringify(stray)} leaves its project`);
}
