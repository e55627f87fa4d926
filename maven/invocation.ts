import type { Stores } from "../core/action-cache.ts";
import type { InputRecorder } from "../files/input-recorder.ts";
import type { ProfileChoice } from "./model/activation.ts";
import type { Properties } from "./model/types.ts";
import type { LockDraft } from "./repository/lock.ts";

/** Maven's flags, from the command line and .mvn/maven.config. Paths are absolute. */
export interface Invocation {
  readonly properties: Properties;
  /** The names of those properties that the project's extensions have added. */
  readonly added?: readonly string[];
  readonly profiles: ProfileChoice;
  readonly offline: boolean;
  readonly update: boolean;
  /** Set by `-nsu`, which overrides `-U` and every update policy. */
  readonly neverUpdate?: boolean;
  readonly checksums?: "fail" | "warn";
  readonly settings?: string;
  readonly globalSettings?: string;
  readonly toolchains?: string;
  readonly globalToolchains?: string;
}

/** The machine that the build will run on, which decides the profiles. */
export interface BuildMachine {
  /** Its platform properties, as a worker pool reports them. */
  readonly properties: Properties;
  readonly javaHome?: string;
}

export interface DownloadObserver {
  notice(message: string): void;
  /** Says what the planner is waiting for. Unlike a notice, it is not repeated when the plan is used again. */
  working?(message: string): void;
  /** Reports that a download has begun. Call the result with the bytes so far, and with `undefined` at the end. */
  downloading(name: string): (bytes: number | undefined) => void;
}

/** All that the Maven planner takes from its caller. */
export interface MavenEnvironment {
  /** The folder that BYGG_HOME names. */
  readonly home: string;
  /** The planner's only way to the disk. */
  readonly reader: InputRecorder;
  readonly env: NodeJS.ProcessEnv;
  /** The real folder in which Maven would be started, if there is a command line. */
  readonly cwd?: string;
  readonly invocation: Invocation;
  readonly machine: BuildMachine;
  readonly observer: DownloadObserver;
  /** The version of Maven that the project asks for, if it does. */
  readonly release?: string;
  /** The system properties that the project's extensions have set. */
  readonly addedProperties?: Properties;
  /** The project's root, if the models are for a build. They then hold stand-ins for paths, the time and the user. */
  readonly root?: string;
  /** Present while `bygg lock` plans the build. */
  readonly draft?: LockDraft;
  /** Connects to a shared farm's stores, through which a team downloads each artifact only once. */
  readonly sharedStores?: () => Promise<Stores>;
}
