import type { RepositoryAccess, UserMachine } from "../../core/builds.ts";
import type { Filter } from "../../core/filter.ts";
import type { Graph, Target } from "../../core/graph/graph.ts";
import type { Owned } from "../../core/graph/owners.ts";
import type { Read } from "../../core/offer/messages.ts";
import type { JsonObject } from "../../core/step.ts";
import type { Hasher } from "../../files/hasher.ts";
import type { Contents } from "../../files/transfer.ts";
import type { Change, Grounds } from "./change.ts";
import type { Surroundings } from "../../maven/invocation.ts";

export interface PlanRequest {
  /** As the user typed them. None means the project's default. */
  readonly targets: readonly string[];
  /** With no name, plan every target instead. */
  readonly everything?: boolean;
  /** Note what a build file's own code looks at, for `affectedBy` and `footprint`. */
  readonly observes?: boolean;
  /** The plan is only for its `listing`, so Java projects need not be resolved. */
  readonly onlyLists?: boolean;
  /** Is told the root as soon as that is known, though the plan may yet be refused. */
  readonly onRoot?: (root: string) => void;
  readonly hasher: Hasher;
  /** The choices of the Revisions that this checkout's builds have had, each with its reason. */
  readonly revisions?: ReadonlyMap<string, string>;
  /** A folder for what the planner keeps about this checkout. */
  readonly stateDir: string;
  /** Real paths of folders that hold no sources, though they may lie in the project. */
  readonly ignored: readonly string[];
  /** The real folder from which paths among the targets are meant. */
  readonly cwd: string;
  /** What earlier builds wrote below this root. */
  made(root: string): readonly EarlierOutput[];
  notify(message: string): void;
  /** For the project in this folder, if it turns out to need Maven's repositories. `rest` ends a spell of downloads. */
  maven(dir: string): Promise<{ surroundings: Surroundings; rest(): void }>;
}

export interface EarlierOutput extends Owned {
  readonly attached: boolean;
  /** Present if a Maven module made it. */
  readonly stage?: number;
  isUntouched(): Promise<boolean>;
  /** If git tracks it, it is the user's from now on, and no later build takes it for an output. */
  releaseIfTracked(): boolean;
}

/** What one module's steps leave in the project: their layers, later ones over earlier ones. */
export interface Assembly {
  readonly module: string;
  /** Its build folder, and in that the one whose files Maven would pack. */
  readonly folder: string | undefined;
  readonly classes?: string;
  /** `stage` rises with the lifecycle. */
  readonly layers: readonly { readonly target: string; readonly stage: number; readonly isTest: boolean }[];
  /** What an earlier build made up to this stage, and this one does not, is stale. */
  readonly stage: number;
}

export interface PlannedModule {
  /** What the names of its steps start with. */
  readonly name: string;
  /** As `group:artifact`. */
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
  /** Some steps that may read anything are not affected as far as the plan can tell, and have no record. */
  readonly isUnsure?: boolean;
}

/** All the files whose change could change a build, as JSON. */
export interface Footprint extends Grounds {
  readonly root: string;
  /** The sources, from the root. */
  readonly filters: readonly Filter[];
  /** Absolute paths that builds write. */
  readonly outputs: readonly string[];
  /** Some code runs in the project itself, and may read or write any other file too. */
  readonly isUnbounded: boolean;
}

/** A project whose shape has been checked. Its files are read apart, because local steps may change them first. */
export interface Plan {
  /** Absolute and real. */
  readonly root: string;
  readonly name: string | undefined;
  readonly requested: readonly string[];
  /** Every target, without its sources. */
  readonly declared: readonly Target[];
  /** Those that the requested ones need, dependencies first. */
  readonly targets: readonly Target[];
  /** Of a build file: the targets as it declares them, and those that are built when none is named. */
  readonly listing?: { readonly targets: readonly Target[]; readonly defaults: readonly string[] };
  /** Of a Maven project: the chosen modules, in their order. */
  readonly modules?: readonly PlannedModule[];
  /** Outputs still in the project that no target makes any more. They are not sources. */
  readonly leftovers: readonly Owned[];
  /** Folders that are put together from the results of several steps. */
  readonly assemblies?: readonly Assembly[];
  /** Folders that are deleted before the build starts. */
  readonly cleans?: readonly string[];
  /** For its steps that fetch artifacts as they run, should they run on this machine. */
  readonly repositories?: RepositoryAccess;
  /** Present if this only builds what the rest of the plan depends on. To be called once its outputs are in the project. */
  readonly next?: () => Promise<Plan>;
  /** These targets in full, with the files as they are now, and where to find each blob that they name. */
  read(names: readonly string[]): Promise<{ graph: Graph; contents: Contents }>;
  /** What the steps of its sequences have only on this machine. */
  readonly machine?: () => UserMachine & { readonly offered: JsonObject };
  /** Among `targets`. In doubt, a target is affected. `recorded` is what steps read in earlier builds, by name. */
  affectedBy(change: Change, recorded?: ReadonlyMap<string, readonly Read[]>): Promise<Affected>;
  footprint(): Promise<Footprint>;
}
