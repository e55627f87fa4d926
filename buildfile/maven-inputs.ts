import { join } from "node:path";
import type { Source } from "../core/graph/graph.ts";
import { getOrMake } from "../core/maps.ts";
import { joinPath } from "../core/paths.ts";
import type { Contents } from "../files/transfer.ts";
import { type Artifact, fileNameOf, gaOf, gavOf, isOnClasspath, layoutOf } from "../maven/artifact.ts";
import { checkClasspath, CONFLICT_ADVICE, describeFindings, hasConflicts } from "../maven/classpath/check.ts";
import type { MavenEnvironment } from "../maven/invocation.ts";
import { assemble } from "../maven/model/assemble.ts";
import { withManagedDependencies } from "../maven/model/management.ts";
import { type Dependency, managedIn, type Model } from "../maven/model/types.ts";
import { type ResolverOptions, rulesOf } from "../maven/project/options.ts";
import { LOCK_FILE } from "../maven/repository/lock.ts";
import { type Edge, edgeOf } from "../maven/resolver/edge.ts";
import { closureOf, type Resolution, type Resolved, type Root } from "../maven/resolver/resolve.ts";
import { isScopeOn } from "../maven/resolver/rules.ts";
import { type LockUse, Session } from "../maven/session.ts";
import { TargetError } from "./definition.ts";
import type { DraftTarget } from "./draft-graph.ts";
import type { ArtifactInput } from "./inputs.ts";
import { modelOfOptions, pomDependencyOf } from "./maven-model.ts";
import type { WorkspaceProject } from "./workspace.ts";

/** Where a step finds artifacts, below the folder that it starts in. */
const FOLDER = ".bygg/maven";
const CLASSES_SHOWN = 5;

/** Inputs whose versions are chosen together. */
interface Group {
  readonly root: Root;
  readonly edges: ReadonlyMap<ArtifactInput, readonly Edge[]>;
}

/** Turns one project's Maven inputs into files. */
export class MavenInputs {
  readonly session: Session;
  private readonly options: ResolverOptions;
  private readonly dir: string;
  private base: Promise<Model> | undefined;
  private readonly resolutions = new Map<string, Promise<Resolution>>();

  constructor(
    mavenEnv: MavenEnvironment,
    root: string,
    private readonly project: WorkspaceProject,
    use?: LockUse,
  ) {
    this.dir = join(root, project.dir);
    this.options = project.definition.maven ?? {};
    this.session = new Session(mavenEnv, this.dir, join(this.dir, LOCK_FILE), use);
  }

  /** A target's `mvn:` references form one graph. Each list of dependencies is a graph of its own. */
  async groupsOf({ declared, inputs }: DraftTarget): Promise<Group[]> {
    const all = inputs.filter((input) => input.kind === "maven");
    const references = all.filter(({ list }) => !list);
    const groups = [
      ...all.filter(({ list }) => list).map((input) => [input]),
      ...(references.length > 0 ? [references] : []),
    ];
    const model = await (this.base ??= this.baseModel());
    return Promise.all(
      groups.map(async (members) => {
        const owners = members.flatMap((input) => input.dependencies.map(() => input));
        const written = members.flatMap((input) =>
          input.dependencies.map((wanted) => pomDependencyOf(this.project.definition, wanted)),
        );
        // Each dependency gets its managed version separately, as two of them may name the same artifact.
        const edges = await Promise.all(written.map((dependency) => this.managed(dependency, model)));
        const list = members[0]?.list;
        const root: Root = {
          name: this.project.prefix + (list?.name ?? declared.name.slice(this.project.prefix.length)),
          edges,
          managed: managedIn(model).map(edgeOf),
          sources: this.session.sourcesOf(model),
          rules: rulesOf(this.options, { heedsSupplies: true, scopes: new Map(), duplicates: "fail" }),
          release: list?.release,
        };
        return {
          root,
          edges: new Map(members.map((input) => [input, edges.filter((_, i) => owners[i] === input)])),
        };
      }),
    );
  }

  /** The files of each of a target's Maven inputs, in classpath order. */
  async read(draft: DraftTarget, contents: Contents): Promise<Map<ArtifactInput, Source[]>> {
    const sources = new Map<ArtifactInput, Source[]>();
    for (const { root, edges } of await this.groupsOf(draft)) {
      const resolution = await this.resolve(root);
      // An equal graph may have been resolved for another target, with edges of its own.
      const same = (edge: Edge): Edge => resolution.root.edges[root.edges.indexOf(edge)] as Edge;
      const lists = new Map(
        [...edges].map(([input, own]) => [input, this.listFor(input, own.map(same), resolution)]),
      );
      for (const [{ ref, list }, files] of lists)
        if (!list && files.length === 0)
          this.session.observer.notice(`${ref} brings no file; is it excluded, or only a POM?`);
      const wanted = new Set([...lists.values()].flat());
      const files = await this.session.filesOf(resolution.all.filter((resolved) => wanted.has(resolved)));

      const jars = new Map([...files].filter(([{ artifact }]) => isOnClasspath(artifact)));
      const release = root.release ?? this.session.javaVersion();
      const findings = await checkClasspath(jars, root, release, this.session.downloads);
      if (hasConflicts(findings) && root.rules.duplicates === "fail")
        throw new TargetError(
          `has conflicting classes on its classpath; ${CONFLICT_ADVICE}\n${describeFindings(findings, CLASSES_SHOWN).join("\n")}`,
        );
      const overlaps = findings.overlaps.filter(({ conflicting }) => conflicting.length > 0);
      for (const finding of describeFindings({ ...findings, overlaps }, CLASSES_SHOWN))
        this.session.observer.notice(finding);

      for (const { path, digest } of files.values()) contents.set(digest, path);
      for (const [input, list] of lists) {
        const artifacts = list.map(({ artifact }) => artifact);
        const found = list.flatMap((resolved): Source[] => {
          const digest = files.get(resolved)?.digest;
          if (!digest) return [];
          const path = this.pathOf(resolved.artifact, artifacts, input.at);
          return [{ kind: "file", path, digest, executable: false }];
        });
        sources.set(input, found);
      }
    }
    return sources;
  }

  private resolve(root: Root): Promise<Resolution> {
    return getOrMake(this.resolutions, JSON.stringify(root.edges), () => this.session.resolve(root));
  }

  /** Lists an input's artifacts. One that `mvn:` names is kept whatever its type, even an archive or a program. */
  private listFor({ list }: ArtifactInput, edges: readonly Edge[], resolution: Resolution): Resolved[] {
    const reached = list ? resolution.all : edges.flatMap((edge) => closureOf(resolution, edge));
    return reached.filter((resolved) => {
      const { artifact, scope, depth } = resolved;
      const isNamed = !list && depth === 1 && artifact.extension !== "pom";
      if (!isScopeOn(list?.classpath ?? "package", scope) || !(isNamed || isOnClasspath(artifact)))
        return false;
      if (!this.session.isExternal(resolved))
        this.session.observer.notice(`${gavOf(artifact)} has the scope system, and is left out`);
      return this.session.isExternal(resolved);
    });
  }

  private pathOf(artifact: Artifact, among: readonly Artifact[], at: string | undefined): string {
    if (at === undefined) return joinPath(this.project.dir, [FOLDER, ...layoutOf(artifact)].join("/"));
    const name = fileNameOf(artifact);
    const clashes = among.some((other) => other !== artifact && fileNameOf(other) === name);
    return joinPath(at, clashes ? `${artifact.groupId}.${name}` : name);
  }

  private async managed(dependency: Dependency, model: Model): Promise<Edge> {
    const source = this.session.poms.projectModelSource(() => "", []);
    const managed = await withManagedDependencies({ ...model, dependencies: [dependency] }, source);
    const [edge] = (managed.dependencies ?? []).map(edgeOf) as [Edge];
    if (edge.artifact.version) return edge;
    throw new TargetError(
      `needs ${gaOf(edge.artifact)} without a version; give one, or add it to the catalog or a BOM`,
    );
  }

  private async baseModel(): Promise<Model> {
    const model = modelOfOptions(this.project.definition);
    const source = this.session.poms.projectModelSource(() => model.at ?? "", this.session.external);
    const assembled = await assemble({ model }, source, this.session.invokedIn(this.dir));
    return withManagedDependencies(assembled.model, source);
  }
}
