import { randomUUID } from "node:crypto";
import type { BuildStatus, FarmAddress } from "../core/builds.ts";
import { UsageError } from "../core/errors.ts";
import { type Graph, hasStep } from "../core/graph/graph.ts";
import { groupBy } from "../core/maps.ts";
import { machineOf } from "../core/platform.ts";
import type { Revision } from "../core/report.ts";
import { createMarkerFile } from "../files/system.ts";
import { clean, removeFolders } from "./deliver/clean.ts";
import { hostEnvironment } from "./environment.ts";
import type { BuildResult, BuildTracker } from "./events.ts";
import type { FarmChoice } from "./farm-choice.ts";
import { faultIn } from "./follow.ts";
import { hintAtJdk } from "./hints.ts";
import { forgetBuilds, keepBuild, lastBuildMemo, recallBuild } from "./last-build.ts";
import { awaitLink } from "./link.ts";
import { EarlySteps, splitLocalSteps } from "./local/early.ts";
import { MachineCheck } from "./machine-reads.ts";
import type { ClientRequest, LocalReason } from "./request.ts";
import type { RunContext, Submission } from "./run-context.ts";
import { recordEvictions, withStaleTargets } from "./stale-targets.ts";
import { type LastBuild, resultsOf } from "./stored-results.ts";
import { submit, submitAndFollow } from "./submission.ts";
import { describePools } from "./toolchain.ts";

const DETACHED_BUILDS_KEPT = 50;
const MOST_REASONS_NAMED = 5;

/** How a run ended, or why its project must be planned again. */
export type RunOutcome =
  | { readonly status: BuildResult["status"]; readonly error?: unknown; readonly upToDate?: LastBuild }
  | { readonly revisions: readonly Revision[] }
  /** The plan was made for another kind of machine than the one that must go on with it. */
  | { readonly goesOn: "on the farm" | "here"; readonly reason: string };

/** Runs one plan: reads its sources, cleans, runs the early local steps, and then asks the farm if need be. */
export async function runPlan(context: RunContext): Promise<RunOutcome> {
  const { plan, request, choice, checkout, backups, tracker, signal } = context;
  const { early, afterEarly, late } = splitLocalSteps(plan.targets);
  if (request.detach && late[0]) {
    const problem = `target ${JSON.stringify(late[0].name)} is local and comes after work on the farm`;
    throw new UsageError(`${problem}, so this build needs its client; leave out --detach, or that target`);
  }
  const names = plan.targets.map(({ name }) => name);
  // Whatever can be refused is refused here, before anything is deleted or run.
  const first = await plan.read(names.filter((name) => !afterEarly.has(name)));
  await removeFolders(plan);
  if (request.clean)
    await clean(plan, checkout, backups, request.sparesForeign).finally(() =>
      tracker.notice(...backups.takeNotices()),
    );
  if (plan.requested.length === 0 && !request.clean)
    tracker.notice("no target has outputs or is a default; name one to build");

  tracker.emit({ type: "running", root: plan.root });

  const steps = new EarlySteps(context);
  tracker.emit({ type: "planned", steps: plan.targets.filter(hasStep).length });
  await steps.run(early);
  const succeeded = steps.ran.filter(({ outcome }) => outcome.kind === "ok");
  recordEvictions(context, succeeded);
  if (signal.aborted) return endHere(context, "cancelled");
  const needsFarm =
    request.detach || steps.addedTargets || plan.targets.some(({ step }) => step && !step.local);
  if (!needsFarm || (steps.failed && !request.keepGoing))
    return endHere(context, steps.failed ? "failed" : "ok");

  const { graph, contents } =
    steps.ran.length === 0 && afterEarly.size === 0 ? first : await plan.read(names);
  const machine = graph.sequences?.length ? plan.machine?.() : undefined;

  const own = (cache: FarmAddress | undefined): FarmChoice => ({
    caller: {
      environment: hostEnvironment(plan.jdks),
      cache,
      repositories: plan.repositories,
      machine: machine && {
        root: machine.root,
        home: machine.home,
        places: machine.places,
        values: machine.values,
      },
    },
  });
  const check = machine && new MachineCheck(machine, checkout.hasher, context.reader);
  const submission = { ...context, graph, contents, ran: steps.ran, check };
  return onFarm(
    { ...submission, choice: choice.remote ? choice : own(choice.caller.cache) },
    own(choice.remote),
  );
}

/** Ends a build that needs no farm, or gets no further. */
function endHere({ plan, checkout, tracker }: RunContext, status: BuildStatus): RunOutcome {
  createMarkerFile(checkout.idleMark);
  for (const { name: target } of plan.targets.filter(hasStep)) {
    if (!tracker.results.has(target))
      tracker.finished({ type: "finished", target, status: "skipped", ms: 0 });
  }
  return { status };
}

/**
 * Has the farm build the graph, unless the same graph was built last time. `here` is the embedded farm, with the
 * shared farm as its cache, for a build that turns out to need this machine.
 */
async function onFarm(planned: Submission, here: FarmChoice): Promise<RunOutcome> {
  const { request, choice, checkout, tracker } = planned;
  const submission = { ...planned, graph: withForcedTests(withStaleTargets(planned), request) };
  const memo = lastBuildMemo(planned);
  const forced = new Set(submission.graph.targets.flatMap(({ name, refresh }) => (refresh ? name : [])));
  const forces = request.force || forced.size > 0;
  const known = forces || request.detach ? undefined : await recallBuild(memo, planned);
  if (known) {
    createMarkerFile(checkout.idleMark);
    for (const result of resultsOf(known)) if (!tracker.results.has(result.target)) tracker.finished(result);
    return { status: "ok", upToDate: known };
  }

  if (forces) forgetBuilds(checkout);
  else memo.forget();
  if (request.detach) return detach(submission);
  let followed = await submitAndFollow(submission).finally(() => recordRuns(planned));
  const isMoved = followed !== undefined && followed.needs.size > 0;
  if (followed && isMoved) {
    // The whole build moves, as later steps may use the private outputs of the step that needs this machine.
    const local = { ...request, exec: "local" as const };
    const moved = { ...submission, id: randomUUID(), choice: here, request: local };
    if (tracker.id === submission.id) tracker.id = moved.id;
    explainMove(tracker, followed.needs);
    const [{ plannedFor }, [own] = []] = [planned.plan, await describePools(here, [], checkout.home)];
    const machine = own && machineOf(own.properties);
    if (choice.remote && plannedFor && machine && machine !== plannedFor)
      return {
        goesOn: "here",
        reason: `the build was planned for ${plannedFor}, but this machine has ${machine}`,
      };
    // A forced run that was never confirmed may have had other inputs, and an old result would then be taken for it.
    const earlier = followed.earlier.filter(
      ({ target }) => !forced.has(target) || tracker.results.has(target),
    );
    followed = submission.signal.aborted
      ? undefined
      : await submitAndFollow(moved, earlier).finally(() => recordRuns(planned));
  }
  if (!followed) return endHere(planned, "cancelled");
  if (followed.revisions.length > 0) return { revisions: followed.revisions };
  if (followed.done?.needsPlan) return { goesOn: "on the farm", reason: followed.done.error ?? "" };
  if (!choice.remote || isMoved) tracker.notice(await hintAtJdk(submission.graph, tracker.results));
  const { done, written } = followed;
  const toolchain = done?.status === "ok" && !isMoved ? done.toolchain : undefined;
  return {
    status: done?.status ?? "cancelled",
    error: faultIn(done),
    upToDate: toolchain && keepBuild(memo, planned, { ...toolchain, jdks: planned.plan.jdks }, written),
  };
}

function withForcedTests(graph: Graph, { allTests }: ClientRequest): Graph {
  if (!allTests) return graph;
  return { ...graph, targets: graph.targets.map((one) => (one.runsTests ? { ...one, refresh: true } : one)) };
}

function explainMove(tracker: BuildTracker, needs: ReadonlyMap<string, LocalReason>): void {
  const byReason = groupBy(needs, ([, { reason }]) => reason);
  for (const [target, { reason }] of needs) tracker.localReasons.set(target, reason);
  for (const [reason, steps] of [...byReason].slice(0, MOST_REASONS_NAMED)) {
    const [target, { advice }] = steps[0] as [string, LocalReason];
    const who = steps.length > 1 ? `${target} (and ${steps.length - 1} more)` : target;
    tracker.notice(
      `${who} ${reason}, so the build goes on on this machine${advice ? `; to keep it on the farm, ${advice}` : ""}`,
    );
  }
}

/** Records which targets the farm ran, how long each took, and which could not select their tests. */
function recordRuns(submission: Submission): void {
  const { plan, checkout, tracker, ran: early } = submission;
  checkout.update("unselected", (table) => {
    for (const { target, report } of tracker.results.values()) {
      const reason = report?.classes?.unselected;
      if (reason !== undefined) table.set(target, reason);
      else if (report?.classes) table.delete(target);
    }
  });
  const before = new Set(early.map(({ target }) => target));
  const ran = [...tracker.results.values()].filter((r) => r.status === "ran" && !before.has(r.target));
  if (ran.length === 0) return;
  recordEvictions(submission, ran);
  const declared = new Set(plan.declared.map(({ name }) => name));
  checkout.update("costs", (costs) => {
    for (const { target, ms } of ran) costs.set(target, ms);
    for (const target of costs.keys()) if (!declared.has(target)) costs.delete(target);
  });
}

async function detach(submission: Submission): Promise<RunOutcome> {
  const { id, destination, graph, checkout, choice, tracker } = submission;
  const farm = await submit(submission);
  if (!farm) return endHere(submission, "cancelled");
  // No client will see an evictor run, so each is recorded as having run.
  const evictors = graph.targets.flatMap(({ name, step }) => (step?.evicts ? { target: name } : []));
  recordEvictions(submission, evictors);
  checkout.append("detached", id, destination, DETACHED_BUILDS_KEPT);
  tracker.emit({ type: "link", url: await awaitLink(farm.builds, id, choice.remote?.url) });
  return { status: "detached" };
}
