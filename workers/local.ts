import * as fs from "node:fs";
import { hostname, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import type { BlobStore } from "../core/backend.ts";
import { commandOf, stepFiles } from "../core/graph/action.ts";
import type { StepTarget } from "../core/graph/graph.ts";
import { type JsonObject, type Manifest, PROJECT_DIR, STEP_DIR } from "../core/step.ts";
import { EMPTY_DIRECTORY } from "../core/tree.ts";
import { removeTree } from "../files/system.ts";
import { upload } from "../files/transfer.ts";
import { fillFolder } from "../files/trees.ts";
import type { Jdk } from "./jvm/jdk.ts";
import type { JvmPool } from "./jvm/pool.ts";
import type { LibraryCache } from "../maven/step/libraries.ts";
import { readLogOf } from "./observe/read-log.ts";
import { attempt, type Collected } from "./step/collect.ts";
import { Log } from "./step/log.ts";
import { Pipes } from "./step/pipes.ts";
import { ownProcesses } from "./step/process.ts";
import { runStep } from "./step/run.ts";

export interface LocalRun {
  readonly target: StepTarget;
  readonly manifest: Manifest;
  /** The real project. */
  readonly root: string;
  /** The user's variables. A deployment needs their credentials, and no cache can be misled by them. */
  readonly environment: NodeJS.ProcessEnv;
  /** Holds a module step's code, and receives what the step makes. */
  readonly blobs: BlobStore;
  /** For a step of a Maven build. It gives a layer like any other, so it runs beside the project. */
  readonly maven?: {
    readonly jdk: Jdk | undefined;
    readonly jvms: JvmPool;
    readonly libraries: LibraryCache;
    /** Those of its sequence's offer, with the private ones. */
    readonly values: JsonObject;
  };
  readonly signal: AbortSignal;
}

/** Runs a local step in the user's own folder. */
export async function runLocalStep({
  target,
  manifest,
  root: project,
  environment,
  blobs,
  maven,
  signal,
}: LocalRun): Promise<Collected> {
  // On macOS it lies behind a link, and programs report the real path.
  const scratch = fs.realpathSync.native(fs.mkdtempSync(join(tmpdir(), "bygg-")));
  try {
    const root = maven ? join(scratch, PROJECT_DIR) : project;
    const site = { root, cwd: join(root, target.dir), stepDir: join(scratch, STEP_DIR), temporary: false };
    const files = stepFiles(target, manifest);
    await blobs.write(files.blobs);
    fs.mkdirSync(site.stepDir);
    await fillFolder(blobs, site.stepDir, files.tree);
    for (const output of target.outputs) fs.mkdirSync(dirname(join(root, output)), { recursive: true });

    const { step } = target;
    const inherited = Object.entries(environment).filter(
      (entry): entry is [string, string] => entry[1] !== undefined,
    );
    const plain = commandOf(target);
    const command = {
      ...plain,
      environment: { ...plain.environment, ...Object.fromEntries(inherited), ...step.env },
    };
    const log = new Log();
    const run = { site, command, log, signal, runner: step.program.kind, timeoutMs: step.timeout * 1000 };
    const collected = await attempt({
      site,
      command,
      log,
      worker: hostname(),
      // Starting a server and leaving it running is a fair thing for a deployment to do.
      run: () =>
        runStep(
          {
            ...run,
            mayLinger: true,
            jdk: maven?.jdk,
            maven: maven && {
              ...{ blobs, libraries: maven.libraries, inputs: EMPTY_DIRECTORY },
              local: { project, env: command.environment },
              reads: readLogOf(EMPTY_DIRECTORY, [
                maven.values,
                ...Object.values(manifest).map(({ values }) => values),
              ]),
            },
          },
          { processes: ownProcesses(new Pipes(scratch)), jvms: maven?.jvms },
        ),
    });
    // Copied now, because a later local step may change the files.
    if (!signal.aborted) await upload(blobs, collected.contents);
    return collected;
  } finally {
    await removeTree(scratch);
  }
}
