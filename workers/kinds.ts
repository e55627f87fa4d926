import type { BlobStore } from "../core/backend.ts";
import type { UserMachine } from "../core/builds.ts";
import type { Digest } from "../core/digest.ts";
import { StepError } from "../core/failure.ts";
import type { LiveSink } from "../core/live-log.ts";
import type { Observed } from "../core/offer/messages.ts";
import type { TwoPhaseStores } from "../core/offer/two-phase.ts";
import type { ReapiCommand, StringMap } from "../core/reapi/action.ts";
import type { ActionResult } from "../core/reapi/result.ts";
import type { Json, JsonObject, Manifest } from "../core/step.ts";
import type { DirectoryNode } from "../core/tree.ts";
import type { Jdk } from "./jvm/jdk.ts";
import type { JvmPool } from "./jvm/pool.ts";
import type { LibraryCache } from "./library-cache.ts";
import type { ReadLog } from "./observe/read-log.ts";
import type { WorkerRuntime } from "./runtime.ts";
import type { Log } from "./step/log.ts";
import type { Exit, Processes } from "./step/process.ts";

/** How one kind of step is staged and run. A worker knows no kind by itself; cli/kinds.ts registers them. */
export interface StepKind {
  /**
   * With "inputs", the worker writes the action's input tree to disk before the step runs. With "own", it makes only
   * the empty project and step folders, and the kind takes what it needs from `StepRun.inputs`.
   */
  readonly staging: "inputs" | "own";
  /** Whether all permission bits of its outputs are kept. If not, only the execute bit is. */
  readonly keepsModes: boolean;
  /** Whether the test reports among its outputs are kept if it fails without a report of its own. */
  readonly keepsTestReports?: boolean;
  /** Why this worker cannot run the command, though a newer one may. */
  declines?(command: ReapiCommand): string | undefined;
  /** The command, changed to wait for a debugger at a port. Absent if the kind cannot be debugged. */
  debug?(command: ReapiCommand, port: number): ReapiCommand;
  /** Present if a local step of this kind runs beside the project, and may be cached for its checkout. */
  readonly local?: {
    /** All that its result depends on, given the values of its sequence. */
    key(options: Json, values: JsonObject): unknown;
    /** The blobs that it needs. */
    blobs(options: Json, manifest: Manifest, values: JsonObject): Digest[];
  };
  run(step: StepRun): Promise<Exit>;
}

/** Loads a kind by the name that `stepKindOf` gives. Undefined if none is registered. */
export type StepKinds = (name: string) => Promise<StepKind | undefined>;

/** Where a step runs. All paths are absolute. */
export interface StepFolders {
  /** Of the project, as the step sees it. */
  readonly root: string;
  readonly cwd: string;
  /** Holds the manifest, the values and so on. */
  readonly stepDir: string;
  /** The root as a sandbox shows it, if that is elsewhere. */
  readonly seenAt?: string;
  /** Whether the root is deleted when the step is over. */
  readonly temporary: boolean;
}

/** All that a kind is given to run one step. */
export interface StepRun {
  readonly folders: StepFolders;
  readonly command: ReapiCommand;
  /** The action's input root, as core/step.ts lays it out. */
  readonly inputs: DirectoryNode;
  readonly blobs: BlobStore;
  /** For a step in a sequence: its offer, and what it has read of that. */
  readonly reads?: ReadLog;
  /** Named tools that the command's PATH would not find, with where they are. */
  readonly tools?: ReadonlyMap<string, string>;
  readonly java?: JavaHost;
  /** Starts programs, in the step's sandbox if there is one. */
  readonly processes: Processes;
  readonly log: Log;
  /** Shows what the step is doing while it runs. Absent if nobody can be watching. */
  readonly live?: LiveSink;
  /** The step is forced, and is to report which of the results that it keeps for itself would have been wrong. */
  readonly isAudit?: boolean;
  readonly signal: AbortSignal;
  /** Present unless it is a local step. */
  readonly worker?: WorkerAccess;
  /** Present for a local step: the user's own project folder. */
  readonly project?: string;
  /** Present under `bygg rerun`. The step's files are then to stay in its root, for a person to look at. */
  readonly rerun?: { readonly debugPort: number | undefined };
}

export interface JavaHost {
  readonly jdk: Jdk | undefined;
  /** Those of the step's `jdks`. */
  readonly others?: readonly Jdk[];
  readonly jvms: JvmPool;
  readonly libraries: LibraryCache;
}

/** What a kind that stages and observes a step by itself needs of the worker. */
export interface WorkerAccess extends Pick<WorkerRuntime, "home" | "hasher" | "sandbox"> {
  readonly tenant: string;
  /** The PATH on which the worker finds its own programs. */
  readonly path: string;
  readonly workspaces: ReturnType<WorkerRuntime["workspacesOf"]>;
  /** Present if the worker runs on the user's own machine. */
  readonly machine: UserMachine | undefined;
  /** The step's sandbox has no network. */
  readonly isOffline: boolean;
  /** Starts programs that may write in these folders, and that see them at the worker's own paths. */
  readonly processesIn: (folders: readonly string[]) => Processes;
  /** The action's platform, which names its toolchain. */
  readonly platform: StringMap;
  /** Absent if the action must not be cached, in a trial, and under `bygg rerun`. A part has what its step has. */
  readonly cache?: StepCache;
  /** Absent under `bygg rerun`. */
  readonly parts?: Parts;
}

/** Where a step may keep results under keys of its own. It must store the blobs that a result names first. */
export interface StepCache {
  readonly stores: TwoPhaseStores;
  /** The step is to do all its work again. It may store results, and must use none. */
  readonly isForced: boolean;
  /** Lays stored files under what the step leaves at this path, which is in an output folder. A later call replaces them. */
  reuse(path: string, files: DirectoryNode): void;
  /** Sets what to do beside storing the step's result, if that is cached. A failure of it fails nothing. */
  onStored(work: ((result: ActionResult, observed: Observed) => Promise<void>) | undefined): void;
}

/**
 * Hands parts of a running step's work to free slots of its pool. A part is another run of the same kind, with the
 * same action and offer. Only its answer and the blobs that it wrote come back: its outputs, reads and log are dropped.
 */
export interface Parts {
  /** The input, if this run is a part. It then offers no parts, and calls `answer`. */
  readonly given: Json | undefined;
  /** How many more parts would start at once, within the build's limit on jobs. */
  freeSlots(): Promise<number>;
  /** The part is stopped when the step ends, is cancelled or runs out of time. */
  offer(input: Json): OfferedPart;
  /** The last answer is sent when the run ends, whatever its exit status. */
  answer(output: Json): void;
}

/** No slot may ever come free, so a step must try to withdraw a part before it waits for nothing else. */
export interface OfferedPart {
  /** Stays pending if no worker starts the part. */
  readonly started: Promise<void>;
  /** True if the part had not started. A worker that took it in that very moment has then been stopped. */
  withdraw(): Promise<boolean>;
  /** Never rejects. Undefined if the part was withdrawn, stopped, declined or lost, or ended without an answer. */
  readonly done: Promise<Json | undefined>;
}

export function requireJava({ java }: StepRun): JavaHost & { readonly jdk: Jdk } {
  if (!java?.jdk) throw new StepError("a JVM tool runs only on a worker that has a JDK");
  return { ...java, jdk: java.jdk };
}
