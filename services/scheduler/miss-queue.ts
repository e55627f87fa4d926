import TinyQueue from "tinyqueue";
import type { Task } from "../../core/backend.ts";
import { byUrgency, type StepNode } from "./dataflow.ts";
import type { FormedStep } from "./formed-step.ts";

/** Bounds the queue's and this process's memory, and is far more than a build can keep busy. */
const MOST_IN_FLIGHT = 10_000;

/** A build's cache misses, most urgent first. It bounds how many wait and how many are in flight. */
export class MissQueue {
  private readonly misses = new TinyQueue<FormedStep>([], (a, b) => byUrgency(a.node, b.node));
  private inFlight = 0;

  constructor(private readonly jobs: number | undefined) {}

  push(miss: FormedStep): void {
    this.misses.push(miss);
  }

  /** A formed action is far larger than a ready step, so only so many wait, unless a more urgent one comes. */
  hasRoomFor(ready: StepNode | undefined): boolean {
    const miss = this.misses.peek();
    return (
      ready !== undefined && (!miss || this.misses.length < MOST_IN_FLIGHT || byUrgency(ready, miss.node) < 0)
    );
  }

  canDispatch(): boolean {
    return this.misses.length > 0 && this.inFlight < (this.jobs ?? MOST_IN_FLIGHT);
  }

  /** Takes the next miss. With a limit on jobs it takes none while a more urgent step is `ready` to be formed. */
  take(ready: StepNode | undefined): FormedStep | undefined {
    const next = this.canDispatch() ? this.misses.peek() : undefined;
    if (!next || (ready && this.jobs !== undefined && byUrgency(ready, next.node) < 0)) return undefined;
    this.inFlight++;
    return this.misses.pop();
  }

  /** Divides the limit on jobs, if there is one, among the misses that are in flight now. */
  allowance(): Task["jobs"] {
    const { jobs, inFlight } = this;
    return jobs === undefined ? undefined : { ofBuild: jobs, ofTask: Math.floor(jobs / inFlight) };
  }

  /** To be called once for each miss that was taken, when its task has ended. */
  readonly release = (): void => void this.inFlight--;
}
