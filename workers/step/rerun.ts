import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { readOne } from "../../core/blobs.ts";
import type { Blob } from "../../core/digest.ts";
import { UsageError } from "../../core/errors.ts";
import type { Failure } from "../../core/failure.ts";
import type { FormedAction } from "../../core/graph/action.ts";
import { quoteForShell } from "../../core/graph/graph.ts";
import { MAX_TIMEOUT_SECONDS } from "../../core/step.ts";
import { EnclosedBlobStore } from "../enclosed-blobs.ts";
import { openReadLog } from "../observe/read-log.ts";
import {
  loadAction,
  mismatchFor,
  stageAction,
  startAction,
  type StepAction,
  type WorkerContext,
} from "./action.ts";
import { runAndCollect } from "./collect.ts";
import { Log, MAX_LOG_BYTES } from "./log.ts";
import type { Processes, ProcessSpec } from "./process.ts";

interface RerunOptions {
  /** An empty folder, which is left as the step leaves it. */
  readonly dir: string;
  /** The step's offer, if it is in a sequence. */
  readonly offer?: Blob;
  readonly debugPort: number | undefined;
  readonly echo: (chunk: Uint8Array) => void;
  readonly say: (text: string) => void;
  readonly signal: AbortSignal;
}

/** Runs an action for `bygg rerun`, even if this machine's toolchain differs from its key, and stores nothing. */
export function rerunAction(
  given: WorkerContext,
  formed: FormedAction,
  { dir, offer, debugPort, echo, say, signal }: RerunOptions,
): Promise<{ failure?: Failure; script?: string }> {
  const blobs = new EnclosedBlobStore(given.stores.blobs);
  const context = { ...given, stores: { results: given.stores.results, blobs } };
  return blobs.during([...formed.blobs(), ...(offer ? [offer] : [])], async () => {
    const loaded = await loadAction(context, await readOne(blobs, formed.digest));
    if (typeof loaded === "string") throw new UsageError(`this machine cannot run the step: ${loaded}`);
    const step = debugPort === undefined ? loaded : forDebugging(loaded, debugPort);
    const { command, kind } = step;
    const mismatch = mismatchFor(context, step);
    if (mismatch !== undefined)
      say(
        `note: this machine's ${mismatch.replace(/^bygg\./, "").replace(".", " ")} is not that of the worker, so it may behave otherwise`,
      );
    const folders = await stageAction(context, step, dir);
    if (debugPort !== undefined)
      say(
        `its tests, or any JVM or action module that it starts, will wait for a debugger at 127.0.0.1:${debugPort}`,
      );

    // A kind that stages by itself works in place here, so it leaves no outputs and no single command line.
    const isPlain = kind.staging === "inputs";
    let script: string | undefined;
    const processes: Processes = {
      run(launch) {
        if (isPlain) writeFileSync((script = join(dir, "run.sh")), scriptFor(launch), { mode: 0o755 });
        return context.runtime.processes.run(launch);
      },
    };
    const reads = offer && (await openReadLog(blobs, offer.digest, context.machine?.values));
    const log = new Log(MAX_LOG_BYTES, echo);
    const { outcome } = await runAndCollect({
      ...{ folders, log, worker: context.worker },
      command: isPlain ? command : { ...command, outputPaths: [] },
      run: () => startAction(context, step, { folders, log, signal, processes, reads, rerun: { debugPort } }),
    });
    return { failure: outcome.kind === "failed" ? outcome.failure : undefined, script };
  });
}

function forDebugging(step: StepAction, port: number): StepAction {
  const command = step.kind.debug?.(step.command, port);
  if (!command)
    throw new UsageError("--debug is for tests, commands that start a JVM, and action modules; leave it out");
  return { ...step, command, action: { ...step.action, timeoutMs: MAX_TIMEOUT_SECONDS * 1000 } };
}

function scriptFor({ argv, cwd, env }: ProcessSpec): string {
  const words = ["env", "-i", ...Object.entries(env).map(([name, value]) => `${name}=${value}`), ...argv];
  return `#!/bin/sh\ncd ${quoteForShell(cwd)} || exit\nexec ${words.map(quoteForShell).join(" \\\n  ")}\n`;
}
