import type { Digest } from "../../../core/digest.ts";
import type { Properties } from "../../../core/reapi/action.ts";

/* What the real Maven on a worker is told. java/maven/ is the other end. */

export interface Delegation {
  /** The archive of Maven itself. */
  readonly distribution: string;
  /** In the order of the reactor. One is the job's module. The others are given when a plugin asks for them. */
  readonly projects: readonly Project[];
  /** Files to publish with the job's module. */
  readonly attached?: readonly Published[];
  /** The folder where Maven would have been started. */
  readonly top: string;
  /** The one that holds `.mvn`, if that is another. */
  readonly configured?: string;
  readonly goals: readonly Goal[];
  /** The phases that the user asked for, for a step that has no offer to tell them. */
  readonly asked?: readonly string[];
  /** The values that the goals are configured with, and by name those that each property of the module holds. */
  readonly uses: readonly string[];
  readonly holders: Readonly<Record<string, readonly string[]>>;
  /** The plugins that are known to keep nothing of one run for the next, and so may stay loaded. */
  readonly stateless: readonly string[];
  /** Later goals of the module have steps of their own. */
  readonly isFollowed?: boolean;
  /** By `group:artifact:version`. Each starts with the plugin itself. */
  readonly plugins: Readonly<Record<string, readonly Node[]>>;
  /** The phases that the module has been through. */
  readonly passed: readonly string[];
  /** Something in the step's inputs whose change must rerun it. */
  readonly pinned?: Properties;
  /** For a step on the user's machine, which uses their settings and repositories. */
  readonly user?: {
    readonly settings?: string;
    readonly globalSettings?: string;
    readonly localRepository: string;
    readonly offline: boolean;
  };
}

export interface Project {
  readonly id: string;
  readonly pom: string;
  /** A library that plugins are given as its file, if Maven could not read the POM or must not publish it. */
  readonly consumerPom?: string;
  /** A library that holds its effective POM. */
  readonly model: string;
  readonly profiles: readonly string[];
  /** The projects that it lists as modules, directly or not. */
  readonly collected: readonly string[];
  readonly passed: readonly string[];
  /** Absent if the goals will not ask for them. */
  readonly dependencies?: readonly Node[];
}

export interface Published {
  readonly classifier: string;
  readonly type: string;
  readonly file: string;
}

/** A resolved dependency. A list of them is a tree, in the order of a walk. */
export interface Node {
  readonly depth: number;
  /** `group:artifact:extension:classifier:version`. */
  readonly artifact: string;
  readonly type: string;
  readonly scope: string;
  readonly optional?: boolean;
  /** Absent for one that the goals do not need, and for a module, which the reactor supplies. */
  readonly file?: string;
}

export interface Goal {
  /** `group:artifact`. */
  readonly plugin: string;
  readonly version: string;
  readonly goal: string;
  readonly id: string;
  readonly phase: string;
  /** False if what it would fork has been done already. */
  readonly forks: boolean;
  /** Parameters, whatever the POM says of them. */
  readonly overrides?: Properties;
}

/** How a worker gets what a plugin asks for as it runs. */
export interface Fetcher {
  /** A file on this machine, or undefined if no repository has it. */
  file(
    artifact: string,
    repositories: readonly Remote[],
  ): Promise<{ path: string; digest: Digest } | undefined>;
  /** Of `group:artifact`, in rising order. */
  versions(name: string, repositories: readonly Remote[]): Promise<readonly string[]>;
}

export interface Remote {
  readonly id: string;
  readonly url: string;
  readonly releases: boolean;
  readonly snapshots: boolean;
}
