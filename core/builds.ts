import type { Outcome, PoolReport } from "./backend.ts";
import type { Digest } from "./digest.ts";
import type { Failure } from "./failure.ts";
import type { Observed, Read } from "./offer/messages.ts";
import type { Properties } from "./reapi/action.ts";
import type { ActionResult, Output } from "./reapi/result.ts";
import type { Report, Revision } from "./report.ts";
import type { HostEnvironment, JsonObject, Manifest } from "./step.ts";

/** A farm as its clients see it, whether in this process or behind gRPC. */
export interface Builds {
  /** The graph and every blob that it names must be in the store. Resolves once the build can be watched. */
  submit(request: BuildRequest): Promise<void>;
  /** Batches of the events after the first `skip`, up to `done`. */
  watch(id: string, skip: number, signal: AbortSignal): AsyncIterable<BuildEvent[]>;
  send(id: string, message: BuildMessage): Promise<void>;
  survey(request: SurveyRequest): Promise<PoolReport[]>;
}

export const BUILD_ID = /^[A-Za-z0-9][A-Za-z0-9-]{0,63}$/;

export interface BuildRequest {
  /** Chosen by the client, so that it can cancel a submission that has not been answered. */
  readonly id: string;
  readonly project: string;
  readonly graph: Digest;
  readonly keepGoing: boolean;
  readonly force: boolean;
  /** Runs each cacheable step a second time, to see whether it makes the same. */
  readonly twice?: boolean;
  /** The machine that it comes from, for people. */
  readonly host?: string;
  /** The most actions to have queued or running at once. */
  readonly jobs?: number;
  /** Local steps that ran before submission. */
  readonly ran: readonly LocalResult[];
  /** When a build is submitted again: what ran the last time, and need not run twice. */
  readonly earlier?: readonly EarlierRun[];
  readonly caller?: Caller;
}

export type EarlierRun = Pick<TargetFinished, "target" | "ms" | "action" | "result">;

/** For a user's own embedded farm, which acts for its caller. A shared farm ignores it. */
export interface Caller {
  readonly environment: HostEnvironment;
  /** A farm whose cache to share. */
  readonly cache?: FarmAddress;
  readonly repositories?: RepositoryAccess;
  readonly machine?: UserMachine;
}

/** What steps in a sequence have only on the user's machine. Paths are absolute. */
export interface UserMachine {
  /** The project's. */
  readonly root: string;
  readonly home: string;
  /** More folders that a step may know by a name of its own. */
  readonly places: Properties;
  /** The values that offers withhold. */
  readonly values: JsonObject;
}

/** How a user reaches Maven's repositories, for plugins that ask for artifacts as they run. */
export interface RepositoryAccess {
  readonly settings?: string;
  readonly globalSettings?: string;
  readonly offline: boolean;
  readonly properties: Properties;
  /** The repositories that the project itself names, each as `ID URL`. Only these get credentials. */
  readonly own: readonly string[];
  /** The variables that the settings depend on. */
  readonly env: Properties;
}

export interface FarmAddress {
  readonly url: string;
  readonly token?: string;
  /** The certificates to trust in place of the usual ones, in PEM. */
  readonly ca?: string;
}

export interface SurveyRequest {
  readonly probes: readonly string[];
  readonly caller?: Caller;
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

export const HEARTBEAT_MS = 3000;

export type BuildStatus = "ok" | "failed" | "cancelled";

/** Times are in milliseconds since the epoch, by the scheduler's clock. */
export type BuildEvent =
  | BuildOpened
  /** This many more steps will be reported. */
  | { readonly type: "planned"; readonly steps: number; readonly growth?: Growth }
  /** Steps name their platforms by the order of these. */
  | { readonly type: "placed"; readonly platform: Properties; readonly jdk?: string }
  /** The graph is gone through again, and every step is reported again. What has run need not run twice. */
  | { readonly type: "restarted"; readonly cause: "lost blobs" | "new scheduler" }
  | { readonly type: "notice"; readonly message: string }
  | TargetStarted
  /** The client is to run this step, once the outputs of `needs` are in the project. */
  | {
      readonly type: "local";
      readonly at: number;
      readonly target: string;
      readonly needs: readonly string[];
      readonly manifest: Manifest;
    }
  /** A step in a sequence has run. It is finished only once it has been confirmed. */
  | ({ readonly type: "provisional" } & Pick<TargetFinished, "target" | "ms" | "action">)
  /** The step asked for something that stays on the user's machine. Nothing later in its sequence is confirmed. */
  | { readonly type: "withheld"; readonly target: string; readonly read: Read }
  /** The plan does not fit what its steps have done, so the build ends. */
  | ({ readonly type: "revision" } & Revision)
  | TargetFinished
  | TargetRepeated
  | BuildDone;

export interface BuildOpened extends Pick<BuildRequest, "project" | "graph" | "host"> {
  readonly type: "opened";
  readonly at: number;
  /** The name of the token that submitted it. */
  readonly user?: string;
  readonly dashboard?: DashboardAddress;
}

/** A farm does not know the name by which a client reaches it, unless its operator says. */
export type DashboardAddress = { readonly url: string } | { readonly port: number };

/** A target's place in a graph. */
export interface Outlined {
  readonly name: string;
  readonly needs: readonly string[];
  readonly isGroup?: boolean;
}

export interface Growth {
  readonly by: string;
  readonly added: readonly Outlined[];
}

export interface TargetStarted {
  readonly type: "started";
  readonly target: string;
  readonly worker: string;
  readonly at: number;
  /** A local step has none. */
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
  /** The blob of its record. */
  readonly record?: Digest;
  readonly error?: string;
  /** The store lacks what only the client has, so submitting the build again will help. */
  readonly needsClient?: boolean;
  /** Absent if the pools changed during the build. */
  readonly toolchain?: Toolchain;
}

/** What a build's keys took from the pools. While a survey gives the same stamp, its graph gives the same keys. */
export interface Toolchain {
  readonly probes: readonly string[];
  readonly stamp: string;
}

export interface TargetFinished {
  readonly type: "finished";
  readonly target: string;
  readonly status: "ran" | "cached" | "failed" | "skipped";
  readonly ms: number;
  /** When it ended. */
  readonly at?: number;
  /** Of a cached step: how long it took when it ran. */
  readonly savedMs?: number;
  readonly forced?: boolean;
  readonly platform?: number;
  readonly worker?: string;
  readonly action?: Digest;
  /** What belongs in the project, with paths from its root. */
  readonly outputs?: readonly Output[];
  /** The paths among them that the submitted graph did not declare. */
  readonly attached?: readonly string[];
  /** Outputs that only other steps get. */
  readonly hidden?: readonly Output[];
  /** The blobs of the values that it published, and of the targets that it added. */
  readonly values?: Digest;
  readonly adds?: Digest;
  readonly log?: Digest;
  /** The submitted target whose step added this one, directly or not. */
  readonly addedBy?: string;
  /** It will run again even if nothing changes. */
  readonly volatile?: boolean;
  /** Of a volatile step, since no cache has it. */
  readonly result?: ActionResult;
  /** What the step said of itself. */
  readonly report?: Report;
  /** Of a step in a sequence: what it read. */
  readonly observed?: Observed;
  /** How often it ran, if an earlier step turned out to write what it had read. */
  readonly attempts?: number;
  readonly failure?: Failure;
  readonly command?: string;
}
