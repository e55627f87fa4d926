import { readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Graph, Input, Source, Target } from "../core/graph/graph.ts";
import { groupBy } from "../core/maps.ts";
import { relativePath } from "../core/paths.ts";
import { allInOrder } from "../core/promises.ts";
import { suggest } from "../core/suggest.ts";
import { ifPresent } from "../files/system.ts";
import type { Contents } from "../files/transfer.ts";
import type { MavenEnvironment } from "../maven/invocation.ts";
import { TargetError } from "./definition.ts";
import { type DraftGraph, type DraftTarget, locateError } from "./draft-graph.ts";
import type { GeneratedPaths } from "./generated.ts";
import type { ArtifactInput, DraftInput, PinnedInput } from "./inputs.ts";
import type { ModuleFinder } from "./programs.ts";
import type { BuildFileRequest } from "./request.ts";
import { SourceReader } from "./sources.ts";
import type { Workspace, WorkspaceProject } from "./workspace.ts";

type Artifacts = Map<ArtifactInput | PinnedInput, Source[]>;

/** Turns draft targets into a graph, by reading their source files, artifacts and action modules as they are now. */
export class GraphReader {
  private readonly contents: Contents = new Map();
  private readonly sources: Source[][] = [];
  private readonly sets = new Map<string, { readonly set: number; readonly exists: boolean }>();

  private readonly reader: SourceReader;

  constructor(
    private readonly workspace: Workspace,
    private readonly draftGraph: DraftGraph,
    private readonly modules: ModuleFinder,
    private readonly generated: GeneratedPaths,
    private readonly request: BuildFileRequest,
  ) {
    this.reader = new SourceReader({
      root: workspace.root,
      hasher: request.hasher,
      generated,
      ignored: request.ignored,
      contents: this.contents,
    });
  }

  async read(names: readonly string[]): Promise<{ graph: Graph; contents: Contents }> {
    const drafts = names.map((name) => this.draftGraph.drafts.get(name) as DraftTarget);
    const artifacts = await this.artifactsOf(drafts);
    const targets: Target[] = [];
    for (const draft of drafts) {
      try {
        const inputs = draft.inputs.map((input) => this.inputOf(input, artifacts));
        const jars = draft.inputs.flatMap((input) =>
          input.kind === "maven" ? (artifacts.get(input) ?? []) : [],
        );
        const step = withClasspath(await this.stepOf(draft), jars, draft.target.dir);
        targets.push({ ...draft.target, inputs, step });
      } catch (error) {
        throw locateError(draft.declared, error);
      }
    }
    return { graph: { sources: this.sources, targets }, contents: this.contents };
  }

  /** The files of the inputs that come from outside the project. Their code is loaded only for a build that needs it. */
  private async artifactsOf(drafts: readonly DraftTarget[]): Promise<Artifacts> {
    const artifacts: Artifacts = new Map();
    const fetching = drafts.filter((draft) => has(draft, "maven") || has(draft, "pinned"));
    for (const [project, own] of groupBy(fetching, ({ declared }) => declared.project)) {
      const context = await this.request.maven(join(this.workspace.root, project.dir));
      try {
        const found = [
          ...(await this.readPinned(own, project, context.mavenEnv)),
          ...(await this.readMaven(own, project, context.mavenEnv)),
        ];
        for (const [input, files] of found) artifacts.set(input, files);
      } finally {
        context.endDownloads();
      }
    }
    return artifacts;
  }

  private async readMaven(
    drafts: readonly DraftTarget[],
    project: WorkspaceProject,
    mavenEnv: MavenEnvironment,
  ): Promise<Artifacts> {
    const wanted = drafts.filter((draft) => has(draft, "maven"));
    if (wanted.length === 0) return new Map();
    const { MavenInputs } = await import("./maven-inputs.ts");
    const maven = new MavenInputs(mavenEnv, this.workspace.root, project);
    const reads = await allInOrder(wanted.map((draft) => located(draft, maven.read(draft, this.contents))));
    await maven.session.close();
    return new Map(reads.flatMap((read) => [...read]));
  }

  private async readPinned(
    drafts: readonly DraftTarget[],
    project: WorkspaceProject,
    mavenEnv: MavenEnvironment,
  ): Promise<Artifacts> {
    if (!drafts.some((draft) => has(draft, "pinned"))) return new Map();
    const { PinnedFiles } = await import("./pinned/files.ts");
    const pinned = new PinnedFiles(mavenEnv, join(this.workspace.root, project.dir));
    const reads = drafts.flatMap((draft) =>
      draft.inputs
        .filter((input) => input.kind === "pinned")
        .map(async (input): Promise<[PinnedInput, Source[]]> => [
          input,
          [await located(draft, pinned.read(input, draft.declared, this.contents))],
        ]),
    );
    const files = await allInOrder(reads);
    await pinned.close();
    return new Map(files);
  }

  private async stepOf({ target: { step }, declared }: DraftTarget): Promise<Target["step"]> {
    if (step?.program.kind !== "module") return step;
    const { path, digest, label } = await this.modules.find(step.program.label, declared.project);
    this.contents.set(digest, path);
    return { ...step, program: { ...step.program, code: digest, label } };
  }

  private inputOf(input: DraftInput, artifacts: Artifacts): Input {
    if (input.kind === "maven" || input.kind === "pinned")
      return { kind: "sources", ref: input.ref, set: this.addSet(artifacts.get(input) ?? []), ordered: true };
    if (input.kind !== "selection") return input;
    const { ref, selection, generated } = input;
    const key = JSON.stringify(selection);
    let known = this.sets.get(key);
    if (!known) {
      const found = this.reader.read(selection);
      const empty: Source[] = selection.kind === "glob" ? [] : [{ kind: "directory", path: selection.at }];
      known = { set: this.addSet(found ?? empty), exists: found !== undefined };
      this.sets.set(key, known);
    }
    if (known.exists || generated || selection.kind === "glob")
      return { kind: "sources", ref, set: known.set };
    const { base } = selection.filter;
    const expanded = ref.includes(base) ? "" : ` (${base})`;
    throw new TargetError(
      `is missing its input ${JSON.stringify(ref)}${expanded}${this.adviceFor(ref, base)}`,
    );
  }

  private addSet(files: Source[]): number {
    return this.sources.push(files) - 1;
  }

  private adviceFor(ref: string, path: string): string {
    const origin = this.generated.explain(path);
    if (origin !== undefined) return `; ${origin}`;
    if (ref.includes("\\")) return "; write paths with /, on every system";
    if (this.draftGraph.drafts.has(ref)) return '; that is a target, which goes in "dependsOn"';
    const name = basename(path);
    const entries = ifPresent(() => readdirSync(dirname(join(this.workspace.root, path)))) ?? [];
    const neighbours = entries.filter((other) => other !== name);
    const asRef = (other: string): string =>
      ref.endsWith(name) ? ref.slice(0, -name.length) + other : other;
    return suggest(name, neighbours, asRef) || "; create it, or make it an output of another target";
  }
}

function has({ inputs }: DraftTarget, kind: DraftInput["kind"]): boolean {
  return inputs.some((input) => input.kind === kind);
}

function located<T>({ declared }: DraftTarget, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => Promise.reject(locateError(declared, error) as Error));
}

/** Sets a command's CLASSPATH, so that `java` and `javac` find its Maven inputs without being told. */
function withClasspath(step: Target["step"], files: readonly Source[], dir: string): Target["step"] {
  const jars = files.filter(({ path }) => path.endsWith(".jar")).map(({ path }) => relativePath(dir, path));
  if (jars.length === 0 || step?.program.kind !== "command") return step;
  return { ...step, env: { CLASSPATH: [".", ...new Set(jars)].join(":"), ...step.env } };
}
