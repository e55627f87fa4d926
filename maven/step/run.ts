import type { Fetcher } from "../rules/delegate/options.ts";
import type { Job, State } from "../job/job.ts";
import type { Places } from "../job/places.ts";
import type { Properties } from "../../core/reapi/action.ts";
import type { TestCounts } from "../../core/report.ts";
import type { JsonObject } from "../../core/step.ts";
import type { DirectoryNode } from "../../core/tree.ts";
import type { Jdk } from "../../workers/jvm/jdk.ts";
import type { Conversation, Job as JvmJob } from "../../workers/jvm/request.ts";
import type { Asked } from "../../workers/observe/interpret.ts";
import type { ReadLog } from "../../workers/observe/read-log.ts";
import type { Processes } from "../../workers/step/process.ts";
import type { Yard } from "../../workers/step/yard.ts";
import type { ModuleState } from "./module-state.ts";
import type { Selection } from "./selection.ts";
import type { JavaHost, StepRun, WorkerAccess } from "../../workers/kinds.ts";

/** One step of a Maven build, on the machine that runs it. */
export interface MavenStep extends Pick<StepRun, "blobs" | "tools" | "signal" | "rerun">, JavaHost {
  readonly job: Job;
  readonly jdk: Jdk;
  /** The project's part of its action: its libraries, and what a build file's targets give it. */
  readonly inputs: DirectoryNode;
  /** Holds its offer. */
  readonly reads: ReadLog;
  /** Where its outputs are looked for. */
  readonly root: string;
  readonly stepDir: string;
  /** For a local step, which works on the user's own folder and is not observed. Any other has the next two. */
  readonly local?: { readonly project: string; readonly env: Properties };
  readonly host?: WorkerAccess;
  /** Gets the artifacts that a plugin asks for as it runs. */
  readonly fetcher?: () => Promise<Fetcher>;
  readonly log: (chunk: Uint8Array) => void;
  /** For a step that starts again. */
  readonly clearLog: () => void;
}

/** An observed JVM that stays in the step's workspace. It may know the project by another path than the worker does. */
export interface Warm {
  /** The same for each step that this JVM takes. */
  readonly identity: object;
  readonly seen: (text: string) => string;
  readonly unseen: (text: string) => string;
  run(job: Omit<JvmJob, "family">, answer?: Conversation["answer"]): Promise<number>;
  /** It takes no step after this one. */
  retire(): void;
}

/** How to start observed JVMs of the step's own. */
export interface Forks {
  readonly flags: readonly string[];
  readonly env: NodeJS.ProcessEnv;
  /** For paths in the files that they are given. */
  readonly seen: (text: string) => string;
  readonly start: Processes["run"];
}

/** A step that is ready to run. Every path here is real. */
export interface Run<Options> {
  readonly step: MavenStep;
  readonly options: Options;
  /** Of the staged project. */
  readonly root: string;
  readonly places: Places;
  /** Every path that the worker itself opens for the step passes through this. */
  readonly yard: Yard;
  readonly state: ModuleState;
  /** The worker's own reads are not observed, so a rule first takes from the offer all that it is going to open. */
  readonly select: (choose: (take: Selection) => void) => Promise<void>;
  /** Whether the offer, or the step so far, has something at a path. */
  readonly has: (path: string, kind?: "file") => boolean;
  readonly warm?: Warm;
  readonly forks?: Forks;
}

export interface Result {
  /** Zero for success. What a failed step wrote is still delivered. */
  readonly code: number;
  /** Of its own module, with real paths. */
  readonly change?: State;
  /** Any other values that it sets, likewise. */
  readonly values?: JsonObject;
  /** What it takes out of the offer without having staged it. */
  readonly removed?: readonly string[];
  readonly tests?: TestCounts;
  /** It must not be cached. */
  readonly volatile?: boolean;
  /** A repository did not take what it deployed. */
  readonly undelivered?: boolean;
  /** Is shown what its JVM asked for, and may add to it, before that is noted. */
  readonly review?: (asked: Asked) => void;
}

/** Works in the staged project. Whatever it writes there is its layer. */
export type Runner<Options> = (run: Run<Options>) => Promise<Result>;
