import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { type Checkout, plannerStateOf } from "../../client/checkout.ts";
import type { PlannedBuild } from "../../client/request.ts";
import { UsageError } from "../../core/errors.ts";
import { processFacts } from "../../files/facts.ts";
import { Memo } from "../../files/memo.ts";
import { PHASES } from "../lifecycle/phases.ts";
import { planOf } from "../lifecycle/plan-data.ts";
import { recallPlan, type StoredPlan } from "../lifecycle/plan-memo.ts";
import type { MavenRequest } from "../lifecycle/plan-project.ts";
import type { MavenPlan } from "../lifecycle/plan.ts";
import { topFolderOf } from "../project/top.ts";
import { type CommandHost, type MavenContext, mavenContext, type PomCommand } from "./context.ts";
import { choiceOf, type MavenFlags } from "./flags.ts";
import { requireSupportedArguments } from "./supported.ts";
import { phasesToBuild } from "./words.ts";

type PomRequest = Omit<MavenRequest, "lockFile">;

export interface PlannedPomBuild extends PlannedBuild {
  /** The command line's flags, with those that the project configures. */
  readonly flags: MavenFlags;
  /** The notices that the user was shown. */
  readonly notices: readonly string[];
}

/** Plans some phases of a Maven project anew. */
export async function planPom(
  command: PomCommand,
  phases: readonly string[],
  checkout: Checkout,
): Promise<MavenPlan> {
  return planAfresh((await requestFor(command, phases, checkout)).request, command.host);
}

/** Plans a build of some phases. The last plan is used again if nothing that it was made from has changed. */
export async function planPomBuild(
  command: PomCommand,
  phases: readonly string[],
  checkout: Checkout,
  /** Is called before a new plan is made that will have compiles. */
  onCompilesAhead?: () => void,
): Promise<PlannedPomBuild> {
  const { request, flags, downloads } = await requestFor(command, phases, checkout);
  const overrides = {
    // The plan has the phase `clean` in place of the flag.
    clean: false,
    jobs: command.jobs ?? threadsIn(flags.threads),
    keepGoing: command.keepGoing ?? flags.failAtEnd ?? flags.failNever,
  };

  const undeclaredOutputs = checkout.attachedOutputs().map(({ path }) => path);
  const { pom, choice, recursive, cwd, revisions = [], mavenEnv } = request;
  const asked = [pom, request.phases, request.handover, choice, recursive, flags.quiet, cwd, [...revisions]];
  const name = [...asked, mavenEnv.invocation, mavenEnv.machine, processFacts()];
  const memo = new Memo<StoredPlan>({ dir: join(checkout.dir, "plans"), name, kept: 12 });
  const { reader } = mavenEnv;
  const known =
    command.force || command.draft ? undefined : await recallPlan(reader, memo, undeclaredOutputs);
  for (const notice of known?.notices ?? []) downloads.notice(notice);
  const { notices } = downloads;
  const keep: PomRequest["keep"] = (data, gitStates) => {
    const facts = reader.facts();
    if (facts && !command.draft) memo.keep({ data, gitStates, notices, undeclaredOutputs }, facts);
  };
  if (
    !known &&
    !command.draft &&
    request.phases.some((phase) => PHASES.indexOf(phase) >= PHASES.indexOf("compile"))
  )
    onCompilesAhead?.();
  const plan = known
    ? planOf(known.data, checkout.hasher, mavenEnv)
    : await planAfresh({ ...request, keep }, command.host);
  return { plan, overrides, flags, notices };
}

async function requestFor(
  command: PomCommand,
  phases: readonly string[],
  checkout: Checkout,
): Promise<MavenContext & { request: PomRequest }> {
  const { pom } = command;
  await requireSupportedArguments(command.host.reader, pom, phases, command);
  const context = await mavenContext(command, dirname(pom));
  const { mavenEnv, flags, downloads } = context;
  const request = {
    ...plannerStateOf(checkout),
    pom,
    phases: phasesToBuild(phases, command),
    cwd: mavenEnv.cwd,
    mavenEnv,
    choice: choiceOf(flags),
    recursive: !flags.nonRecursive,
    // Maven would publish the modules that are not affected too.
    handover:
      command.affected === undefined
        ? { folder: checkout.dir, hasGoals: command.directGoals !== undefined }
        : undefined,
    endDownloads: () => downloads.finish(),
  };
  return { ...context, request };
}

async function planAfresh(request: PomRequest, host: CommandHost): Promise<MavenPlan> {
  const [{ planMaven }, { lockFileIn, withSiblingAdvice }, { requireSupportedEnvironment }] =
    await Promise.all([
      import("../lifecycle/plan-project.ts"),
      import("./reactor.ts"),
      import("../support/environment.ts"),
    ]);
  requireSupportedEnvironment(request.pom, request.mavenEnv);
  const dir = dirname(request.pom);
  const top = topFolderOf(host.reader, dir);
  return planMaven({ ...request, lockFile: lockFileIn(top, host) }).catch((error: unknown) => {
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
