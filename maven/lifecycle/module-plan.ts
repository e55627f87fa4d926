import { dirname, relative } from "node:path";
import { memoizer } from "../../core/maps.ts";
import { isWithin, segments } from "../../core/paths.ts";
import { gaOf, gavOf } from "../artifact.ts";
import { projectPath } from "../job/virtual.ts";
import type { PomBuild } from "../model/types.ts";
import { wordsOf } from "../project/opt-in.ts";
import type { Module } from "../project/reactor.ts";
import type { BuildContext } from "./context.ts";
import type { ExpressionScope } from "./expressions.ts";
import type { Goal } from "./goals.ts";
import type { GoalHints, LayerKind } from "./hints.ts";

/** What the plan expects of a step's layer, that is, of the files and values that the step writes. */
export interface PlannedLayer {
  readonly target: string;
  readonly kind: LayerKind;
  readonly stage: number;
  /** The keys of the artifacts that it may make. Absent if it may make any. */
  readonly sets?: readonly string[];
  /** The step leaves the compiled classes, and the artifacts that hold them, as they are. */
  readonly keepsClasses: boolean;
  /** It compiles classes for one Java release, which a multi-release jar shows in place of the usual ones. */
  readonly isVersioned?: boolean;
}

/** A goal that runs as the real plugin. */
export interface DelegatedGoal {
  readonly goal: Goal;
  readonly hints: GoalHints;
}

/** How one goal runs. `bygg goals` prints these fields, also as JSON. */
export interface PlannedGoal {
  readonly goal: Goal;
  readonly way: "native" | "delegated" | "local";
  /** Absent if the goal has nothing to do. */
  readonly target?: string;
  /** No other module waits for the goal. */
  readonly beside: boolean;
  readonly reason: string;
}

type Folders = Required<
  Pick<
    PomBuild,
    "directory" | "outputDirectory" | "testOutputDirectory" | "sourceDirectory" | "testSourceDirectory"
  >
>;

/** A module and what has been planned for it so far, as rules see it. Only ModuleBuilder can add to it. */
export abstract class ModulePlan {
  /** `group:artifact:version`. */
  readonly id: string;
  /** The module's folder, from the root. */
  readonly dir: string;
  /** The virtual path of its POM. */
  readonly pom: string;
  readonly folders: Folders;
  abstract readonly layers: readonly PlannedLayer[];
  /** The layers of the steps that wait for the whole build. Only later steps of that sort wait for them. */
  abstract readonly afterBuild: readonly PlannedLayer[];
  abstract readonly goals: readonly PlannedGoal[];
  /** The goals so far that run as real plugins and whose results later goals may depend on. */
  abstract readonly delegated: readonly DelegatedGoal[];
  readonly memo = memoizer();
  /** Its place in the reactor. */
  private readonly position: number;
  private readonly named = new Set<string>();

  /** `others` has the plans of the chosen modules. Those before this one in the reactor are complete when it is planned. */
  constructor(
    readonly context: BuildContext,
    readonly module: Module,
    readonly name: string,
    readonly scope: ExpressionScope,
    readonly others: ReadonlyMap<string, ModulePlan>,
  ) {
    this.id = gavOf(module.gav);
    this.position = context.reactor.indexOf(module);
    this.dir = relative(context.root, dirname(module.file));
    this.pom = context.session.standIns.pathOf(module.file);
    this.folders = module.model.build as Folders;
  }

  /** The words of one of our own properties, such as `inputs` for `bygg.inputs`. */
  setting(name: string): string[] {
    return wordsOf(name, this.module.model, this.scope.facts);
  }

  /** The name by which a Revision asks that a goal be delegated, or that it share a step with the later goals. */
  choiceOn({ name, id }: Goal, choice: "delegate" | "join"): string {
    return `${choice} ${gaOf(this.module.gav)} ${name}@${id}`;
  }

  comesBefore(other: ModulePlan): boolean {
    return this.position < other.position;
  }

  layersOf(...kinds: readonly LayerKind[]): PlannedLayer[] {
    return this.layers.filter(({ kind }) => kinds.includes(kind));
  }

  /** The paths from the root that the module's model and rules have named. `--affected` and the offer go by them. */
  get reads(): ReadonlySet<string> {
    return this.named;
  }

  noteRead(path: string): void {
    this.named.add(path);
  }

  /** The file at a virtual path, or those below it, as paths from the root. What lies outside the root is not there. */
  filesAt(virtual: string): readonly string[] {
    const path = projectPath(virtual);
    if (path === undefined) return [];
    this.noteRead(path);
    return this.context.memo(`at ${path}`, () => this.context.files.at(path));
  }

  /**
   * The files in the module's folder, without those of the modules in it. With "main", its tests are left out too.
   */
  ownFiles(part: "main" | "all"): readonly string[] {
    return this.memo(`own ${part}`, () => {
      const { model } = this.module;
      const { resources = [], testResources = [] } = model.build ?? {};
      const pathsOf = (folders: readonly (string | undefined)[]): string[] =>
        folders.flatMap((folder) => projectPath(folder ?? "") ?? []);
      const main = pathsOf([this.folders.sourceDirectory, ...resources.map(({ directory }) => directory)]);
      const tests = pathsOf([
        `${this.scope.basedir}/src/test`,
        this.folders.testSourceDirectory,
        ...testResources.map(({ directory }) => directory),
      ]).filter(
        (folder) =>
          part === "main" && !main.some((other) => isWithin(other, folder) || isWithin(folder, other)),
      );
      return this.context.files.at(
        this.dir,
        (path, isFolder) =>
          isFolder && (tests.includes(path) || this.isModule(path, model.packaging === "pom")),
      );
    });
  }

  /** With `guess`, any folder with a POM counts as a module, since an inactive profile may list it. */
  private isModule(path: string, guess: boolean): boolean {
    const { reactor, root, files, memo } = this.context;
    const folders = memo("modules", () => new Set(reactor.map(({ file }) => relative(root, dirname(file)))));
    const holdsPom = (): boolean => ["pom.xml", "pom.json"].some((name) => files.holds(path, name));
    return folders.has(path) || (guess && !segments(path).includes("src") && holdsPom());
  }
}
