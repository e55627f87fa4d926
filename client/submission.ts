import { randomUUID } from "node:crypto";
import { addAbortListener } from "node:events";
import { rmSync } from "node:fs";
import { hostname } from "node:os";
import type { EarlierRun } from "../core/builds.ts";
import { blobOf, type Digest } from "../core/digest.ts";
import {
  FarmError,
  lostBlobsIn,
  LostBuildError,
  messageWithoutAdvice,
  UnknownBuildError,
} from "../core/errors.ts";
import type { Target } from "../core/graph/graph.ts";
import { uploadMissing } from "../files/transfer.ts";
import { Delivery } from "./deliver/delivery.ts";
import { type Farm, openFarm } from "./farm.ts";
import { Follower, type FollowResult } from "./follow.ts";
import { hintAtFailure } from "./hints.ts";
import { LateSteps } from "./local/late.ts";
import { originOf } from "./origin.ts";
import { guessProjectName } from "./project-name.ts";
import type { Submission } from "./run-context.ts";

/** How long a farm gets to confirm that it has killed the commands. */
const CANCEL_PATIENCE_MS = 10_000;
const MOST_SUBMISSIONS = 6;
const BUILDS_REMEMBERED = 10;
/** A build that is submitted again lists the steps that have run. The list must fit in a request; the cache has the rest. */
const MOST_EARLIER_RUNS = 20_000;

/** Uploads the graph and the blobs that the farm lacks, and starts the build. Undefined if it was cancelled first. */
export async function submit(
  submission: Submission,
  earlier?: readonly EarlierRun[],
): Promise<Farm | undefined> {
  const { id, request, choice, plan, graph, contents, ran, checkout, runner, signal } = submission;
  const costs = checkout.read("costs");
  const targets = graph.targets.map((target) => ({
    ...withoutSecrets(target),
    cost: costs.get(target.name),
  }));
  const { digest, bytes } = blobOf(JSON.stringify({ ...graph, targets }));

  const prepare = async (): Promise<Farm> => {
    const farm = await openFarm(choice, checkout.home, submission.tracker.outage);
    await uploadMissing(farm.blobs, new Map(contents).set(digest, bytes));
    await runner.publish(ran, farm.blobs);
    // The embedded farm may have exited as idle during a long upload to its folder, so it is opened again.
    return choice.remote ? farm : openFarm(choice, checkout.home);
  };
  const [farm, origin] = await Promise.all([unlessAborted(prepare(), signal), originOf(plan.root)]);
  await farm?.builds.submit({
    id,
    project: plan.name ?? guessProjectName(plan.root),
    graph: digest,
    keepGoing: request.keepGoing ?? false,
    force: request.force ?? false,
    twice: request.checkDeterminism,
    audits: request.auditTests,
    liveOutput: request.testOutput,
    plannedFor: choice.remote && plan.plannedFor,
    host: hostname(),
    origin,
    jobs: request.jobs,
    ran,
    earlier,
    caller: choice.caller,
  });
  if (farm) noteBuild(submission, id, undefined);
  return farm;
}

function noteBuild(
  { checkout, request: { farm, exec } }: Submission,
  id: string,
  record: Digest | undefined,
): void {
  rmSync(checkout.idleMark, { force: true });
  checkout.append("builds", id, { farm, exec, record }, BUILDS_REMEMBERED);
}

/** Stops waiting for work that may be left unfinished. */
function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const listening = addAbortListener(signal, () => resolve(undefined));
    void work.then(resolve, reject).finally(() => listening[Symbol.dispose]());
  });
}

/** The options of a local step may hold passwords, and the farm needs only the step's place in the graph. */
function withoutSecrets(target: Target): Target {
  const { step } = target;
  return step?.local && step.program.kind === "job"
    ? { ...target, step: { ...step, program: { ...step.program, options: {} } } }
    : target;
}

/**
 * Submits a build and follows it to its end: delivers its outputs, runs its local steps, and cancels it on the signal.
 * If the farm loses the build or its files, it is submitted again. Undefined if it was cancelled before a submission.
 */
export async function submitAndFollow(
  submission: Submission,
  earlier?: readonly EarlierRun[],
): Promise<(FollowResult & { readonly earlier: readonly EarlierRun[] }) | undefined> {
  const { support, backups, tracker, signal } = submission;
  const locals = new LateSteps(submission);
  const giveUp = new AbortController();
  const follower = new Follower({
    tracker,
    support,
    farmUrl: submission.choice.remote?.url,
    locals,
    earlier,
    check: submission.check,
    deliver: ({ blobs }) => new Delivery(submission, blobs),
    hint: (target, log) => hintAtFailure(submission, target, log),
    signal: giveUp.signal,
  });

  async function once(id: string): Promise<FollowResult | undefined> {
    const farm = await submit({ ...submission, id }, follower.earlier.slice(-MOST_EARLIER_RUNS));
    if (!farm) return undefined;
    const cancel = (): void => {
      setTimeout(() => giveUp.abort(), CANCEL_PATIENCE_MS).unref();
      farm.builds.send(id, { type: "cancel" }).catch(() => giveUp.abort());
      void locals.stop();
    };
    if (signal.aborted) cancel();
    else signal.addEventListener("abort", cancel);
    try {
      const followed = await follower.follow(id, farm);
      if (!followed.done)
        tracker.notice(`the farm has not confirmed the cancellation; try: bygg cancel ${id}`);
      noteBuild(submission, id, followed.done?.record);
      if (submission.request.checkDeterminism) {
        const { findNondeterminism } = await import("./determinism.ts");
        tracker.checkedDeterminism(await findNondeterminism(followed.buildState, farm.blobs, support));
      }
      return followed;
    } catch (error) {
      // The build may still be waiting for a local step.
      if (lostBlobsIn(error)) await farm.builds.send(id, { type: "cancel" }).catch(() => {});
      else if (error instanceof FarmError && !(error instanceof LostBuildError))
        tracker.notice(`the build may still be running; to follow it: bygg attach ${id}`);
      throw error;
    } finally {
      signal.removeEventListener("abort", cancel);
    }
  }

  try {
    for (let [{ id }, count] = [submission, 1]; ; count++) {
      try {
        const followed = await once(id);
        return followed && { ...followed, earlier: follower.earlier };
      } catch (error) {
        if (!(error instanceof LostBuildError || error instanceof UnknownBuildError || lostBlobsIn(error)))
          throw error;
        if (signal.aborted) return undefined;
        const cause =
          error instanceof UnknownBuildError ? "the farm has lost the build" : messageWithoutAdvice(error);
        if (count === MOST_SUBMISSIONS) throw new FarmError(`gave up after ${count} submissions: ${cause}`);
        tracker.notice(`submitting the build again: ${cause}`);
        const next = randomUUID();
        if (tracker.id === id) tracker.id = next;
        id = next;
      }
    }
  } finally {
    await locals.stop();
    tracker.notice(...backups.takeNotices());
  }
}
