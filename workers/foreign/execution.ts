import { join } from "node:path";
import { readDirectory, readOne } from "../../core/blobs.ts";
import { messageOf } from "../../core/errors.ts";
import type { Failure } from "../../core/failure.ts";
import {
  decodeForeignAction,
  decodeForeignCommand,
  type ForeignCommand,
  platformOf,
} from "../../core/reapi/foreign.ts";
import { IMAGE_PROBE, originOf, platformRequirementsOf, unmetBy } from "../../core/reapi/requirements.ts";
import { type ActionOutput, encodeResult } from "../../core/reapi/result.ts";
import { SEEN_DIR } from "../../core/step.ts";
import type { Contents } from "../../files/transfer.ts";
import { makeOutputParents } from "../../files/trees.ts";
import type { FinishedAction, PrepareAction } from "../executor.ts";
import { isStepsFault, keepLog, outcomeOf } from "../step/collect.ts";
import { Log } from "../step/log.ts";
import { PathGuard } from "../step/path-guard.ts";
import { stage } from "../step/stage.ts";
import { runInTime } from "../step/timeout.ts";
import { collectOutputs } from "./outputs.ts";
import { runCommand } from "./program.ts";

/** The limit for each output stream. It is far above a step's, as some tools use a command's output as its result. */
const MAX_STREAM_BYTES = 32 << 20;

const SEEN_ROOT = `${SEEN_DIR}/root`;

/** Prepares the execution of an action that another build tool has formed, as the Remote Execution API describes it. */
export const prepareForeign: PrepareAction = async ({ stores, host, worker, runtime }, task, signal) => {
  const { sandbox, processes } = runtime;
  const action = decodeForeignAction(await readOne(stores.blobs, task.action));
  const [command, inputs] = await Promise.all([
    readOne(stores.blobs, action.command).then(decodeForeignCommand),
    readDirectory(stores.blobs, action.inputRoot),
  ]);
  const needs = platformRequirementsOf(platformOf(action, command));
  const report = host.quickReport([IMAGE_PROBE]);
  const lacks = unmetBy(needs, report.properties);
  if (lacks.length > 0) return { kind: "declined", worker, reason: `it lacks ${lacks.join(" and ")}` };

  return async (root, mark) => {
    await stage(stores.blobs, root, inputs);
    mark("staged");
    const [stdout, stderr] = [new Log(MAX_STREAM_BYTES), new Log(MAX_STREAM_BYTES)];
    const contents: Contents = new Map();
    let outputs: ActionOutput[] = [];
    let failure: Failure | undefined;
    try {
      for (const { path, place } of command.outputs) makeOutputParents(root, place, path);
      const launch = {
        root,
        cwd: join(root, command.workingDirectory),
        log: stdout.append,
        errors: stderr.append,
      };
      const confined = sandbox?.confine(processes, { writable: [[root, SEEN_ROOT]], network: needs.network });
      const limits = { guard: new PathGuard([root]), maxBytes: sandbox?.options.outputBytes };
      failure = await runInTime(action.timeoutMs, signal, (stop) =>
        runCommand(confined ?? processes, command, { ...launch, signal: stop }),
      );
      mark("exited");
      // Outputs are collected after a failure too, because a failed test's report is one.
      if (!signal.aborted) outputs = await collectOutputs(root, command, contents, limits);
    } catch (error) {
      if (!isStepsFault(error)) throw error;
      // An error about a failed command's half-written outputs must not hide the command's own failure.
      failure ??= { kind: "step", message: messageOf(error).replaceAll(`${root}/`, "") };
      contents.clear();
    }
    const logs = { stdout: keepLog(stdout, contents), stderr: keepLog(stderr, contents) };
    const outcome = outcomeOf(failure, { outputs, ...logs, worker, origin: originOf(report) });
    const isWhole = !stdout.isCut && !stderr.isCut && !madeNothing(command, outputs);
    const key = failure || action.doNotCache || !isWhole ? undefined : task.foreign?.resultKey;
    const store: FinishedAction["store"] = async (result, fence) => {
      // A program replaced while the action ran would make the result's origin untrue.
      if (key && originOf(host.quickReport([IMAGE_PROBE])) === result.origin)
        await stores.results.put(key, encodeResult(result), fence);
    };
    return { outcome, contents, store };
  };
};

/**
 * Whether the action made none of its outputs. Cached as a success, it would fail every later build. The protocol does
 * not say which outputs are optional, but all of a Bazel test's are, and hardly ever all of another action's.
 */
function madeNothing(command: ForeignCommand, outputs: readonly ActionOutput[]): boolean {
  return command.outputs.length > 0 && outputs.length === 0 && !("TEST_SRCDIR" in command.environment);
}
