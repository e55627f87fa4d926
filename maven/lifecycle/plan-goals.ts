import { UnsupportedError } from "../../core/errors.ts";
import type { Read } from "../../core/offer/messages.ts";
import { gaOf } from "../artifact.ts";
import { PART, VALUE } from "../job/values.ts";
import { planDelegated, type RunLocation, stageOfRun } from "../rules/delegate/plan.ts";
import { checkParameters, declined, type GoalExecution, type GoalPlan } from "../rules/planning.ts";
import { nativeGoalFor } from "../rules/registry.ts";
import type { NativeGoal } from "../rules/rule.ts";
import { Declined, namesUsedIn } from "./expressions.ts";
import { type Goal, goalLabelOf, isNamed, runsTests } from "./goals.ts";
import { ALL_KINDS, type GoalHints, hintsOf } from "./hints.ts";
import type { ModuleBuilder } from "./module-builder.ts";
import type { DelegatedGoal, ModulePlan } from "./module-plan.ts";
import { Parameters } from "./parameters.ts";
import { isCleanStage, PHASE_INDEX } from "./phases.ts";
import { publishingStageOf } from "./publishing.ts";

/** A delegated goal that has no step yet, because the next goals may share it. */
interface PendingGoal extends DelegatedGoal {
  readonly location: RunLocation;
  readonly reason: string;
  /** The step's name, if a native rule has declined the goal. */
  readonly step?: string;
}

const LOCAL_REASONS = {
  git: "it reads the checkout's history",
  credentials: "it needs your keys or repositories",
};

/** Turns a module's goals into steps. Neighbouring goals that need real Maven share one. */
export async function planGoals(
  plan: ModuleBuilder,
  goals: readonly Goal[],
  isPublishingLeft: boolean,
): Promise<void> {
  let pending: PendingGoal[] = [];
  /** Once a Revision has asked that all later goals share one step, this holds its reason. */
  let joined: string | undefined;
  const flush = async (isFollowed = false): Promise<void> => {
    if (pending.length > 0) await addDelegated(plan, pending, isFollowed);
    pending = [];
  };

  for (const goal of goals) {
    if (plan.goals.at(-1)?.goal === goal) continue;
    if (goal.chose) {
      await flush(true);
      plan.guards.push({
        reads: propertiesUsedBy(plan, goal),
        until: plan.targets.length,
        reason: `an earlier goal sets a property by which ${goal.name} chooses`,
      });
      plan.goals.push({ goal, way: "native", beside: false, reason: "it has run while Maven read the POMs" });
      continue;
    }
    const hints = hintsOf(plan.context.session.reader, goal);
    const location = pending[0]?.location === "afterBuild" ? "afterBuild" : locationOf(plan, goal, hints);
    if (location === "afterBuild" && isPublishingLeft) break;
    const isOfBuild = location === "farm" || location === "localCopy";
    const rule = nativeGoalFor(gaOf(goal.gav), goal.mojo.goal);
    let reason = hints.local ? LOCAL_REASONS[hints.local] : "no native rule is known for it";
    if (location !== "farm" && !hints.local) {
      const own = isCleanStage(goal.stage)
        ? "it cleans the project's own folder"
        : "the property bygg.local names it";
      reason = location === pending[0]?.location ? "it follows a local goal" : own;
    }
    const join =
      location === "farm" && joined === undefined
        ? plan.context.revisions.get(plan.choiceOn(goal, "join"))
        : undefined;
    if (join !== undefined) await flush(true);
    joined ??= join;
    if (joined !== undefined && location === "farm") {
      const widened: GoalHints = { ...hints, makes: "main", sees: ALL_KINDS, keepsClasses: false };
      pending.push({ goal, hints: widened, location, reason: joined });
      continue;
    }
    const tie = rule?.tiedAmong && (rule.tiedAmong(goals) ?? tieTo(pending, goal));
    if (tie !== undefined && location === "farm") reason = tie;
    else if (rule && (location === "farm" || location === "beforeBuild")) {
      await flush(true);
      const parameters = new Parameters(goal, plan.scope, plan.delegated.length > 0);
      const execution = { plan, goal, parameters, goals };
      const planned = await askRule(rule, execution);
      if (planned.kind !== "declined") {
        addNative(plan, execution, rule, planned);
        continue;
      }
      reason = planned.reason;
    }
    const next = { goal, hints, location, reason, step: rule?.tiedAmong ? undefined : rule?.step };
    if (pending[0] && !mayShareStep(pending[0], next)) await flush(location === "farm");
    pending.push(next);
    if (isOfBuild && (hints.makes === "main" || hints.makes === "test")) plan.delegated.push({ goal, hints });
  }
  await flush();
}

/** The reads of all properties that a goal's parameters name. */
function propertiesUsedBy({ id }: ModulePlan, { mojo, configuration }: Goal): Read[] {
  return namesUsedIn(JSON.stringify([mojo.parameters, configuration])).flatMap((name) =>
    [VALUE.property(name), VALUE.state(id, PART.property(name))].map((value) => `value ${value}`),
  );
}

/** Goals of one plugin that are delegated stay together. */
function tieTo(pending: readonly PendingGoal[], goal: Goal): string | undefined {
  const earlier = pending.find((one) => one.goal.plugin === goal.plugin);
  return earlier && `it shares a step with ${earlier.goal.name}`;
}

function locationOf(plan: ModulePlan, goal: Goal, hints: GoalHints): RunLocation {
  if (isCleanStage(goal.stage)) return "beforeBuild";
  if (hints.local === "credentials") return "afterBuild";
  if (!hints.local && !isNamed(goal, plan.setting("local"))) return "farm";
  if (goal.stage > PHASE_INDEX.package) return "afterBuild";
  // In a build folder of its own the goal would find no test classes, and pass.
  if (runsTests(goal))
    throw new UnsupportedError(
      `the property bygg.local names ${goal.name}, which needs the classes that the build makes`,
    );
  return "localCopy";
}

function mayShareStep(first: PendingGoal, next: PendingGoal): boolean {
  if (first.location !== next.location) return false;
  if (first.location === "afterBuild") return publishingStageOf(first.goal) === publishingStageOf(next.goal);
  if (first.location !== "farm")
    return first.hints.local === next.hints.local || first.location !== "localCopy";
  if (first.goal.stage <= PHASE_INDEX.package && (first.hints.standsAlone ?? next.hints.standsAlone))
    return false;
  if ((first.step ?? next.step) || first.hints.makes !== next.hints.makes) return false;
  // Servers that a goal starts before the integration tests must still run when they do.
  if (first.goal.stage > PHASE_INDEX.package) return true;
  return first.hints.readsOnlyModels === next.hints.readsOnlyModels && next.goal.stage <= PHASE_INDEX.package;
}

async function askRule(rule: NativeGoal, execution: GoalExecution): Promise<GoalPlan> {
  const { plan, goal } = execution;
  if (isNamed(goal, plan.setting("delegate"))) return declined("the property bygg.delegate names it");
  const revised = plan.context.revisions.get(plan.choiceOn(goal, "delegate"));
  if (revised !== undefined) return declined(revised);
  if (goal.plugin.dependencies?.length) return declined("the POM adds dependencies to its plugin");
  const setter = plan.delegated.find(({ hints }) => hints.setsAnything);
  if (setter) return declined(`${setter.goal.name} may change any of its parameters`);
  try {
    const planned = await (await rule.plan())(execution);
    if (planned.kind !== "declined") checkParameters(execution, planned.kind === "steps");
    return planned;
  } catch (error) {
    if (error instanceof Declined) return declined(error.message);
    throw error;
  }
}

function addNative(
  plan: ModuleBuilder,
  { goal, parameters: { assumed } }: GoalExecution,
  rule: NativeGoal,
  planned: Exclude<GoalPlan, { kind: "declined" }>,
): void {
  const revision = plan.choiceOn(goal, "delegate");
  // A step checks the properties that it assumes by itself. For a goal without a step, the guard must do that.
  const values = (planned.kind === "nothing" ? [...assumed.keys()] : []).flatMap((name) => [
    `value ${VALUE.property(name)}`,
    `value ${VALUE.state(plan.id, PART.property(name))}`,
  ]);
  const reads = [...(planned.reliesOn ?? []), ...values];
  if (reads.length > 0 && !isCleanStage(goal.stage)) {
    const reason = `an earlier step has changed what ${plan.name}'s ${goal.name} was planned on`;
    plan.guards.push({ reads, until: plan.targets.length, choice: revision, reason });
  }
  if (planned.kind === "nothing")
    return void plan.goals.push({ goal, way: "native", beside: false, reason: planned.reason });

  let target: string | undefined;
  for (const step of planned.steps) {
    const job = { ...step.job, assumes: Object.fromEntries(assumed), revision };
    const origin = { id: goal.id, label: goalLabelOf(goal), stage: goal.stage, runsTests: runsTests(goal) };
    target = plan.addStep({ ...step, name: step.name ?? rule.step, job }, origin);
  }
  plan.isCleaned ||= planned.cleans ?? false;
  const beside = planned.steps.at(-1)?.layer?.kind === "result";
  for (const one of [goal, planned.covers ?? []].flat())
    plan.goals.push({ goal: one, way: "native", target, beside, reason: "" });
}

async function addDelegated(
  plan: ModuleBuilder,
  pending: readonly PendingGoal[],
  isFollowed: boolean,
): Promise<void> {
  const [{ goal: first, location, step }] = pending as [PendingGoal];
  const isAfterBuild = location === "afterBuild";
  const tests = pending.some(({ hints }) => hints.runsTests) ? "integration-test" : undefined;
  const name =
    step ?? tests ?? (isAfterBuild ? pending.at(-1)?.goal.phase : first.name.replace(/[:\s]+/g, "-")) ?? "";
  const label = pending.map(({ goal }) => goalLabelOf(goal)).join(", ");
  const target = plan.addStep(
    { ...(await planDelegated(plan, pending, location, isFollowed)), name },
    {
      id: first.id,
      label,
      stage: stageOfRun(pending, location),
      isAfterBuild,
      runsTests: pending.some(({ goal }) => runsTests(goal)),
    },
  );
  for (const { goal, hints, reason } of pending) {
    const beside = hints.makes === "result" || hints.makes === "artifact";
    plan.goals.push({ goal, way: location === "farm" ? "delegated" : "local", target, beside, reason });
  }
}
