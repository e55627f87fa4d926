import { expect, it } from "vitest";
import { MemoryNotes } from "../../backends/embedded/notes.ts";
import type { BuildEvent } from "../../core/builds.ts";
import { type LiveUpdate, MOST_LIVE_OUTPUT } from "../../core/live-log.ts";
import { LiveRelay } from "../../services/scheduler/live-relay.ts";
import { LivePoster } from "../../workers/step/live-log.ts";
import { until } from "../backends/rig.ts";

it("joins what a step and its part show, and cuts only the output at its limit", async () => {
  const notes = new MemoryNotes();
  const updates: LiveUpdate[] = [];
  const relay = new LiveRelay(
    notes,
    "key",
    (event: BuildEvent) => event.type === "live" && updates.push(event),
  );
  const poster = () => new LivePoster(notes, "key", { target: "t", withOutput: true });
  await relay.during("t", async () => {
    const [step, part] = [poster(), poster()];
    step.started("A");
    part.started("B");
    await until(() => updates.at(-1)?.working.join() === "A,B");
    part.show({ kind: "output", text: "x".repeat(MOST_LIVE_OUTPUT - 1) });
    for (const text of ["yz", "never"]) part.show({ kind: "output", text });
    part.show({ kind: "failure", text: "B failed" });
    await part.close();
    await until(() => updates.at(-1)?.working.join() === "A");
    step.show({ kind: "notice", text: "last words" });
    await step.close();
  });
  expect(updates.flatMap(({ texts }) => texts.map(({ text }) => text.slice(-40)))).toEqual([
    expect.stringMatching(/xy\n\[\.\.\. the rest is not shown \.\.\.\]\n$/),
    "B failed",
    "last words",
  ]);
  expect(updates.at(-1)?.working).toEqual([]);
});
