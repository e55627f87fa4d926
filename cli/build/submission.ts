import type { BuildDone, BuildRequest, LocalResult } from "../../core/builds.ts";
import { blobOf } from "../../core/digest.ts";
import type { Graph, Target } from "../../core/graph/graph.ts";
import { type Contents, upload } from "../../files/transfer.ts";
import type { Plan } from "../../planner/plan.ts";
import type { BuildOptions } from "../options.ts";
import { unlessAborted } from "../signals.ts";
import type { Reporter } from "../terminal/reporter.ts";
import type { Checkout, Destination } from "./checkout.ts";
import type { FarmChoice } from "./choice.ts";
import { Delivery } from "./delivery.ts";
import { type Farm, openFarm } from "./farm.ts";
import { follow } from "./follow.ts";
import { hintAtMissingInput } from "./hints.ts";
import type { Keeper } from "./keeper.ts";
import { LateSteps } from "./late.ts";
import type { LocalRunner } from "./local-runner.ts";
import { guessProjectName } from "./project-name.ts";
import type { Written } from "./seals.ts";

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
}

/** How long a farm gets to confirm that it has killed the commands. */
const CANCEL_PATIENCE_MS = 10_000;

/** Sends the graph and the blobs that the farm lacks. Undefined if the user interrupted before it was sent. */
export async function submit(submission: Submission): Promise<Farm | undefined> {
  const { id, home, options, choice, plan, graph, contents, ran, checkout, runner, interrupted } = submission;
  const costs = checkout.read("costs");
  const targets = graph.targets.map((target) => ({
    ...withoutSecrets(target),
    cost: costs.get(target.name),
  }));
  const { digest, bytes } = blobOf(JSON.stringify({ ...graph, targets }));

  const prepare = async (): Promise<Farm> => {
    const farm = await openFarm(choice, home);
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
    jobs: options.jobs,
    ran,
    caller: choice.caller,
  };
  await farm?.builds.submit(request);
  return farm;
}

/** A goal that runs on this machine may be given passwords. The farm needs only its place in the graph. */
function withoutSecrets(target: Target): Target {
  const { step } = target;
  return step?.local && step.program.kind === "jvm"
    ? { ...target, step: { ...step, program: { ...step.program, options: {} } } }
    : target;
}

/** Follows a submitted build to its end: delivers its outputs, runs its local steps, and cancels it on Ctrl-C. */
export async function seeThrough(
  submission: Submission,
  farm: Farm,
): Promise<{ done: BuildDone | undefined; written: Written[] }> {
  const { id, graph, contents, destination, checkout, keeper, runner, reporter, interrupted } = submission;
  const delivery = new Delivery(destination, farm.blobs, checkout, keeper);
  const hint = (target: string, log: Uint8Array): string | undefined =>
    hintAtMissingInput(destination, graph, target, log);
  const locals = new LateSteps({ id, graph, contents, farm, runner, delivery, reporter });
  const giveUp = new AbortController();
  const cancel = (): void => {
    setTimeout(() => giveUp.abort(), CANCEL_PATIENCE_MS).unref();
    farm.builds.send(id, { type: "cancel" }).catch(() => giveUp.abort());
    void locals.stop();
  };
  if (interrupted.aborted) cancel();
  else interrupted.addEventListener("abort", cancel);

  try {
    const done = await follow({ id, farm, reporter, delivery, locals, hint, signal: giveUp.signal });
    if (!done) reporter.notice(`the farm has not confirmed the cancellation; try: bygg cancel ${id}`);
    return { done, written: await delivery.finish() };
  } catch (error) {
    // What did arrive is written in full, rather than left as temporary files.
    await delivery.finish().catch(() => {});
    throw error;
  } finally {
    await locals.stop();
    reporter.notice(keeper.takeNotice());
  }
}
