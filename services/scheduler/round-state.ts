import { setMaxListeners } from "node:events";
import type { BuildEvent, BuildStatus, TargetFinished } from "../../core/builds.ts";
import { lostBlobsIn, messageOf, OutageError } from "../../core/errors.ts";
import type { Failure } from "../../core/failure.ts";
import { describeProgram } from "../../core/graph/graph.ts";
import { patiently, type Waiting } from "../../core/patience.ts";
import type { Submitter } from "../pools/submitter.ts";
import type { TargetNode } from "./dataflow.ts";
import { failureOf, finishedEvent, type StepDetails } from "./reports.ts";

/** Whether a round goes on, and with which status it ends. Every failure, fault and cancel comes here. */
export class RoundState {
  status: BuildStatus = "ok";
  error: string | undefined;
  needsPlan: true | undefined;
  /** The blobs that were found lost. */
  readonly lost = new Set<string>();
  /** What is known of each step that has started, and whose run does not count or does not count yet. */
  readonly unconfirmed = new Map<TargetNode, StepDetails>();
  /** Aborts when running steps are to be given up too. */
  readonly stop = new AbortController();
  /** Aborts when no further step is to start. */
  readonly halt = new AbortController();
  readonly waiting: Waiting = {
    signal: this.halt.signal,
    onOutage: ({ message }) => this.notify(`the farm has a fault, and keeps trying: ${message}`, "outage"),
  };
  private readonly notices = new Set<string>();

  constructor(
    readonly tasks: Submitter,
    readonly emit: (event: BuildEvent) => void,
    private readonly keepGoing: boolean,
    private readonly wake: () => void,
  ) {
    setMaxListeners(0, this.halt.signal);
  }

  get halted(): boolean {
    return this.halt.signal.aborted;
  }

  patiently<T>(work: () => Promise<T>): Promise<T> {
    return patiently(work, this.waiting);
  }

  /** Ends the build for a fault of the farm's. */
  abort(error: unknown): void {
    if (!this.stop.signal.aborted) this.error = messageOf(error);
    this.end("failed");
  }

  /** Ends the build because its plan no longer holds. */
  outdate(message: string): void {
    if (!this.stop.signal.aborted) this.needsPlan = true;
    this.abort(message);
  }

  end(status: BuildStatus): void {
    if (this.stop.signal.aborted) return;
    this.status = status;
    this.leave();
    this.withdraw();
  }

  /** Starts nothing more, and leaves the tasks in the queue for the scheduler that takes over. */
  leave(): void {
    this.halt.abort();
    this.stop.abort();
  }

  withdraw(): void {
    this.tasks.stopAll();
    this.wake();
  }

  haltWaiting(): void {
    this.halt.abort();
    this.tasks.withdrawWaiting();
  }

  /** An OutageError gets this far only when the round has halted and so has stopped retrying. */
  onError(error: unknown, node?: TargetNode, details: StepDetails = {}): void {
    if (error instanceof OutageError && this.halted) return;
    if (node) return this.fail(node, failureOf(error), details);
    const lost = lostBlobsIn(error);
    if (!lost || this.halted) return this.abort(error);
    // The lost blobs belong to no single step, so no step can start without them.
    for (const digest of lost) this.lost.add(digest);
    this.haltWaiting();
  }

  fail(node: TargetNode, failure: Failure, details: StepDetails = {}): void {
    // After a loss the other steps go on, so that one restart makes up for all that can be found lost.
    if (failure.kind === "farm" && failure.lost) return failure.lost.forEach((one) => this.lost.add(one));
    const { step } = node.target;
    this.finish(node, "failed", { ...details, failure, command: step && describeProgram(step.program) });
    if (this.status === "ok") this.status = "failed";
    if (!this.keepGoing && !this.halted) this.haltWaiting();
  }

  finish(node: TargetNode, status: TargetFinished["status"], details: StepDetails = {}): void {
    node.settled = true;
    this.emit(finishedEvent(node, status, details));
  }

  /** Ends a step that has no result. If a cancel cut it short, its event has what it did until then. */
  skip(node: TargetNode): void {
    const run = this.status === "cancelled" ? this.unconfirmed.get(node) : undefined;
    this.finish(node, "skipped", run && { ...run, cancelled: true });
  }

  /** Tells the user of each topic once. */
  notify(message: string, topic = message): void {
    if (!this.notices.has(topic)) this.emit({ type: "notice", message });
    this.notices.add(topic);
  }
}
