import type { Read } from "../core/offer/messages.ts";
import type { InputRecorder } from "../files/input-recorder.ts";
import type { MachineRead } from "../files/machine.ts";
import type { StepKinds } from "../workers/kinds.ts";
import type { Checkout, Destination } from "./checkout.ts";
import type { FarmOptions } from "./farm-choice.ts";
import type { Plan } from "./plan/plan.ts";
import type { LastBuild } from "./stored-results.ts";

/* What a caller gives the client: a request, and a planner for the project. */

export interface ClientRequest extends FarmOptions {
  /** Which outputs are written to the project. */
  readonly download: "all" | "requested" | "none";
  readonly jobs?: number;
  readonly keepGoing?: boolean;
  readonly clean?: boolean;
  /** With `clean`, a file among the outputs stays unless it is as a build wrote it. */
  readonly sparesForeign?: boolean;
  readonly force?: boolean;
  /** Every step that runs tests runs all of them, whatever is cached. */
  readonly allTests?: boolean;
  /** With `allTests`, the steps also report the classes that selection would have skipped wrongly. */
  readonly auditTests?: boolean;
  /** What tests print is sent while they run. */
  readonly testOutput?: boolean;
  readonly checkDeterminism?: boolean;
  readonly detach?: boolean;
  /** A git revision. Only the targets that the changes since then affect are built. */
  readonly affected?: string;
}

/** All that the client knows about a kind of project. Both methods are called again when a plan must be revised. */
export interface Planner {
  /** Finds the file that defines the project, and this machine's state for it. */
  locate(reader: InputRecorder): LocatedProject;
  /** `reader` records what the plan rests on. The build goes on to add what its steps read of this machine. */
  plan(project: LocatedProject, reader: InputRecorder, isForThisMachine?: boolean): Promise<PlannedBuild>;
  readonly support: SequenceSupport;
  /** The kinds of step that its plans may run on this machine. */
  readonly kinds: StepKinds;
}

export interface LocatedProject {
  readonly file: string;
  readonly checkout: Checkout;
}

export interface PlannedBuild {
  readonly plan: Plan;
  /** Settings that the project's own configuration puts in place of the request's. */
  readonly overrides?: Pick<ClientRequest, "jobs" | "keepGoing" | "clean">;
  /** Is called if exactly this plan was built, and building it again would run nothing. */
  readonly onUpToDate?: (build: LastBuild) => Promise<void>;
}

/** What the client needs for the steps of a sequence. It is no part of a Plan, because `attach` has no plan. */
export interface SequenceSupport {
  relocatorFor(destination: Destination, home: string): Relocator;
  /** Explains a step that asked for something that is never sent to a shared farm. */
  explainWithheld(read: Read): LocalReason;
  /** Explains a step that found something on a worker that is different on this machine. */
  explainMismatch(read: MachineRead): LocalReason;
  /** Follows the notice that files which others put among a module's classes are in none of its archives. */
  readonly unpackedRemark: string;
  /** An output's path in the project, or undefined if it is expected to differ between two runs of its step. */
  pathToCompare(output: string): string | undefined;
}

/** Replaces the placeholders that steps leave in their outputs with this machine's paths. */
export interface Relocator {
  /** JSON that changes whenever those paths do. */
  readonly key: unknown;
  relocate(content: Buffer): Buffer;
}

/** Why a step must run on the user's machine, so that its run on a shared farm does not count. */
export interface LocalReason {
  /** The rest of a sentence that starts with the step's name. */
  readonly reason: string;
  /** How the user can let the step run on the farm. */
  readonly advice?: string;
}
