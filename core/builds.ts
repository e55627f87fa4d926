import type { Outcome, PoolReport } from "./backend.ts";
import type { Digest } from "./digest.ts";
import type { Failure } from "./failure.ts";
import type { LiveUpdate } from "./live-log.ts";
import type { Observed, Read } from "./offer/messages.ts";
import type { BuildOrigin } from "./origin.ts";
import type { StringMap } from "./reapi/action.ts";
import type { ActionOutput, ActionResult } from "./reapi/result.ts";
import type { Revision, StepReport } from "./report.ts";
import type { HostEnvironment, JsonObject, Manifest } from "./step.ts";

/** The interface between a client and a farm, whether the farm runs in this process or behind gRPC. */
export interface Builds {
  /** The graph and every blob that it names must be in the store. Resolves once the build can be watched. */
  submit(request: BuildRequest): Promise<void>;
  /** Yields the build's events in batches, from the one after the first `skip` up to `done`. */
  watch(id: string, skip: number, signal: AbortSignal): AsyncIterable<BuildEvent[]>;
  send(id: string, message: BuildMessage): Promise<void>;
  survey(request: SurveyRequest): Promise<PoolReport[]>;
  /** The ids of a few of the builds whose ids begin so, newest first. */
  find(prefix: string): Promise<string[]>;
}

export const BUILD_ID = /^[A-Za-z0-9][A-Za-z0-9-]{0,63}$/;

export interface BuildRequest {
  /** The client chooses the id, so that it can cancel a submission that has not been answered yet. */
  readonly id: string;
  readonly project: string;
  readonly graph: Digest;
  readonly keepGoing: boolean;
  readonly force: boolean;
  /** Runs each cacheable step a second time, to see whether its outputs are reproducible. */
  readonly twice?: boolean;
  /** Forced steps are audited; see `Task.isAudit`. */
  readonly audits?: boolean;
  /** The `live` events are to carry what steps print. */
  readonly liveOutput?: boolean;
  /** The machine that the plan was made for, as `machineOf` names it. Workers of that kind get the steps that they fit. */
  readonly plannedFor?: string;
  /** The name of the submitting machine, for display only. */
  readonly host?: string;
  readonly origin?: BuildOrigin;
  /** The most actions to have queued or running at once. */
  readonly jobs?: number;
  /** Local steps that ran before submission. */
  readonly ran: readonly LocalResult[];
  /** When a build is submitted again, the steps that ran the last time and need not run twice. */
  readonly earlier?: readonly EarlierRun[];
  readonly caller?: ClientContext;
}

export type EarlierRun = Pick<TargetFinished, "target" | "ms" | "action" | "result">;

/** The client's environment, in which an embedded farm runs the build. A shared farm ignores it. */
export interface ClientContext {
  readonly environment: HostEnvironment;
  /** A shared farm whose cache the embedded farm also uses. */
  readonly cache?: FarmAddress;
  readonly repositories?: RepositoryAccess;
  readonly machine?: UserMachine;
}

/** What steps in a sequence can use only when they run on the user's machine. Paths are absolute. */
export interface UserMachine {
  /** The project's root folder. */
  readonly root: string;
  readonly home: string;
  /** Further folders by name. A step's reads refer to them as `$NAME`, so that they mean the same to every user. */
  readonly places: StringMap;
  /** The values that are withheld from a shared farm, such as secrets. */
  readonly values: JsonObject;
}

/** How the user reaches artifact repositories, for steps that download as they run, such as Maven plugins. */
export interface RepositoryAccess {
  readonly settings?: string;
  readonly globalSettings?: string;
  readonly offline: boolean;
  readonly properties: StringMap;
  /** The repositories that the project itself names, each as `ID URL`. Only these get credentials. */
  readonly own: readonly string[];
  /** The environment variables that the settings files refer to. */
  readonly env: StringMap;
}

export interface FarmAddress {
  readonly url: string;
  readonly token?: string;
  /** The certificates to trust in place of the usual ones, in PEM. */
  readonly ca?: string;
}

export interface SurveyRequest {
  readonly probes: readonly string[];
  readonly caller?: ClientContext;
}

export interface LocalResult {
  readonly target: string;
  readonly outcome: Extract<Outcome, { kind: "ok" | "failed" }>;
}

export type BuildMessage =
  | { readonly type: "cancel" }
  /** The client is still there to run local steps. */
  | { readonly type: "heartbeat" }
  | ({ readonly type: "ran" } & LocalResult);

export const CLIENT_HEARTBEAT_MS = 3000;

export type BuildStatus = "ok" | "failed" | "cancelled";

/** What a scheduler reports about a build. Times are in milliseconds since the epoch, by the scheduler's clock. */
export type BuildEvent =
  | BuildOpened
  /** Gives the address that `opened` lacked. With `farm`, it is that of the shared farm whose cache the build uses. */
  | { readonly type: "listed"; readonly dashboard?: DashboardAddress; readonly farm?: string }
  /** This many more steps will be reported. */
  | { readonly type: "planned"; readonly steps: number; readonly growth?: GraphAddition }
  /** Announces a platform. `TargetFinished.platform` is an index into these events, in their order. */
  | { readonly type: "placed"; readonly platform: StringMap; readonly jdk?: string }
  /** The scheduler starts the graph over and reports every step again. Steps that have run need not run twice. */
  | { readonly type: "restarted"; readonly cause: "lost blobs" | "new scheduler" }
  | { readonly type: "notice"; readonly message: string }
  | TargetStarted
  /** News of a step in a sequence while it runs. The run may yet be discarded. */
  | ({ readonly type: "live" } & LiveUpdate)
  /** The client is to run this step, once the outputs of `needs` are in the project. */
  | {
      readonly type: "local";
      readonly at: number;
      readonly target: string;
      readonly needs: readonly string[];
      readonly manifest: Manifest;
    }
  /** A step in a sequence has run. It finishes only once the earlier steps are known not to change what it read. */
  | ({ readonly type: "provisional" } & Pick<TargetFinished, "target" | "ms" | "action">)
  /** The step read something that only the user's machine has. No later step of its sequence will be confirmed. */
  | { readonly type: "withheld"; readonly target: string; readonly read: Read }
  /** The steps did something that the plan did not allow for. The build ends, and the client may plan again. */
  | ({ readonly type: "revision" } & Revision)
  | TargetFinished
  | TargetRepeated
  | BuildDone;

export interface BuildOpened extends Pick<BuildRequest, "project" | "graph" | "host" | "origin"> {
  readonly type: "opened";
  readonly at: number;
  /** The name of the token that submitted it. */
  readonly user?: string;
  readonly dashboard?: DashboardAddress;
  /** The build ran on its user's machine, which only reports it to this farm. */
  readonly isLocal?: boolean;
}

/** A farm knows only its dashboard's port, unless its operator has configured the public URL. */
export type DashboardAddress = { readonly url: string } | { readonly port: number };

/** A target reduced to its name and its dependencies, which is enough to draw or analyse a graph. */
export interface TargetOutline {
  readonly name: string;
  readonly needs: readonly string[];
  readonly isGroup?: boolean;
}

/** The targets that the step `by` added to the graph while the build ran. */
export interface GraphAddition {
  readonly by: string;
  readonly added: readonly TargetOutline[];
}

export interface TargetStarted {
  readonly type: "started";
  readonly target: string;
  readonly worker: string;
  readonly at: number;
  /** A local step has no action. */
  readonly action?: Digest;
}

/** A step's second run, in a build that asked for one. */
export interface TargetRepeated extends Pick<TargetFinished, "target" | "outputs" | "values" | "failure"> {
  readonly type: "repeated";
}

export interface BuildDone {
  readonly type: "done";
  readonly status: BuildStatus;
  readonly at?: number;
  /** The blob that holds the build's events. */
  readonly record?: Digest;
  readonly error?: string;
  /** The store lacks what only the client has, so submitting the build again will help. */
  readonly needsClient?: boolean;
  /** No worker is of the kind that the plan was made for, so planning again will help. */
  readonly needsPlan?: boolean;
  /** Absent if the pools changed during the build. */
  readonly toolchain?: Toolchain;
}

/** What a build's keys took from the pools. While a survey gives the same `stamp`, the graph has the same keys. */
export interface Toolchain {
  readonly probes: readonly string[];
  readonly stamp: string;
  /** The further JDKs that the client had the embedded farm offer. */
  readonly jdks?: readonly string[];
}

export interface TargetFinished {
  readonly type: "finished";
  readonly target: string;
  readonly status: "ran" | "cached" | "failed" | "skipped";
  readonly ms: number;
  /** When the step ended. */
  readonly at?: number;
  /** For a cached step, how long it took when it ran. */
  readonly savedMs?: number;
  readonly forced?: boolean;
  /** The step had started when the build was cancelled. Having no result, it counts as skipped. */
  readonly cancelled?: boolean;
  readonly platform?: number;
  readonly worker?: string;
  readonly action?: Digest;
  /** The outputs that belong in the project, with paths from its root. */
  readonly outputs?: readonly ActionOutput[];
  /** The paths among `outputs` that the submitted graph did not declare. */
  readonly attached?: readonly string[];
  /** Outputs that only other steps get. */
  readonly hidden?: readonly ActionOutput[];
  /** The blobs of the values that the step published, and of the targets that it added. */
  readonly values?: Digest;
  readonly adds?: Digest;
  readonly log?: Digest;
  /** The submitted target whose step added this one, directly or not. */
  readonly addedBy?: string;
  /** The step will run again even if nothing changes. */
  readonly volatile?: boolean;
  /** Only a volatile step has its result here, since no cache holds it. */
  readonly result?: ActionResult;
  /** What the step reported about its own run, such as its test counts. */
  readonly report?: StepReport;
  /** For a step in a sequence, what it read. */
  readonly observed?: Observed;
  /** How often the step ran. It runs again if an earlier step turns out to write what it had read. */
  readonly attempts?: number;
  readonly failure?: Failure;
  readonly command?: string;
}
