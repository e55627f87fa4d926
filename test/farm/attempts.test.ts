import { expect, it } from "vitest";
import type { Outcome } from "../../core/backend.ts";
import { runOnPool } from "../../services/pools/attempts.ts";
import { okFrom } from "../backends/rig.ts";

const declined = (worker: string): Outcome => ({ kind: "declined", worker, reason: "another JDK" });
const outage: Outcome = { kind: "failed", failure: { kind: "farm", message: "down", mayPass: true } };

/** Each attempt gets the next outcome, where undefined is a withdrawal. Declines by "old" do not count. */
async function attempt(...outcomes: (Outcome | undefined)[]) {
  const afterDecline: boolean[] = [];
  const answer = await runOnPool({
    place: async (wasDeclined) => (outcomes.length > 0 ? afterDecline.push(wasDeclined) : undefined),
    submit: async () => {
      const outcome = outcomes.shift();
      return outcome && { outcome, merged: false };
    },
    counts: async ({ worker }) => worker !== "old",
  });
  return { kind: answer?.outcome.kind, placed: answer?.placed, afterDecline };
}

it("places a task again after a decline, an outage and a withdrawal, and says which was a decline", async () => {
  expect(await attempt(declined("w"), outage, undefined, okFrom("w"))).toEqual({
    kind: "ok",
    placed: 4,
    afterDecline: [false, true, false, false],
  });
});

it("gives up at the third decline that counts", async () => {
  const declines = ["w", "old", "old", "w", "old", "w"].map(declined);
  expect(await attempt(...declines, okFrom("w"))).toMatchObject({ kind: "declined", placed: 6 });
});

it("does not repeat a step's own failure, and stops when no place is given", async () => {
  const failed: Outcome = { kind: "failed", failure: { kind: "exit", code: 1 } };
  expect(await attempt(failed, okFrom("w"))).toMatchObject({ kind: "failed", placed: 1 });
  expect(await attempt(declined("w"))).toMatchObject({ kind: undefined });
});
