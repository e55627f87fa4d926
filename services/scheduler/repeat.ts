import { setTimeout as sleep } from "node:timers/promises";
import type { Route } from "../../core/backend.ts";
import type { TargetRepeated } from "../../core/builds.ts";
import { stepProductsOf } from "../../core/graph/products.ts";
import { throwIfTransient } from "../pools/attempts.ts";
import type { Dispatcher } from "./dispatcher.ts";
import type { FormedStep } from "./formed-step.ts";

/** A zip file counts time in steps of two seconds, so a run that came sooner could hide a timestamp. */
const PAUSE_MS = 2100;

/** Runs a step's action once more, apart from every cache. Undefined if the build was stopped first. */
export async function runAgain(
  { node: { target }, action, placement, offered }: FormedStep,
  route: Route | undefined,
  dispatcher: Dispatcher,
  halt: AbortSignal,
): Promise<TargetRepeated | undefined> {
  await sleep(PAUSE_MS, undefined, { signal: halt }).catch(() => {});
  if (halt.aborted) return undefined;
  const answer = await dispatcher.dispatch({
    target: target.name,
    action,
    offer: offered?.stored,
    pool: placement.report.pool,
    route,
    urgency: 0,
    alone: `again/${target.name}`,
    force: true,
    isTrial: true,
    onStart: () => {},
  });
  const { outcome } = throwIfTransient(answer);
  const event = { type: "repeated", target: target.name } as const;
  if (outcome.kind === "cancelled") return undefined;
  if (outcome.kind === "failed") return { ...event, failure: outcome.failure };
  if (outcome.kind === "declined") {
    const message = `worker ${outcome.worker} declined it: ${outcome.reason}`;
    return { ...event, failure: { kind: "farm", message } };
  }
  const { outputs, values } = stepProductsOf(target, outcome.result);
  return { ...event, outputs, values };
}
