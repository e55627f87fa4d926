import type { LocalResult } from "../core/builds.ts";
import type { Graph } from "../core/graph/graph.ts";
import type { InputRecorder } from "../files/input-recorder.ts";
import type { Contents } from "../files/transfer.ts";
import type { Checkout, Destination } from "./checkout.ts";
import type { Backups } from "./deliver/backups.ts";
import type { BuildTracker } from "./events.ts";
import type { FarmChoice } from "./farm-choice.ts";
import type { LocalRunner } from "./local/runner.ts";
import type { MachineCheck } from "./machine-reads.ts";
import type { Plan } from "./plan/plan.ts";
import type { ClientRequest, SequenceSupport } from "./request.ts";

/** All that the run of one plan works with. */
export interface RunContext {
  readonly id: string;
  readonly request: ClientRequest;
  readonly choice: FarmChoice;
  readonly plan: Plan;
  readonly support: SequenceSupport;
  readonly destination: Destination;
  readonly checkout: Checkout;
  readonly reader: InputRecorder;
  readonly backups: Backups;
  readonly runner: LocalRunner;
  readonly tracker: BuildTracker;
  readonly signal: AbortSignal;
}

/** A plan whose sources have been read, and whose early local steps have run. */
export interface Submission extends RunContext {
  readonly graph: Graph;
  readonly contents: Contents;
  /** The results of the early local steps. */
  readonly ran: readonly LocalResult[];
  /** Present if the graph has sequences. */
  readonly check?: MachineCheck;
}
