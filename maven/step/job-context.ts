import type { Read } from "../../core/offer/messages.ts";
import type { Summary } from "../../core/offer/offer.ts";
import type { StringMap } from "../../core/reapi/action.ts";
import type { StepReport, TestClasses, TestCounts } from "../../core/report.ts";
import type { JsonObject } from "../../core/step.ts";
import type { DirectoryNode } from "../../core/tree.ts";
import type { MachineReader } from "../../files/machine.ts";
import type { Jdk } from "../../workers/jvm/jdk.ts";
import type { JobCallbacks, ToolCall } from "../../workers/jvm/request.ts";
import type { JavaHost, StepRun, WorkerAccess } from "../../workers/kinds.ts";
import type { ObservedAccess } from "../../workers/observe/access.ts";
import type { Interpretation, ValueReads } from "../../workers/observe/interpret.ts";
import type { ReadLog } from "../../workers/observe/read-log.ts";
import type { PathGuard } from "../../workers/step/path-guard.ts";
import type { Processes } from "../../workers/step/process.ts";
import type { Job, State } from "../job/job.ts";
import type { Places } from "../job/places.ts";
import type { Fetcher } from "../rules/delegate/options.ts";
import type { ModuleState } from "./module-state.ts";
import type { InputSelection } from "./selection.ts";

/** One step of a Maven build, on the machine that runs it. */
export interface MavenStep extends Pick<StepRun, "blobs" | "tools" | "signal" | "rerun" | "live">, JavaHost {
  readonly job: Job;
  /** The JDK that the job runs on, and the one that Maven would run on. They differ if the job uses a toolchain. */
  readonly jdk: Jdk;
  readonly mavenJdk: Jdk;
  /** The project's part of the action's inputs: the libraries, and what a build file's targets give the step. */
  readonly inputs: DirectoryNode;
  /** Holds the step's offer, and records what the step reads of it. */
  readonly reads: ReadLog;
  /** The folder from which the worker collects the step's outputs. */
  readonly root: string;
  readonly stepDir: string;
  /** Present for a local step, which works in the user's folder unobserved. Other steps have `host` and `fetcher`. */
  readonly local?: { readonly project: string; readonly env: StringMap };
  readonly host?: WorkerAccess;
  /** Gets the artifacts that a plugin asks for as it runs. */
  readonly fetcher?: () => Promise<Fetcher>;
  readonly log: (chunk: Uint8Array) => void;
  /** Empties the log, before the step runs again. */
  readonly clearLog: () => void;
}

/** An observed JVM that is reused with its workspace. `seen` turns the worker's paths into its own, `unseen` back. */
export interface WarmJvm {
  /** An object that is the same for every step that runs in this JVM. */
  readonly identity: object;
  readonly seen: (text: string) => string;
  readonly unseen: (text: string) => string;
  run(job: ToolCall, answer?: JobCallbacks["answer"]): Promise<number>;
  /** Ends the JVM after this step. */
  retire(): void;
}

/** Starts observed JVMs that belong to one step alone, as for tests. */
export interface JvmLauncher {
  readonly flags: readonly string[];
  readonly env: NodeJS.ProcessEnv;
  /** Translates the worker's paths to the JVMs' own. A rule applies it to the files that it writes for them. */
  readonly seen: (text: string) => string;
  readonly start: Processes["run"];
}

/** For a rule that keeps results for pieces of its work, and so must turn each piece's accesses into reads. */
export interface JobObserver {
  /** The folder of the JVMs' journals. */
  readonly journals: string;
  /** What the launcher of each JVM has read before the agent started. */
  readonly launched: readonly ObservedAccess[];
  /** Looks at the machine as it is now. */
  interpreter(): Interpreter;
}

export interface Interpreter {
  readonly machine: MachineReader;
  record(accesses: readonly ObservedAccess[], log: ReadLog, review?: JobResult["review"]): Interpretation;
}

/** Another step's artifact, which has a summary. Nothing of it is recorded as read: the rule must do that. */
export interface Summarised extends Pick<Summary, "parts"> {
  /** The name of the summary's value. */
  readonly name: string;
  /** What to record if the parts do not suffice. */
  readonly reads: readonly Read[];
}

/** All that a rule is given to run one job. Every path here is real, not a stand-in. */
export interface JobContext<Options> {
  readonly step: MavenStep;
  readonly options: Options;
  /** The root of the staged project. */
  readonly root: string;
  readonly places: Places;
  /** Every path that the worker itself opens for the step passes through this. */
  readonly guard: PathGuard;
  readonly state: ModuleState;
  /** Stages inputs and records them as read. The worker is not observed, so a rule must select all that it opens. */
  readonly select: (choose: (take: InputSelection) => void) => Promise<void>;
  /** Whether something is at a path, in the offer or among what the step has written. The question is recorded. */
  readonly has: (path: string, kind?: "file") => boolean;
  /** By their paths. */
  readonly summarised: ReadonlyMap<string, Summarised>;
  readonly warm?: WarmJvm;
  readonly forks?: JvmLauncher;
  readonly observer?: JobObserver;
}

export interface JobResult {
  /** The exit status. What a failed step wrote is still delivered. */
  readonly code: number;
  /** How the job changed its own module's state, with real paths. */
  readonly change?: State;
  /** Any other values that the job sets, also with real paths. */
  readonly values?: JsonObject;
  /** Paths that the job removes from later offers without having staged them. */
  readonly removed?: readonly string[];
  readonly tests?: TestCounts;
  readonly classes?: TestClasses;
  readonly compiled?: StepReport["compiled"];
  readonly pins?: StepReport["pins"];
  /** The result must not be cached. */
  readonly volatile?: boolean;
  /** A repository did not accept what the job deployed. */
  readonly undelivered?: boolean;
  /** See `StepReport`. */
  readonly blamesTests?: boolean;
  /** Receives the variables and properties that the JVM read, and may add to them before they are recorded. */
  readonly review?: (valueReads: ValueReads) => void;
}

/** Runs a job in the staged project. Whatever it writes there becomes the step's layer. */
export type JobRunner<Options> = (run: JobContext<Options>) => Promise<JobResult>;
