import { randomUUID } from "node:crypto";
import { FarmError, UnsupportedError } from "../core/errors.ts";
import { dependenciesOf } from "../core/graph/graph.ts";
import type { Revision } from "../core/report.ts";
import { InputRecorder, UNRECORDED } from "../files/input-recorder.ts";
import { createMarkerFile } from "../files/system.ts";
import type { StepKinds } from "../workers/kinds.ts";
import type { AffectedSelector } from "./affected/selector.ts";
import type { Checkout, Destination } from "./checkout.ts";
import { Backups } from "./deliver/backups.ts";
import { releaseKeptOutputs } from "./deliver/undeclared-outputs.ts";
import { type BuildControl, type BuildResult, BuildTracker, type ClientListener } from "./events.ts";
import { chooseFarm } from "./farm-choice.ts";
import { withoutLateSteps } from "./local/early.ts";
import { LocalRunner } from "./local/runner.ts";
import type { Plan } from "./plan/plan.ts";
import type { ClientRequest, PlannedBuild, Planner } from "./request.ts";
import type { RunContext } from "./run-context.ts";
import { type RunOutcome, runPlan } from "./run.ts";

const MOST_CHANGES_OF_MACHINE = 3;

/**
 * Plans a project and builds it. This is the client's entry point. It never throws: an error is part of the result.
 * A step can find that its plan does not fit the project. The project is then planned again with that revision.
 * It is also planned again if the machine that its profiles followed is not the one that can go on.
 */
export async function build(
  request: ClientRequest,
  planner: Planner,
  { listener, signal }: BuildControl,
): Promise<BuildResult> {
  const tracker = new BuildTracker(randomUUID(), listener);
  try {
    const selector = await selectorFor(request, planner, listener);
    // The cause of an earlier revision may be gone, and only a plan without the revision can show that.
    if (request.force) planner.locate(UNRECORDED).checkout.update("revisions", (table) => table.clear());
    for (let [isMoved, changes] = [false, 0]; ;) {
      const [reader, exec] = [new InputRecorder(), isMoved ? "local" : request.exec];
      const choice = chooseFarm({ ...request, exec });
      const { checkout, ...planned } = await planProject(planner, reader, isMoved);
      const context = { choice, checkout, reader, tracker, signal, support: planner.support };
      // The answer of a build that has moved is none for the next build on the farm.
      const outcome = await runPlans(isMoved ? { plan: planned.plan } : planned, selector, planner.kinds, {
        ...context,
        request: { ...request, exec, ...planned.overrides },
      });
      if ("status" in outcome) return tracker.end(outcome.status, outcome.error);
      if ("revisions" in outcome) recordRevisions(checkout, outcome.revisions);
      else if (++changes > MOST_CHANGES_OF_MACHINE) throw new FarmError(`${outcome.reason}; build again`);
      else {
        tracker.notice(`${outcome.reason}, so it is planned again`);
        isMoved ||= outcome.goesOn === "here";
        tracker.results.clear();
      }
      tracker.id = randomUUID();
    }
  } catch (error) {
    return tracker.end("failed", error);
  }
}

/** Undefined unless the request is for the affected targets only. */
export async function selectorFor(
  request: ClientRequest,
  planner: Planner,
  listener: ClientListener,
): Promise<AffectedSelector | undefined> {
  if (request.affected === undefined) return undefined;
  const { AffectedSelector } = await import("./affected/selector.ts");
  return new AffectedSelector(request.affected, request, planner.locate(UNRECORDED), listener);
}

/** Plans a project, and runs nothing. */
export async function planProject(
  planner: Planner,
  reader: InputRecorder,
  isForThisMachine = false,
): Promise<PlannedBuild & { checkout: Checkout }> {
  const project = planner.locate(reader);
  await releaseKeptOutputs(project.checkout);
  return { ...(await planner.plan(project, reader, isForThisMachine)), checkout: project.checkout };
}

/** Runs a plan, and then each plan that could only be made after it. */
async function runPlans(
  { plan: first, onUpToDate }: PlannedBuild,
  selector: AffectedSelector | undefined,
  kinds: StepKinds,
  given: Pick<RunContext, "request" | "support" | "choice" | "checkout" | "reader" | "tracker" | "signal">,
): Promise<RunOutcome> {
  const { request, checkout, tracker, signal } = given;
  let whole = first;
  const runner = new LocalRunner(first.root, checkout, kinds, request.jobs, () => {
    const { offered, values } = whole.machine?.() ?? {};
    return { ...offered, ...values };
  });
  const context = { ...given, runner, backups: new Backups(checkout, first.root, given.support) };
  try {
    for (;;) {
      const plan = selector ? await selector.narrow(whole, (all) => learnReads(all, context)) : whole;
      if (signal.aborted) return { status: "cancelled" };
      if (!plan) {
        createMarkerFile(checkout.idleMark);
        return { status: "ok" };
      }
      const { next } = plan;
      const outcome = await runPlan({
        ...context,
        plan,
        id: next ? randomUUID() : tracker.id,
        request: next ? { ...request, detach: false } : request,
        destination: destinationOf(plan, request.download),
      });
      if (!("status" in outcome)) return outcome;
      if (outcome.upToDate && plan === first) await onUpToDate?.(outcome.upToDate);
      if (!next || outcome.status !== "ok") return outcome;
      whole = await next();
    }
  } finally {
    await runner.close();
    checkout.save();
  }
}

/**
 * Runs a plan only to have a record of what its steps read. The run reports no step, writes nothing to the project,
 * and leaves out the late local steps, which install or deploy.
 */
async function learnReads(
  whole: Plan,
  context: Omit<RunContext, "id" | "plan" | "destination">,
): Promise<void> {
  const plan = withoutLateSteps(whole);
  const tracker = new BuildTracker(
    randomUUID(),
    (event) => event.type === "running" && context.tracker.emit(event),
  );
  await runPlan({
    ...{ ...context, plan, tracker, id: tracker.id },
    request: {
      ...{ ...context.request, keepGoing: true, detach: false, clean: false },
      ...{ checkDeterminism: false, allTests: false, auditTests: false },
    },
    destination: destinationOf(plan, "none"),
  });
}

function destinationOf(plan: Plan, download: ClientRequest["download"]): Destination {
  const { root, requested, targets, assemblies } = plan;
  if (download === "none" && !plan.next) return { root, assemblies, targets: [] };
  if (download === "all" || assemblies) return { root, assemblies, ...plan.relocation };
  const wanted = new Set(requested);
  // Asking for a group is asking for its members.
  for (const target of targets.toReversed())
    if (wanted.has(target.name) && !target.step) for (const name of dependenciesOf(target)) wanted.add(name);
  return { root, targets: [...wanted] };
}

/** Stores the revisions, so that later plans start with them. Throws if one has no remedy, or its remedy has failed. */
function recordRevisions(checkout: Checkout, revisions: readonly Revision[]): void {
  const tried = checkout.read("revisions");
  const hopeless = revisions.find(({ choice: remedy }) => remedy === undefined || tried.has(remedy));
  if (hopeless) throw new UnsupportedError(hopeless.reason);
  checkout.update("revisions", (table) =>
    revisions.forEach(({ choice: remedy = "", reason }) => table.set(remedy, reason)),
  );
}
