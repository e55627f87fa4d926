import * as fs from "node:fs";
import { hostname, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import type { BlobStore } from "../../core/backend.ts";
import { commandOf, stepFiles } from "../../core/graph/action.ts";
import type { StepTarget } from "../../core/graph/graph.ts";
import { type JsonObject, type Manifest, PROJECT_DIR, STEP_DIR } from "../../core/step.ts";
import { EMPTY_DIRECTORY, overlay } from "../../core/tree.ts";
import { removeTree } from "../../files/system.ts";
import { uploadMissing } from "../../files/transfer.ts";
import { fillFolder } from "../../files/trees.ts";
import type { JavaHost, StepKind } from "../kinds.ts";
import { readLogOf } from "../observe/read-log.ts";
import { type Collected, runAndCollect } from "./collect.ts";
import { Log } from "./log.ts";
import { Pipes } from "./pipes.ts";
import { ownProcesses } from "./process.ts";
import { runInTime } from "./timeout.ts";

interface LocalRun {
  readonly target: StepTarget;
  readonly kind: StepKind;
  readonly manifest: Manifest;
  /** The user's own project folder. */
  readonly project: string;
  /** The user's variables. A deployment needs their credentials, and they cannot mislead a shared cache. */
  readonly environment: NodeJS.ProcessEnv;
  /** The store that holds a module step's code, and that receives the step's outputs. */
  readonly blobs: BlobStore;
  readonly java?: JavaHost;
  /** The values of the step's sequence, including the private ones. */
  readonly values?: JsonObject;
  readonly signal: AbortSignal;
}

/** Runs a local step in the user's own folder. */
export async function runLocalStep(run: LocalRun): Promise<Collected> {
  const { target, kind, manifest, project, blobs, java, values, signal } = run;
  // On macOS the temporary folder lies behind a link, and programs report the real path.
  const scratch = fs.realpathSync.native(fs.mkdtempSync(join(tmpdir(), "bygg-")));
  try {
    const root = kind.local ? join(scratch, PROJECT_DIR) : project;
    const folders = { root, cwd: join(root, target.dir), stepDir: join(scratch, STEP_DIR), temporary: false };
    const files = stepFiles(target, manifest);
    await blobs.write(files.blobs);
    fs.mkdirSync(folders.stepDir);
    if (kind.staging === "inputs") await fillFolder(blobs, folders.stepDir, files.tree);
    for (const output of target.outputs) fs.mkdirSync(dirname(join(root, output)), { recursive: true });

    const inherited = Object.entries(run.environment).filter(
      (entry): entry is [string, string] => entry[1] !== undefined,
    );
    const plain = commandOf(target);
    const environment = { ...plain.environment, ...Object.fromEntries(inherited), ...target.step.env };
    const [command, log] = [{ ...plain, environment }, new Log()];
    const step = {
      ...{ folders, command, log, blobs, java, project },
      inputs: overlay([{ path: STEP_DIR, node: files.tree }]),
      reads:
        values && readLogOf(EMPTY_DIRECTORY, [values, ...Object.values(manifest).map((one) => one.values)]),
    };
    const collected = await runAndCollect({
      ...{ folders, command, log, worker: hostname() },
      run: () =>
        runInTime(target.step.timeout * 1000, signal, (stop) =>
          kind.run({ ...step, processes: ownProcesses(new Pipes(scratch)), signal: stop }),
        ),
    });
    // The outputs are stored now, because a later local step may change the files.
    if (!signal.aborted) await uploadMissing(blobs, collected.contents);
    return collected;
  } finally {
    await removeTree(scratch);
  }
}
