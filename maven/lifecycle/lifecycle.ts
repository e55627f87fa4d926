import { gaOf } from "../artifact.ts";
import { PART, VALUE } from "../job/values.ts";
import type { Read } from "../../core/offer/messages.ts";
import { nativeGoalFor } from "../rules/registry.ts";
import type { Native } from "../rules/planning.ts";
import { delegate, type Delegated, type Venue } from "../rules/delegate/plan.ts";
import { Declined } from "./expressions.ts";
import { type Goal, isNamed, textsIn } from "./goals.ts";
import type { ModulePlan } from "./module-plan.ts";
import { Parameters } from "./parameters.ts";
import { STAGE } from "./phases.ts";
import { roundOf } from "./publishing.ts";
import { ALL_KINDS, type Traits, traitsOf } from "./traits.ts";

interface Waiting extends Delegated {
  readonly venue: Venue;
  readonly reason: string;
  /** The name of the native step that it stands in for. */
  readonly step: string | undefined;
}

const LOCAL_REASONS = {
  git: "it reads the checkout's history",
  credentials: "it needs your keys or repositories",
};

/** Turns a module's goals into steps. Neighbouring goals that need real Maven share one. */
export async function planGoals(plan: ModulePlan, goals: readonly Goal[]): Promise<void> {
  let run: Waiting[] = [];
  /** Why all the rest shares one step. */
  let joined: string | undefined;
  const flush = async (isFollowed = false): Promise<void> => {
    const [first] = run;
    if (!first) return;
    const tests = run.some(({ traits }) => traits.runsTests) ? "integration-test" : undefined;
    const own = first.venue === "last" ? run.at(-1)?.goal.phase : first.goal.name.replace(":", "-");
    const target = plan.claimName(first.step ?? tests ?? own ?? "", first.goal.id);
    await delegate(plan, run, { name: target, venue: first.venue, isFollowed });
    for (const { goal, traits, venue, reason } of run) {
      const beside = traits.makes === "result" || traits.makes === "artifact";
      plan.ways.push({ goal, way: venue === "farm" ? "delegated" : "local", target, beside, reason });
    }
    run = [];
  };

  for (const goal of goals) {
    const traits = traitsOf(goal);
    const venue = run[0]?.venue === "last" ? "last" : venueOf(plan, goal, traits);
    const rule = nativeGoalFor(gaOf(goal.gav), goal.mojo.goal);
    let reason = traits.local ? LOCAL_REASONS[traits.local] : "no native rule is known for it";
    if (venue !== "farm" && !traits.local)
      reason = venue === run[0]?.venue ? "it follows a local goal" : localReasonOf(goal);
    const join =
      venue === "farm" && joined === undefined
        ? plan.site.revisions.get(plan.choiceOn(goal, "join"))
        : undefined;
    if (join !== undefined) await flush(true);
    joined ??= join;
    if (joined !== undefined && venue === "farm") {
      run.push({
        goal,
        traits: { ...traits, makes: "main", sees: ALL_KINDS, keepsClasses: false },
        venue,
        reason: joined,
        step: undefined,
      });
      continue;
    }
    if (rule && (venue === "farm" || venue === "first")) {
      await flush(true);
      const declined = await tryNative(plan, goal, await rule.plan());
      if (declined === undefined) continue;
      reason = declined;
    }
    const next = { goal, traits, venue, reason, step: rule?.step };
    if (run[0] && !goTogether(run[0], next)) await flush(venue === "farm");
    run.push(next);
    if (venue !== "last" && venue !== "first" && (traits.makes === "main" || traits.makes === "test"))
      plan.opaque.push({ goal, traits });
  }
  await flush();
}

function venueOf(plan: ModulePlan, goal: Goal, traits: Traits): Venue {
  if (goal.stage < 0) return "first";
  if (traits.local === "credentials") return "last";
  if (!traits.local && !isNamed(goal, plan.setting("local"))) return "farm";
  return goal.stage > STAGE.package ? "last" : "apart";
}

function localReasonOf({ stage }: Goal): string {
  return stage < 0 ? "it cleans the project's own folder" : "the property bygg.local names it";
}

function goTogether(first: Waiting, next: Waiting): boolean {
  if (first.venue !== next.venue) return false;
  if (first.venue === "last") return roundOf(first.goal) === roundOf(next.goal);
  if (first.venue !== "farm") return first.traits.local === next.traits.local || first.venue !== "apart";
  if (first.step ?? next.step) return false;
  // Servers that a goal starts before the integration tests must still run when they do.
  if (first.goal.stage > STAGE.package) return first.traits.makes === next.traits.makes;

  return (
    first.traits.makes === next.traits.makes &&
    first.traits.isLight === next.traits.isLight &&
    next.goal.stage <= STAGE.package
  );
}

/** Returns why not, if the rule declines. */
async function tryNative(plan: ModulePlan, goal: Goal, rule: Native): Promise<string | undefined> {
  const parameters = new Parameters(goal, plan.scope, plan.opaque.length > 0);
  try {
    if (isNamed(goal, plan.setting("delegate"))) throw new Declined("the property bygg.delegate names it");
    const revised = plan.site.revisions.get(plan.choiceOn(goal, "delegate"));
    if (revised !== undefined) throw new Declined(revised);
    if (goal.plugin.dependencies?.length) throw new Declined("the POM adds dependencies to its plugin");
    const setter = plan.opaque.find(({ traits }) => traits.setsAnything);
    if (setter) throw new Declined(`${setter.goal.name} may change any of its parameters`);
    const premises: Read[] = [];
    const verdict = await rule({ plan, goal, parameters, premises });
    if (typeof verdict !== "string") parameters.assertAllRead();
    for (const { goal: earlier } of plan.opaque) {
      const name = textsIn(earlier.configuration).find(
        (text) => parameters.assumed.has(text) && /[.A-Z]/.test(text),
      );
      if (name) throw new Declined(`${earlier.name} may set \${${name}}`);
    }
    const before = plan.targets.length;
    // A step checks the properties by itself.
    const assumed = typeof verdict === "string" ? [...parameters.assumed.keys()] : [];
    const reads = [
      ...premises,
      ...assumed
        .flatMap((name) => [VALUE.property(name), VALUE.state(plan.id, PART.property(name))])
        .map((name) => `value ${name}`),
    ];
    if (reads.length > 0 && goal.stage >= 0)
      plan.guards.push({
        reads,
        until: before,
        choice: plan.choiceOn(goal, "delegate"),
        reason: `an earlier step has changed what ${plan.name}'s ${goal.name} was planned on`,
      });
    if (typeof verdict !== "string") await verdict();
    const target = plan.targets.slice(before).at(-1)?.name;
    const beside = target !== undefined && plan.layers.at(-1)?.kind === "result";
    plan.ways.push({
      goal,
      way: "native",
      target,
      beside,
      reason: typeof verdict === "string" ? verdict : "",
    });
    return undefined;
  } catch (error) {
    if (error instanceof Declined) return error.message;
    throw error;
  }
}
