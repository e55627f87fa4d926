import type { RepositoryAccess, UserMachine } from "../../core/builds.ts";
import type { Filter } from "../../core/filter.ts";
import type { Graph, Target } from "../../core/graph/graph.ts";
import type { OutputClaim } from "../../core/graph/owners.ts";
import type { Read } from "../../core/offer/messages.ts";
import type { JsonObject } from "../../core/step.ts";
import type { Hasher } from "../../files/hasher.ts";
import type { Contents } from "../../files/transfer.ts";
import type { Change } from "./change.ts";

/** What a planner may use of a checkout's state. */
export interface PlannerState {
  readonly hasher: Hasher;
  /** The choices of the Revisions that this checkout's builds have had, each with its reason. */
  readonly revisions?: ReadonlyMap<string, string>;
  /** A folder for what the planner keeps about this checkout. */
  readonly stateDir: string;
  /** Real paths of folders that hold no sources, though they may lie in the project. */
  readonly ignored: readonly string[];

  /** What earlier builds wrote below this root. */
  made(root: string): readonly EarlierOutput[];
}

export interface EarlierOutput extends OutputClaim {
  readonly attached: boolean;
  /** Present if it was merged from a module's layers. */
  readonly stage?: number;
  isUntouched(): Promise<boolean>;
  /** If git tracks it, it is the user's from now on, and no later build takes it for an output. */
  releaseIfTracked(): boolean;
}

/** What one module's steps leave in the project: their layers, later ones over earlier ones. */
export interface ModuleLayers {
  readonly module: string;
  /** The module's build folder. `classes` is the folder in it whose files are packed into its archive. */
  readonly folder: string | undefined;
  readonly classes?: string;
  /** `stage` is a step's position in the module's lifecycle. */
  readonly layers: readonly { readonly target: string; readonly stage: number; readonly isTest: boolean }[];
  /** What an earlier build made up to this stage, and this one does not, is stale. */
  readonly stage: number;
}

export interface PlannedModule {
  /** What the names of its steps start with. */
  readonly name: string;
  /** The name by which other projects know it. */
  readonly id: string;
  readonly packaging: string | undefined;
  /** The modules whose results it takes. */
  readonly needs: readonly string[];
  readonly steps: readonly string[];
}

/** What a change touches, with all that depends on it. */
export interface Affected {
  readonly targets: ReadonlySet<string>;
  readonly modules?: ReadonlySet<string>;
  /** Those of the plan's `cleans` that belong to these modules. */
  readonly cleans?: readonly string[];
  /** Steps that are not affected, but whose results the affected ones read. */
  readonly supplying?: ReadonlySet<string>;
  /**
   * Some steps may read any file and have no current record of their reads, so they may be affected although they are
   * not listed.
   */
  readonly isUnsure?: boolean;
}

/** What the records of earlier builds tell of a plan's steps. */
export interface RecordedReads {
  /** What each step read, by its name. A path is from the root, and may lead out of it. */
  readonly reads: ReadonlyMap<string, readonly Read[]>;
  /** The steps that would read exactly that now. Any other may read more. */
  readonly current: ReadonlySet<string>;
  /** No better record can be had, so a step that may read anything and is not `current` counts as affected. */
  readonly isFinal?: boolean;
}

/** All the files whose change could change a build, as JSON. */
export interface Footprint {
  readonly root: string;
  /** Files and folders whose content counts for the whole plan. The paths are absolute, and need not exist. */
  readonly read: readonly string[];
  /** Like `read`, for folders in which only the names of the files count. */
  readonly listed: readonly string[];
  /** The sources, from the root. */
  readonly filters: readonly Filter[];
  /** Absolute paths that builds write. */
  readonly outputs: readonly string[];
  /** Some code runs in the project itself, and may read or write any other file too. */
  readonly isUnbounded: boolean;
}

/**
 * A project's checked graph, without its source files. `read` adds those later, as local steps may change them first.
 */
export interface Plan {
  /** Absolute and real. */
  readonly root: string;
  readonly name: string | undefined;
  readonly requested: readonly string[];
  /** Every target, without its sources. */
  readonly declared: readonly Target[];
  /** The requested targets and all that they need, dependencies first. */
  readonly targets: readonly Target[];
  /** Of a build file: the targets as it declares them, and those that are built when none is named. */
  readonly listing?: { readonly targets: readonly Target[]; readonly defaults: readonly string[] };
  /** For a project that consists of modules: the chosen ones, in build order. */
  readonly modules?: readonly PlannedModule[];
  /** Outputs still in the project that no target makes any more. They are not sources. */
  readonly leftovers: readonly OutputClaim[];
  /** Folders that are put together from the results of several steps. */
  readonly assemblies?: readonly ModuleLayers[];
  /** What the planner's Relocator must know. It becomes part of the Destination, and is stored with that. */
  readonly relocation?: JsonObject;
  /** Folders that are deleted before the build starts. */
  readonly cleans?: readonly string[];
  /** The homes of the further JDKs that steps ask for. The embedded farm offers them. */
  readonly jdks?: readonly string[];
  /** See `BuildRequest`. */
  readonly plannedFor?: string;
  /** The user's access to repositories, for steps that download while they run on this machine. */
  readonly repositories?: RepositoryAccess;
  /**
   * Present if the rest of the build can be planned only once this plan's outputs are in the project. It plans that
   * rest.
   */
  readonly next?: () => Promise<Plan>;
  /** These targets in full, with the files as they are now, and where to find each blob that they name. */
  read(names: readonly string[]): Promise<{ graph: Graph; contents: Contents }>;
  /** The places and private values that the steps of its sequences get only on this machine. */
  readonly machine?: () => UserMachine & { readonly offered: JsonObject };
  /** The `targets` that a change may affect. */
  affectedBy(change: Change, recorded?: RecordedReads): Promise<Affected>;
  footprint(): Promise<Footprint>;
}
