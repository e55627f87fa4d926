import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { hostname } from "node:os";
import type { BuildRequest, EarlierRun, LocalResult } from "../core/builds.ts";
import { blobOf, type Digest } from "../core/digest.ts";
import { causeOf, FarmError, LostBuildError, lostIn, UnknownBuildError } from "../core/errors.ts";
import type { Graph, Target } from "../core/graph/graph.ts";
import { type Contents, upload } from "../files/transfer.ts";
import type { Plan } from "./plan/plan.ts";
import type { BuildOptions } from "../cli/options.ts";
import { unlessAborted } from "../cli/signals.ts";
import type { Reporter } from "../cli/terminal/reporter.ts";
import type { Checkout, Destination } from "./checkout.ts";
import type { FarmChoice } from "./choice.ts";
import { Delivery } from "./deliver/delivery.ts";
import { type Farm, openFarm } from "./farm.ts";
import { type Followed, Follower } from "./follow.ts";
import { hintAtMissingInput, hintAtNetwork } from "./hints.ts";
import type { Keeper } from "./deliver/keeper.ts";
import { LateSteps } from "./local/late.ts";
import type { LocalRunner } from "./local/runner.ts";
import { MachineCheck } from "./machine-reads.ts";
import { guessProjectName } from "./project-name.ts";

export interface Submission {
  readonly id: string;
  readonly home: string;
  readonly options: BuildOptions;
  readonly choice: FarmChoice;
  readonly plan: Plan;
  readonly graph: Graph;
  readonly contents: Contents;
  /** Local steps that ran before. */
  readonly ran: readonly LocalResult[];
  readonly destination: Destination;
  readonly checkout: Checkout;
  readonly keeper: Keeper;
  readonly runner: LocalRunner;
  readonly reporter: Reporter;
  readonly interrupted: AbortSignal;
  /** For a build with sequences. */
  readonly check?: MachineCheck;
}

/** How long a farm gets to confirm that it has killed the commands. */
const CANCEL_PATIENCE_MS = 10_000;
const MOST_SUBMISSIONS = 6;
const BUILDS_REMEMBERED = 10;
/** So that they fit in a request. The others are found in the cache, unless the build is forced. */
const MOST_EARLIER_RUNS = 20_000;

/** Sends the graph and the blobs that the farm lacks. Undefined if the user interrupted before it was sent. */
export async function submit(
  submission: Submission,
  earlier?: readonly EarlierRun[],
): Promise<Farm | undefined> {
  const { id, home, options, choice, plan, graph, contents, ran, checkout, runner, interrupted } = submission;
  const costs = checkout.read("costs");
  const targets = graph.targets.map((target) => ({
    ...withoutSecrets(target),
    cost: costs.get(target.name),
  }));
  const { digest, bytes } = blobOf(JSON.stringify({ ...graph, targets }));

  const prepare = async (): Promise<Farm> => {
    const farm = await openFarm(choice, home, submission.reporter.outage);
    await upload(farm.blobs, new Map(contents).set(digest, bytes));
    await runner.publish(
      ran.map(({ target }) => target),
      farm.blobs,
    );
    // A long upload to the embedded farm's folder does not keep its process from retiring.
    return choice.remote ? farm : openFarm(choice, home);
  };
  const farm = await unlessAborted(prepare(), interrupted);
  const request: BuildRequest = {
    id,
    project: plan.name ?? guessProjectName(plan.root),
    graph: digest,
    keepGoing: options.keepGoing ?? false,
    force: options.force ?? false,
    twice: options.checkDeterminism,
    host: hostname(),
    jobs: options.jobs,
    ran,
    earlier,
    caller: choice.caller,
  };
  await farm?.builds.submit(request);
  if (farm) noteBuild(submission, id, undefined);
  return farm;
}

function noteBuild(
  { checkout, options: { farm, exec } }: Submission,
  id: string,
  record: Digest | undefined,
): void {
  rmSync(checkout.idleMark, { force: true });
  checkout.update("builds", (builds) => {
    builds.set(id, { farm, exec, record });
    for (const old of [...builds.keys()].slice(0, -BUILDS_REMEMBERED)) builds.delete(old);
  });
}

/** A goal that runs on this machine may be given passwords. The farm needs only its place in the graph. */
function withoutSecrets(target: Target): Target {
  const { step } = target;
  return step?.local && step.program.kind === "job"
    ? { ...target, step: { ...step, program: { ...step.program, options: {} } } }
    : target;
}

/**
 * Submits a build and follows it to its end: delivers its outputs, runs its local steps, and cancels it on Ctrl-C.
 * If the farm loses the build or its files, it is submitted again. Undefined if the user interrupted before that.
 */
export async function seeThrough(
  submission: Submission,
  earlier?: readonly EarlierRun[],
): Promise<(Followed & { readonly earlier: readonly EarlierRun[] }) | undefined> {
  const { graph, contents, destination, checkout, keeper, runner, reporter, interrupted } = submission;
  const locals = new LateSteps({ graph, contents, runner, reporter });
  const giveUp = new AbortController();
  const follower = new Follower({
    reporter,
    farmUrl: submission.choice.remote?.url,
    locals,
    earlier,
    check: submission.check,
    deliver: ({ blobs }) => new Delivery(destination, blobs, checkout, keeper),
    hint: (target, log) =>
      hintAtMissingInput(destination, graph, target, log) ??
      (submission.choice.remote && hintAtNetwork(graph, target, log)),
    signal: giveUp.signal,
  });

  async function once(id: string): Promise<Followed | undefined> {
    const farm = await submit({ ...submission, id }, follower.earlier.slice(-MOST_EARLIER_RUNS));
    if (!farm) return undefined;
    const cancel = (): void => {
      setTimeout(() => giveUp.abort(), CANCEL_PATIENCE_MS).unref();
      farm.builds.send(id, { type: "cancel" }).catch(() => giveUp.abort());
      void locals.stop();
    };
    if (interrupted.aborted) cancel();
    else interrupted.addEventListener("abort", cancel);
    try {
      const followed = await follower.follow(id, farm);
      if (!followed.done)
        reporter.notice(`the farm has not confirmed the cancellation; try: bygg cancel ${id}`);
      noteBuild(submission, id, followed.done?.record);
      if (submission.options.checkDeterminism) {
        const { unsteadyIn } = await import("../cli/insight/determinism.ts");
        reporter.checked(await unsteadyIn(followed.chronicle, farm.blobs));
      }
      return followed;
    } catch (error) {
      // It may still be waiting for a local step.
      if (lostIn(error)) await farm.builds.send(id, { type: "cancel" }).catch(() => {});
      else if (error instanceof FarmError && !(error instanceof LostBuildError))
        reporter.notice(`the build may still be running; to follow it: bygg attach ${id}`);
      throw error;
    } finally {
      interrupted.removeEventListener("abort", cancel);
    }
  }

  try {
    for (let [{ id }, count] = [submission, 1]; ; count++) {
      try {
        const followed = await once(id);
        return followed && { ...followed, earlier: follower.earlier };
      } catch (error) {
        if (!(error instanceof LostBuildError || error instanceof UnknownBuildError || lostIn(error)))
          throw error;
        if (interrupted.aborted) return undefined;
        const cause = error instanceof UnknownBuildError ? "the farm has lost the build" : causeOf(error);
        if (count === MOST_SUBMISSIONS) throw new FarmError(`gave up after ${count} submissions: ${cause}`);
        reporter.notice(`submitting the build again: ${cause}`);
        const next = randomUUID();
        if (reporter.id === id) reporter.id = next;
        id = next;
      }
    }
  } finally {
    await locals.stop();
    reporter.notice(...keeper.takeNotices());
  }
}
