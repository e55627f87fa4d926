import type { BlobStore } from "../../core/backend.ts";
import type { UserMachine } from "../../core/builds.ts";
import type { Fetcher } from "../rules/delegate/options.ts";
import type { Job, State } from "../job/job.ts";
import { Places } from "../job/places.ts";
import type { Properties } from "../../core/reapi/action.ts";
import type { TestCounts } from "../../core/report.ts";
import type { JsonObject } from "../../core/step.ts";
import type { DirectoryNode } from "../../core/tree.ts";
import { Hasher } from "../../files/hasher.ts";
import type { Jdk } from "../../workers/jvm/jdk.ts";
import { JvmPool } from "../../workers/jvm/pool.ts";
import type { Conversation, Job as JvmJob } from "../../workers/jvm/request.ts";
import type { Asked } from "../../workers/observe/interpret.ts";
import { ReadLog } from "../../workers/observe/read-log.ts";
import { Workspaces } from "../../workers/observe/workspaces.ts";
import { Sandbox } from "../../workers/sandbox/sandbox.ts";
import type { Processes } from "../../workers/step/process.ts";
import { Yard } from "../../workers/step/yard.ts";
import { LibraryCache } from "./libraries.ts";
import { ModuleState } from "./module-state.ts";
import { Selection } from "./selection.ts";
/** What an observed step needs of the machine that it runs on. */
export interface ObservingHost {
  /** Where all of bygg's state is. */
  readonly home: string;
  readonly path: string;
  readonly hasher: Hasher;
  readonly sandbox: Sandbox | undefined;
  readonly workspaces: Workspaces;
  /** Present on the user's own. */
  readonly machine: UserMachine | undefined;
}

/** What a step of a Maven build needs beyond other steps. */
export interface MavenAccess {
  /** The project's part of its action: its libraries, and what a build file's targets give it. */
  readonly inputs: DirectoryNode;
  /** Holds its offer. */
  readonly reads?: ReadLog;
  readonly blobs: BlobStore;
  readonly libraries: LibraryCache;
  /** Absent for a local step, where Maven fetches for itself. */
  readonly fetcher?: () => Promise<Fetcher>;
  /** It has no network, so the worker fetches for it only from the worker's own repositories. */
  readonly isOffline?: boolean;
  /** For a run that a person is to look at. Its files stay in the step's root, and make no layer. */
  readonly rehearsal?: { readonly debugPort: number | undefined };
  /** For a local step, which works on the user's own folder and is not observed. Any other has the next two. */
  readonly local?: { readonly project: string; readonly env: Properties };
  readonly host?: ObservingHost;
  /** Starts programs that may write in these folders. */
  readonly processesIn?: (folders: readonly string[]) => Processes;
}

export interface MavenStep extends MavenAccess {
  readonly job: Job;
  readonly reads: ReadLog;
  /** Where its outputs are looked for. */
  readonly root: string;
  readonly stepDir: string;
  readonly tools: ReadonlyMap<string, string> | undefined;
  readonly jdk: Jdk;
  readonly jvms: JvmPool;
  readonly log: (chunk: Uint8Array) => void;
  /** For a step that starts again. */
  readonly clearLog: () => void;
  readonly signal: AbortSignal;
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
export type Rule<Options> = (run: Run<Options>) => Promise<Result>;
