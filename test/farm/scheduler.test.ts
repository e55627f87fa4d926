import { expect, it, onTestFinished, vi } from "vitest";
import { openEmbeddedBackend } from "../../backends/embedded/index.ts";
import type { BuildEvent } from "../../core/builds.ts";
import { blobOf } from "../../core/digest.ts";
import { stepOf } from "../../core/graph/fields.ts";
import { Round } from "../../services/scheduler/round.ts";
import { Dataflow } from "../../services/scheduler/dataflow.ts";
import { Dispatcher, ENCLOSED_BYTES } from "../../services/scheduler/dispatcher.ts";
import { EventStream } from "../../services/scheduler/event-stream.ts";
import { holdingWorker, member, okFrom, randomBlob, until } from "../backends/rig.ts";
import { temporaryFolder } from "../support/cli.ts";

it("stores an action's blobs while the build's tasks carry all that they may", async () => {
  const backend = openEmbeddedBackend(temporaryFolder());
  const dispatcher = new Dispatcher("b", backend);
  const fitting = ENCLOSED_BYTES.build / ENCLOSED_BYTES.task;
  const worker = await holdingWorker(backend, "w", fitting + 1);
  const dispatch = (blob = randomBlob(ENCLOSED_BYTES.task)) =>
    dispatcher.dispatch({
      action: { digest: blob.digest, blobs: () => [blob] },
      ...{ pool: "default", urgency: 1, force: false, onStart() {} },
    });
  const answers = Array.from({ length: fitting + 1 }, () => dispatch());
  await worker.run(fitting);
  const tasks = worker.runs.map(({ task }) => task);
  const carrying = tasks.filter(({ enclosed }) => enclosed?.length).map(({ action }) => action);
  expect(carrying).toHaveLength(fitting);
  expect(await backend.blobs.findMissing(tasks.map(({ action }) => action))).toEqual(carrying);

  for (const run of worker.runs) run.finish();
  await Promise.all(answers);
  void dispatch();
  expect((await worker.run(fitting + 1)).task.enclosed).toHaveLength(1);
});

it("forms only so many actions ahead of the queue, and the rest as room is made", async () => {
  const backend = openEmbeddedBackend(temporaryFolder());
  await backend.pools.join(member("w"));
  const targets = Array.from({ length: 11_000 }, (_, i) => ({
    ...{ name: `t${i}`, root: "", dir: "", inputs: [], outputs: [] },
    step: stepOf({ cacheable: true }, { kind: "command", argv: [String(i)] }),
  }));
  let [asked, ran] = [0, 0];
  const results = { ...backend.results, get: async (actions) => ((asked += actions.length), []) };
  const request = {
    id: "b",
    project: "p",
    graph: blobOf("").digest,
    keepGoing: false,
    force: false,
    jobs: 2,
    ran: [],
  };
  const count = (event: BuildEvent) => void (event.type === "finished" && event.status === "ran" && ran++);
  const done = new Round(new Dataflow({ sources: [], targets }), {
    request,
    backend: { ...backend, results },
    emit: count,
  }).run();
  await until(() => asked >= 10_000);
  expect(asked).toBeLessThan(targets.length);
  await backend.queue.consume({ pool: "default", worker: "w", slots: 2, run: async () => okFrom("w") });
  expect([(await done).status, asked, ran]).toEqual(["ok", targets.length, targets.length]);
});

it("gathers events between appends, but holds back none that the client must act on", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const appends: string[][] = [];
  const append = async (events: readonly string[]) =>
    void appends.push(events.map((text) => JSON.parse(text).type));
  const events = new EventStream({ append, close: async () => {} }, expect.unreachable);
  const emit = async (type: string) => {
    events.emit({ type } as BuildEvent);
    await new Promise((resolve) => setImmediate(resolve));
  };
  for (const type of ["planned", "started", "finished"]) await emit(type);
  expect(appends).toEqual([["planned"]]);
  await vi.advanceTimersToNextTimerAsync();
  for (const type of ["started", "local", "finished", "done"]) await emit(type);
  await events.close();
  expect(appends.slice(1)).toEqual([["started", "finished"], ["started", "local"], ["finished"], ["done"]]);
});
