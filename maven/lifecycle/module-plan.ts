import { dirname, relative } from "node:path";
import type { Guard, Input, Source, Target } from "../../core/graph/graph.ts";
import { memoizer } from "../../core/maps.ts";
import { projectPath } from "../job/virtual.ts";
import { isWithin, segments } from "../../core/paths.ts";
import { gaOf, gavOf } from "../artifact.ts";
import type { Build } from "../model/types.ts";
import { wordsOf } from "../project/opt-in.ts";
import type { Module } from "../project/reactor.ts";
import type { Scope } from "./expressions.ts";
import type { Goal } from "./goals.ts";
import type { SourceFile } from "./project-files.ts";
import type { Site } from "./site.ts";
import type { Kind, Traits } from "./traits.ts";

/** What is expected of a step's result. */
export interface Layer {
  readonly target: string;
  readonly kind: Kind;
  readonly stage: number;
  /** The keys of the artifacts that it may make. Absent if it may make any. */
  readonly sets?: readonly string[];
  /** It leaves the compiled classes, and the artifacts that hold them, as they are. */
  readonly keepsClasses: boolean;
}

/** A target whose sets of sources have no numbers yet. */
export interface Planned extends Omit<Target, "inputs"> {
  readonly inputs: readonly (Exclude<Input, { kind: "sources" }> | readonly Source[])[];
}

/** A Guard, by how many of the module's targets come before each end. Without them it spans the whole sequence. */
export interface PlannedGuard extends Omit<Guard, "from" | "to"> {
  readonly since?: number;
  readonly until?: number;
}

/** How one goal runs, for people. */
export interface Way {
  readonly goal: Goal;
  readonly way: "native" | "delegated" | "local";
  /** Absent if there is nothing for it to do. */
  readonly target?: string;
  /** No other module waits for it. */
  readonly beside: boolean;
  readonly reason: string;
}

type Folders = Required<
  Pick<
    Build,
    "directory" | "outputDirectory" | "testOutputDirectory" | "sourceDirectory" | "testSourceDirectory"
  >
>;

/** One module's part of the graph, as it grows goal by goal. */
export class ModulePlan {
  readonly id: string;
  /** From the root. */
  readonly dir: string;
  /** Virtual. */
  readonly pom: string;
  readonly folders: Folders;
  readonly layers: Layer[] = [];
  /** Of the steps that wait for the whole build. Each has its round for a stage, and only the next takes it. */
  readonly last: Layer[] = [];
  readonly targets: Planned[] = [];
  readonly ways: Way[] = [];
  readonly guards: PlannedGuard[] = [];
  /** Virtual paths of the folders to delete first. */
  readonly cleans: string[] = [];
  /** The goals so far that ran as real plugins and that later ones may depend on. */
  readonly opaque: { readonly goal: Goal; readonly traits: Traits }[] = [];
  /** The paths from the root that its model and its rules name. */
  readonly reads = new Set<string>();

  private readonly names = new Set<string>();
  readonly memo = memoizer();

  /** `others` has the plans of the chosen modules. Those before this one in the reactor are complete when it is planned. */
  constructor(
    readonly site: Site,
    readonly module: Module,
    readonly name: string,
    readonly scope: Scope,
    readonly others: ReadonlyMap<string, ModulePlan>,
  ) {
    this.id = gavOf(module.gav);
    this.dir = relative(site.root, dirname(module.file));
    this.pom = site.session.standIns.pathOf(module.file);
    this.folders = module.model.build as Folders;
  }

  /** The words of one of our own properties, such as `inputs` for `bygg.inputs`. */
  setting(name: string): string[] {
    return wordsOf(name, this.module.model, this.scope.facts);
  }

  /** The choice of a Revision about one of its goals. */
  choiceOn({ name, id }: Goal, choice: "delegate" | "join"): string {
    return `${choice} ${gaOf(this.module.gav)} ${name}@${id}`;
  }

  comesBefore(other: ModulePlan): boolean {
    return this.site.reactor.indexOf(this.module) < this.site.reactor.indexOf(other.module);
  }

  /** A name for a step: the plain one if it is free, else with the execution's id. */
  claimName(step: string, id: string): string {
    let name = this.names.has(step) ? `${step}@${id}` : step;
    for (let n = 2; this.names.has(name); n++) name = `${step}@${id}-${n}`;
    this.names.add(name);
    return `${this.name}:${name}`;
  }

  /** The file at a virtual path, or those below it. What lies outside the root is not there. */
  filesAt(virtual: string): readonly SourceFile[] {
    const path = projectPath(virtual);
    if (path === undefined) return [];
    this.reads.add(path);
    return this.site.memo(`at ${path}`, () => this.site.files.at(path));
  }

  /** Its own folder, without the modules in it. With "main", also without its tests. */
  ownFiles(part: "main" | "all"): readonly SourceFile[] {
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
      return this.site.files.at(
        this.dir,
        (path, isFolder) =>
          isFolder && (tests.includes(path) || this.isModule(path, model.packaging === "pom")),
      );
    });
  }

  /** `guess` also takes a folder with a POM for one, as a profile that is off may list it. */
  private isModule(path: string, guess: boolean): boolean {
    const { reactor, root } = this.site;
    const folders = this.site.memo(
      "modules",
      () => new Set(reactor.map(({ file }) => relative(root, dirname(file)))),
    );
    return folders.has(path) || (guess && !segments(path).includes("src") && this.holdsPom(path));
  }

  private holdsPom(folder: string): boolean {
    return ["pom.xml", "pom.json"].some((name) => this.site.files.holds(folder, name));
  }
}
