import { build, planProject } from "../../client/build.ts";
import type { BuildResult } from "../../client/events.ts";
import { withoutLateSteps } from "../../client/local/early.ts";
import type { Plan } from "../../client/plan/plan.ts";
import type { Planner } from "../../client/request.ts";
import { messageOf, UsageError } from "../../core/errors.ts";
import { InputRecorder } from "../../files/input-recorder.ts";
import { NotFoundError } from "../../maven/errors.ts";
import { addPins, agreeingWith, type LockDraft, noPins, parsePins } from "../../maven/repository/lock.ts";
import type { BuildOptions } from "../options.ts";
import { plannerFor } from "../planner.ts";
import { interruptible } from "../signals.ts";
import { Reporter } from "../terminal/reporter.ts";

/* What a build needs besides dependencies shows only when it is planned, and what plugins fetch only when they run. */

export type LockOptions = BuildOptions & { readonly draft: LockDraft };

/** A pin can lead a plugin to ask for more. The last round finds nothing new, and leaves its results in the cache. */
const MOST_ROUNDS = 4;

/** Plans these targets, or else all, and runs nothing. Resolves with the reason if the project cannot be planned. */
export async function pinPlanned(
  targets: readonly string[],
  options: LockOptions,
): Promise<Error | undefined> {
  const planner = plannerFor(
    targets,
    { ...options, quiet: true },
    { notify() {}, everything: targets.length === 0 },
  );
  try {
    let plan: Plan | undefined = (await planProject(planner, new InputRecorder())).plan;
    while (plan) plan = await plan.next?.();
    return undefined;
  } catch (error) {
    if (isOfProject(error)) return error;
    throw error;
  } finally {
    addPins(options.draft.kept, options.draft.used);
  }
}

/** Whether an error lies in the project, and not in a repository or a farm that may work again tomorrow. */
export function isOfProject(error: unknown): error is Error {
  return error instanceof UsageError || error instanceof NotFoundError;
}

/** Builds these targets, without installing, deploying or writing the outputs. */
export async function pinFetched(targets: readonly string[], options: LockOptions): Promise<BuildResult> {
  const { kept, used } = options.draft;
  const request = { ...options, download: "none", keepGoing: true } as const;
  const reporter = new Reporter(false, { keepsOffStdout: true });
  reporter.quiet = true;
  const control = interruptible(reporter.render);
  const planner = harmless(plannerFor(targets, request, { notify() {} }));
  for (let round = 1; ; round++) {
    const result = await build(request, planner, control).finally(() => reporter.stopProgress());
    const fetched = result.steps.flatMap(({ report }) => (report?.pins ? parsePins(report.pins) : []));
    addPins(kept, used);
    addPins(kept, agreeingWith(kept, fetched.reduce(addPins, noPins())));
    if (fetched.length === 0 || result.status !== "ok" || round === MOST_ROUNDS) return result;
  }
}

/** What a build has left unpinned, if anything. */
export function gapIn({ steps, error }: BuildResult): string | undefined {
  const failed = steps.filter(({ status }) => status === "failed").map(({ target }) => target);
  if (error === undefined && failed.length === 0) return undefined;
  const cause = error === undefined ? `${failed.join(", ")} failed` : messageOf(error).split("\n")[0];
  return `what plugins fetch in the rest of the build, as ${cause}`;
}

function harmless(planner: Planner): Planner {
  const confined = ({ next, ...plan }: Plan): Plan => ({
    ...withoutLateSteps(plan),
    next: next && (async () => confined(await next())),
  });
  return { ...planner, plan: async (...args) => ({ plan: confined((await planner.plan(...args)).plan) }) };
}
