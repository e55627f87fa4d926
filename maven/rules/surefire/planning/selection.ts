import { ModelError } from "../../../errors.ts";
import type { BuildContext } from "../../../lifecycle/context.ts";
import type { ModulePlan } from "../../../lifecycle/module-plan.ts";
import type { GoalExecution } from "../../planning.ts";
import type { TestSelection } from "../options.ts";

const MOST_PARTS = 256;

/** Says how the worker is to choose the classes that run. */
export function selectionOf({ plan, parameters }: GoalExecution): TestSelection {
  const order = parameters.text("runOrder")?.toLowerCase() ?? "filesystem";
  return {
    mode: modeOf(plan.context),
    off: isSwitchedOff(plan) ? "the property bygg.selection is off" : undefined,
    parts: partsOf(plan),
    keepsOrder: order !== "filesystem",
  };
}

function modeOf({ phases, chosen }: BuildContext): TestSelection["mode"] {
  const isRelease = phases.includes("deploy") && chosen.some(({ gav }) => !gav.version.endsWith("SNAPSHOT"));
  return isRelease ? "release" : "select";
}

function isSwitchedOff(plan: ModulePlan): boolean {
  const [value = "on"] = plan.setting("selection");
  if (value === "on" || value === "off") return value === "off";
  throw new ModelError(plan.module.model.at, `the property bygg.selection is "${value}"; make it on or off`);
}

function partsOf(plan: ModulePlan): number | undefined {
  const [asked] = plan.setting("shards");
  if (asked === undefined) return undefined;
  if (/^[1-9]\d*$/.test(asked) && Number(asked) <= MOST_PARTS) return Number(asked);
  throw new ModelError(
    plan.module.model.at,
    `the property bygg.shards is "${asked}"; make it a number from 1 to ${MOST_PARTS}`,
  );
}
