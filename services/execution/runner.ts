import { status } from "@grpc/grpc-js";
import {
  type Backend,
  LOWEST_PRIORITY,
  type Outcome,
  type TaskAnswer,
  type TaskWatcher,
} from "../../core/backend.ts";
import type { Digest } from "../../core/digest.ts";
import { MissingBlobsError } from "../../core/errors.ts";
import { workerWaitMs } from "../../core/patience.ts";
import { NO_POOL } from "../../core/platform.ts";
import { type ForeignAction, platformOf } from "../../core/reapi/foreign.ts";
import { type PlatformRequirements, platformRequirementsOf } from "../../core/reapi/requirements.ts";
import { encodeResult } from "../../core/reapi/result.ts";
import { every } from "../../core/timers.ts";
import type { Inlining } from "../../proto/messages.ts";
import { type ErrorStatus, StatusError } from "../../proto/status.ts";
import { resultKeyOf } from "../cache/names.ts";
import type { ClientResults } from "../cache/results.ts";
import { runOnPool } from "../pools/attempts.ts";
import { Submitter } from "../pools/submitter.ts";
import type { PoolView } from "../pools/view.ts";
import { checkInputs, readAction } from "./inputs.ts";
import { choosePool, type PoolChoice } from "./placement.ts";

/** All that another scheduler needs to take an operation over. Plain JSON. */
export interface OperationSpec {
  readonly id: string;
  readonly instance: string;
  readonly action: Digest;
  readonly skipCache: boolean;
  readonly priority: number;
  readonly inlining: Inlining;
  /** The client's name for its build, for logs. */
  readonly invocation: string;
  /** The client's name for the action, if it gave one. */
  readonly target?: string;
  /** The share of the queue that its task counts towards. */
  readonly share: string;
  readonly queuedAt: number;
}

/** Plain JSON. A command that exits with another code than 0 is no fault. */
export interface OperationResult {
  /** An ActionResult, in base64. */
  readonly result?: string;
  readonly isCached?: boolean;
  readonly fault?: ErrorStatus;
  /** For the user to read. */
  readonly message?: string;
}

/** An action that the cache lacks, and that a worker can run. */
export interface RunnableAction {
  readonly action: ForeignAction;
  readonly needs: PlatformRequirements;
}

/** The default, 0, is in the middle of the queue's range. */
export const PRIORITIES = { minPriority: 1 - LOWEST_PRIORITY / 2, maxPriority: LOWEST_PRIORITY / 2 };
export const CANCELLED: OperationResult = {
  fault: { code: status.CANCELLED, message: "the operation was cancelled" },
};

const FIRST_WORKER_WAIT_MS = 60_000;
const RECONSIDER_MS = 1000;

/** Takes one foreign action through the cache and the queue. */
export class ForeignRunner {
  constructor(
    private readonly backend: Pick<Backend, "blobs" | "queue">,
    private readonly results: ClientResults,
    private readonly pools: PoolView,
    private readonly tenant: string,
  ) {}

  /** Rejects an action that cannot run. */
  async prepare(order: OperationSpec): Promise<RunnableAction | { readonly ending: OperationResult }> {
    const { blobs } = this.backend;
    const [hit, action] = await Promise.all([
      order.skipCache ? undefined : this.results.get(resultKeyOf(order.instance, order.action)),
      readAction(blobs, order.action),
    ]);
    if (hit && !action?.doNotCache) return { ending: { result: base64(hit), isCached: true } };
    if (!action) throw new MissingBlobsError([order.action]);
    const needs = platformRequirementsOf(platformOf(action, await checkInputs(blobs, action)));
    await this.choose(needs);
    return { action, needs };
  }

  /** Outages are waited out here, as Bazel's own retries last only some seconds. */
  async run(order: OperationSpec, miss: RunnableAction, watcher: TaskWatcher): Promise<OperationResult> {
    const answer = await runOnPool<PoolChoice>({
      signal: watcher.signal,
      place: async () => {
        const choice = watcher.signal.aborted ? undefined : await this.choose(miss.needs);
        if (choice && isOverdue(order, choice)) throw new StatusError(status.FAILED_PRECONDITION, NO_POOL);
        return choice;
      },
      submit: (choice) => this.submit(order, miss, choice, watcher),
    });
    return answer ? this.resultOf(answer.outcome, miss.action) : CANCELLED;
  }

  /** Chooses a pool. Before it refuses, it asks the pools afresh. */
  private async choose(needs: PlatformRequirements): Promise<PoolChoice> {
    const reports = await this.pools.reports();
    try {
      return choosePool(needs, reports, this.pools.expected);
    } catch {
      return choosePool(needs, await this.pools.reports(0), this.pools.expected);
    }
  }

  /** A task that waits for a pool without workers, or for some of them, is withdrawn as soon as the choice would differ. */
  private async submit(
    order: OperationSpec,
    miss: RunnableAction,
    choice: PoolChoice,
    watcher: TaskWatcher,
  ): Promise<TaskAnswer | undefined> {
    const tasks = new Submitter(this.backend.queue, this.tenant);
    const [stop, withdraw] = [(): void => tasks.stopAll(), (): void => tasks.withdrawWaiting()];
    const reconsider = async (): Promise<void> => {
      const now = choosePool(miss.needs, await this.pools.reports(), this.pools.expected);
      if (now.pool !== choice.pool || !now.route !== !choice.route || isOverdue(order, now)) withdraw();
    };
    const isSettled = choice.report?.worker !== undefined && !choice.route;
    const stopReconsidering = isSettled ? undefined : every(RECONSIDER_MS, reconsider, withdraw);
    const resultKey = resultKeyOf(order.instance, order.action);
    const isAlone = order.skipCache || miss.action.doNotCache;
    const task = {
      action: order.action,
      foreign: { resultKey },
      pool: choice.pool,
      route: choice.route,
      priority: Math.max(1, Math.min(LOWEST_PRIORITY, order.priority + 1 - PRIORITIES.minPriority)),
      // A task that merges with no other still has a key, by which a scheduler that takes over joins its run.
      mergeKey: isAlone ? `operation/${order.id}` : `${resultKey}/foreign`,
      keepsOutcome: isAlone || undefined,
      share: order.share,
      skipCache: isAlone,
      queuedAt: order.queuedAt,
      build: order.invocation,
      target: order.target,
    };
    const onStart = (worker: string): void => {
      stopReconsidering?.();
      watcher.onStart(worker);
    };
    watcher.signal.addEventListener("abort", stop);
    try {
      const answer = watcher.signal.aborted ? undefined : await tasks.submit(task, onStart);
      return answer?.outcome.kind === "cancelled" ? undefined : answer;
    } finally {
      stopReconsidering?.();
      watcher.signal.removeEventListener("abort", stop);
    }
  }

  private async resultOf(outcome: Outcome, action: ForeignAction): Promise<OperationResult> {
    if (outcome.kind === "cancelled") return CANCELLED;
    if (outcome.kind === "declined")
      throw new StatusError(status.UNAVAILABLE, `worker ${outcome.worker} declines it: ${outcome.reason}`);
    const result = outcome.result && base64(encodeResult(outcome.result));
    if (outcome.kind === "ok") return { result };
    const { failure } = outcome;
    switch (failure.kind) {
      case "exit":
        return { result, message: failure.signal && `the command was killed by ${failure.signal}` };
      case "timeout":
        return {
          result,
          fault: { code: status.DEADLINE_EXCEEDED, message: `timed out after ${failure.seconds} s` },
        };
      case "step":
      case "no-pool":
        return { result, fault: { code: status.FAILED_PRECONDITION, message: failure.message } };
      case "farm":
        // If the worker found an input lost, the store knows by now, and this names all that is missing.
        await checkInputs(this.backend.blobs, action);
        return { fault: { code: status.UNAVAILABLE, message: failure.message } };
    }
  }
}

function isOverdue({ queuedAt }: OperationSpec, { report, isExpected }: PoolChoice): boolean {
  return !report && Date.now() - queuedAt > (isExpected ? workerWaitMs() : FIRST_WORKER_WAIT_MS);
}

function base64(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString("base64");
}
