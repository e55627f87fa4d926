import { existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { stepKinds } from "../../cli/kinds.ts";
import { build } from "../../client/build.ts";
import { Checkout } from "../../client/checkout.ts";
import type { BuildResult, ClientEvent } from "../../client/events.ts";
import type { Plan } from "../../client/plan/plan.ts";
import type { Planner } from "../../client/request.ts";
import { UsageError } from "../../core/errors.ts";
import { stepOf } from "../../core/graph/fields.ts";
import type { Target } from "../../core/graph/graph.ts";
import { MAVEN_SUPPORT } from "../../maven/sequence-support.ts";

function folder(): string {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), "bygg-client-")));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

/** A plan of local shell commands, each after the one before. */
function planOf(root: string, commands: Record<string, string>, more: Partial<Plan> = {}): Plan {
  const names = Object.keys(commands);
  const targets = names.map((name, i): Target => ({
    ...{ name, root: "", dir: "", outputs: [] },
    inputs: i === 0 ? [] : [{ kind: "after", target: names[i - 1] }],
    step: stepOf({ local: true }, { kind: "command", argv: ["/bin/sh", "-c", commands[name]] }),
  }));
  return {
    ...{ root, name: "test", requested: names, declared: targets, targets, leftovers: [] },
    read: async (wanted) => ({
      graph: { sources: [], targets: targets.filter(({ name }) => wanted.includes(name)) },
      contents: new Map(),
    }),
    affectedBy: () => Promise.reject(new Error("not asked for")),
    footprint: () => Promise.reject(new Error("not asked for")),
    ...more,
  };
}

async function run(
  root: string,
  plan: () => Plan,
  signal = new AbortController().signal,
): Promise<BuildResult & { events: ClientEvent[] }> {
  const file = join(root, "project");
  const checkout = new Checkout(folder(), file);
  const planner: Planner = {
    locate: () => ({ file, checkout }),
    plan: async () => ({ plan: plan() }),
    support: MAVEN_SUPPORT,
    kinds: stepKinds(),
  };
  const events: ClientEvent[] = [];
  const listener = (event: ClientEvent): void => void events.push(event);
  return { ...(await build({ exec: "farm", download: "all" }, planner, { listener, signal })), events };
}

it("the client builds any planner's plans, gives events and a result, and leaves the process alone", async () => {
  const root = folder();
  const writes = [process.stdout, process.stderr].map((stream) => vi.spyOn(stream, "write"));
  onTestFinished(() => void vi.restoreAllMocks());
  const handlers = process.listenerCount("SIGINT");
  const second = planOf(root, { b: "exit 3", c: "true" });
  const { status, error, steps, events } = await run(root, () =>
    planOf(root, { a: "echo hello" }, { next: async () => second }),
  );

  expect([status, error]).toEqual(["failed", undefined]);
  expect(steps.map((step) => `${step.target} ${step.status}`)).toEqual(["a ran", "b failed", "c skipped"]);
  expect(events.slice(0, 4).map(({ type }) => type)).toEqual(["running", "planned", "started", "finished"]);
  expect(Buffer.from(events.find((event) => event.type === "finished").log).toString()).toBe("hello\n");
  expect(writes.flatMap(({ mock }) => mock.calls.map(([text]) => String(text))).join("")).toBe("");
  expect(process.listenerCount("SIGINT")).toBe(handlers);
});

it("a planner's error is part of the result", async () => {
  const error = new UsageError("no such target");
  const result = await run(folder(), () => {
    throw error;
  });
  expect(result).toMatchObject({ status: "failed", error, steps: [], events: [] });
});

it("a build that is cancelled while it is planned deletes and runs nothing", async () => {
  const root = folder();
  mkdirSync(join(root, "built"));
  const plan = planOf(root, { a: "touch ran" }, { cleans: ["built"] });
  expect((await run(root, () => plan, AbortSignal.abort())).status).toBe("cancelled");
  expect(["built", "ran"].map((name) => existsSync(join(root, name)))).toEqual([true, false]);
});
