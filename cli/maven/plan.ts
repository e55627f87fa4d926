import { availableParallelism } from "node:os";
import { dirname } from "node:path";
import { UsageError } from "../../core/errors.ts";
import { suggest } from "../../core/suggest.ts";
import { circumstances } from "../../files/facts.ts";
import { KeptPlan } from "../../maven/lifecycle/kept-plan.ts";
import type { MavenRequest } from "../../maven/lifecycle/open.ts";
import { CLEAN_PHASES, isPhase, PHASES } from "../../maven/lifecycle/phases.ts";
import type { MavenPlan } from "../../maven/lifecycle/plan.ts";
import { topFolderOf } from "../../maven/project/top.ts";
import type { Plan } from "../../client/plan/plan.ts";
import type { Checkout } from "../../client/checkout.ts";
import { knownTo } from "../../client/project-file.ts";
import { requireSupportedArguments } from "../fallback/arguments.ts";
import type { BuildOptions } from "../options.ts";
import { choiceOf } from "./flags.ts";
import { putOffOptimising } from "./optimiser.ts";
import { type MavenContext, mavenContext } from "./surroundings.ts";

type Request = Omit<MavenRequest, "lockFile">;

/** Plans some phases of a Maven project. */
export async function planPom(
  pom: string,
  phases: readonly string[],
  options: BuildOptions,
  checkout: Checkout,
): Promise<MavenPlan> {
  return planAfresh((await requestFor(pom, phases, options, checkout)).request);
}

export interface PlannedBuild {
  readonly plan: Plan;
  /** With what the project's `.mvn/maven.config` adds. */
  readonly options: BuildOptions;
  /** Those that the user was shown. */
  readonly notices: readonly string[];
}

/** The same, but by the last plan if that still holds. */
export async function planPomBuild(
  pom: string,
  phases: readonly string[],
  given: BuildOptions,
  checkout: Checkout,
): Promise<PlannedBuild> {
  putOffOptimising();
  const { request, flags, downloads } = await requestFor(pom, phases, given, checkout);
  const options = {
    ...given,
    clean: false,
    jobs: given.jobs ?? threadsIn(flags.threads),
    quiet: flags.quiet,
    keepGoing: given.keepGoing ?? flags.failAtEnd ?? flags.failNever,
    failNever: flags.failNever,
  };
  const { invocation, machine } = request.surroundings;
  const strays = [...checkout.read("made").values()].flatMap(({ path, attached }) => (attached ? path : []));
  const asked = [
    pom,
    request.phases,
    request.choice,
    request.recursive,
    request.isShared,
    flags.quiet,
    request.cwd,
    [...(request.revisions ?? [])],
  ];
  const kept = new KeptPlan(
    request,
    [...asked, invocation, machine, circumstances()],
    request.surroundings,
    strays,
  );
  const known = given.force ? undefined : kept.recall();
  for (const notice of known?.notices ?? []) downloads.notice(notice);
  const notices = downloads.said;
  const keep: Request["keep"] = (outline, premises) => kept.keep({ outline, premises, notices });
  return { plan: known?.plan ?? (await planAfresh({ ...request, keep })), options, notices };
}

async function requestFor(
  pom: string,
  phases: readonly string[],
  options: BuildOptions,
  checkout: Checkout,
): Promise<MavenContext & { request: Request }> {
  const unknown = phases.find((word) => !isPhase(word));
  if (unknown !== undefined) {
    const advice =
      suggest(unknown, [...CLEAN_PHASES, ...PHASES]) ||
      "; name one such as package, and choose modules with -pl";
    throw new UsageError(`a Maven project has no phase ${JSON.stringify(unknown)}${advice}`);
  }
  await requireSupportedArguments(pom, phases, options);
  const context = await mavenContext(options, dirname(pom), checkout.home);
  const { surroundings, flags, downloads } = context;
  const request = {
    ...knownTo(checkout),
    pom,
    phases: [...(options.clean ? ["clean"] : []), ...(phases.length > 0 ? phases : ["package"])],
    cwd: surroundings.cwd,
    surroundings,
    choice: choiceOf(flags),
    recursive: !flags.nonRecursive,
    isShared: options.farm !== undefined,
    rest: () => downloads.finish(),
  };
  return { ...context, request };
}

async function planAfresh(request: Request): Promise<MavenPlan> {
  const [{ planMaven }, { lockFileIn, withSiblingAdvice }, { requireSupportedEnvironment }] =
    await Promise.all([
      import("../../maven/lifecycle/open.ts"),
      import("./project.ts"),
      import("../../maven/support/environment.ts"),
    ]);
  requireSupportedEnvironment(request.pom, request.surroundings);
  const dir = dirname(request.pom);
  const top = topFolderOf(dir);
  return planMaven({ ...request, lockFile: lockFileIn(top) }).catch((error: unknown) => {
    throw withSiblingAdvice(error, top, dir);
  });
}

function threadsIn(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const [, count, perCore] = /^(\d{1,4}(?:\.\d+)?)(C?)$/.exec(text) ?? [];
  if (!(Number(count) > 0))
    throw new UsageError(`-T must be a number such as 4, or 1.5C for each core, not "${text}"`);
  return Math.max(1, Math.floor(Number(count) * (perCore ? availableParallelism() : 1)));
}
