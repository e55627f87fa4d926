import { UsageError, withErrorContext } from "../../core/errors.ts";
import { getOrMake } from "../../core/maps.ts";
import { type Artifact, fileIdOf, gaOf, type Gav, gavOf, isSelfContained, keyOf } from "../artifact.ts";
import type { Dependency } from "../model/types.ts";
import { isRange, parseRange } from "../range.ts";
import { isDynamic } from "../repository/repositories.ts";
import { joinSources, keyOfSources, type RepoSource, repoSourcesOf } from "../repository/sources.ts";
import { type DependencyManager, managementOf } from "./dependency-manager.ts";
import { type Descriptor, type Edge, edgeOf, EMPTY_DESCRIPTOR, flawedDescriptor } from "./edge.ts";
import { type DependencyNode, newSubgraph, type Subgraph } from "./graph.ts";
import { CollectorCache, type NumberedManagement } from "./shared-graphs.ts";

/** Supplies versions and POMs to the resolver. It must cache its answers, as each is asked for many times. */
export interface DescriptorSource {
  versions(wanted: Gav, sources: readonly RepoSource[]): Promise<readonly string[]>;
  /** `known` is the descriptor that a dependent library has published for it, which spares reading its POM. */
  describe(gav: Gav, sources: readonly RepoSource[], known?: Descriptor): Promise<Descriptor>;
  /** An artifact's dependency management. Only a root that `isManagedBelow` asks for it. */
  managedBy?(gav: Gav, sources: readonly RepoSource[]): Promise<readonly Dependency[]>;
}

/** What a dependency inherits from the path that leads to it. */
interface PathContext {
  readonly parent?: { readonly node: DependencyNode; readonly context: PathContext };
  readonly depth: number;
  readonly sources: readonly RepoSource[];
  /** The exclusions on the path, sorted so that they can be part of a key. */
  readonly exclusions: readonly string[];
  /** The descriptors published by the nearest library on the path that has published any. */
  readonly known?: Descriptor["known"];
  /** The management of each library on the path, if it counts. */
  readonly managements: readonly NumberedManagement[];
}

interface Relocated {
  readonly declared: Edge;
  readonly relocatedFrom: readonly Artifact[];
  readonly notes: readonly string[];
  /** Management must not undo a move to another version of the same artifact. */
  readonly keepVersion: boolean;
}

/** Ends the reason for leaving out what was never part of the graph. */
export const NOT_PASSED_ON = "is not passed on";

const MAX_DEPTH = 1000;
const MAX_NODES = 3_000_000;
const MOST_RELOCATIONS = 20;

/**
 * Builds the graph depth first, as Maven does, because the order decides which subgraphs are shared. POMs are
 * prefetched on all paths at once, so that the walk seldom waits for a download.
 */
export class Collector {
  private readonly subgraphs = new Map<string, Subgraph>();

  private nodes = 0;

  constructor(
    private readonly descriptors: DescriptorSource,
    private readonly manager: DependencyManager,
    private readonly isManagedBelow = false,
    private readonly cache = new CollectorCache(),
  ) {}

  /** `use` gets the graph before the cache's next user starts. If it returns a result, that user may share the subgraphs. */
  collect<T>(
    edges: readonly Edge[],
    sources: readonly RepoSource[],
    use: (graph: Subgraph) => T,
  ): Promise<T> {
    const [root, context] = [newSubgraph(), { depth: 0, sources, exclusions: [], managements: [] }];
    this.prefetch(edges, context);
    return this.cache.inTurn(async () => {
      await this.fill(root, edges, context);
      const result = use(root);
      if (result !== undefined)
        for (const [key, subgraph] of this.subgraphs) this.cache.subgraphs.set(key, subgraph);
      return result;
    });
  }

  private async fill(subgraph: Subgraph, edges: readonly Edge[], context: PathContext): Promise<void> {
    this.prefetch(edges, context);
    for (const edge of edges) await this.follow(edge, subgraph, context);
  }

  /** Starts to load the POMs below these edges. It ignores failures, which the walk reports with their path. */
  private prefetch(edges: readonly Edge[], context: PathContext, trail: readonly string[] = []): void {
    for (const declared of edges.filter((edge) => !omissionOf(edge, context))) {
      const { edge } = this.manager.apply(declared, context.depth === 0, context.managements);
      const id = gavOf(edge.artifact);
      if (edge.systemPath || this.cache.prefetched.has(id) || this.manager.exclusionReason(edge)) continue;
      this.cache.prefetched.add(id);
      const explore = async (version: string): Promise<void> => {
        if (this.manager.exclusionReason(edge, version)) return;
        const descriptor = await this.ask({ ...edge.artifact, version }, context);
        const key = keyOf(edge.artifact);
        const closesCycle = trail.includes(key) || ancestorLike(edge.artifact, context) !== undefined;
        if (closesCycle || descriptor.relocation || isSelfContained(edge.artifact)) return;
        const inner = {
          ...(await this.below(context, { ...edge, artifact: { ...edge.artifact, version } }, descriptor)),
          parent: context.parent,
        };
        this.prefetch(descriptor.edges, inner, [...trail, key]);
      };
      this.versionsOf(edge, context)
        .then((versions) => Promise.all(versions.map(explore)))
        .catch(() => {});
    }
  }

  private async versionsOf({ artifact }: Edge, { sources }: PathContext): Promise<readonly string[]> {
    return isDynamic(artifact.version) ? this.descriptors.versions(artifact, sources) : [artifact.version];
  }

  private async follow(
    written: Edge,
    subgraph: Subgraph,
    context: PathContext,
    relocated?: Relocated,
  ): Promise<void> {
    const omit = (edge: Edge, reason: string): void => void subgraph.omitted.push({ edge, reason });
    const omission = omissionOf(written, context);
    if (omission) return omit(written, omission);
    const { swapped, ...applied } = this.manager.apply(
      written,
      context.depth === 0,
      context.managements,
      relocated?.keepVersion,
    );
    const { edge } = applied;
    if (swapped) omit(swapped, `swapped for ${gavOf(edge.artifact)}`);
    const barred =
      this.manager.exclusionReason(edge) ??
      (swapped && omissionOf({ ...written, artifact: edge.artifact }, context));
    if (barred) return omit(edge, barred);

    const explain = (error: unknown): never => {
      throw withErrorContext(error, wantedBy(edge, context));
    };
    const text = edge.artifact.version;
    const range = isRange(text) ? { text, intervals: parseRange(text) ?? [] } : undefined;
    for (const version of isDynamic(text) ? await this.versionsOf(edge, context).catch(explain) : [text]) {
      const exact = version === text ? edge : { ...edge, artifact: { ...edge.artifact, version } };
      const excluded = this.manager.exclusionReason(edge, version);
      if (excluded) {
        omit(exact, excluded);
        continue;
      }
      const { artifact, descriptor, relocatedFrom } = await this.describe(exact, context).catch(explain);
      const ancestor = ancestorLike(artifact, context);
      const declared = relocated?.declared ?? written;
      const notes = [...(relocated?.notes ?? []), ...applied.notes];
      if (relocatedFrom.length > 0 && !ancestor) {
        if ((relocated?.relocatedFrom.length ?? 0) > MOST_RELOCATIONS)
          explain(new UsageError("relocations and management form a cycle"));
        omit(exact, `relocated to ${gavOf(artifact)}`);
        return this.follow({ ...exact, artifact }, subgraph, context, {
          declared,
          relocatedFrom: [...(relocated?.relocatedFrom ?? []), ...relocatedFrom],
          notes: [...notes, `relocated from ${gavOf(exact.artifact)}`],
          keepVersion: gaOf(artifact) === gaOf(exact.artifact),
        });
      }
      const own = { ...exact, artifact };
      const node: Omit<DependencyNode, "subgraph"> = {
        ...applied,
        edge: own,
        declared,
        version,
        range,
        notes,
        descriptor,
        relocatedFrom: relocated?.relocatedFrom ?? [],
        sources: context.sources,
      };
      if (ancestor) subgraph.nodes.push({ ...node, subgraph: ancestor.subgraph });
      else await this.descend(node, subgraph, context);
    }
  }

  private async descend(
    bare: Omit<DependencyNode, "subgraph">,
    into: Subgraph,
    context: PathContext,
  ): Promise<void> {
    const { edge, descriptor } = bare;
    if (++this.nodes > MAX_NODES || context.depth > MAX_DEPTH)
      throw new UsageError(`the dependency graph has more than ${MAX_NODES} nodes or ${MAX_DEPTH} levels`);
    if (descriptor.edges.length === 0 || isSelfContained(edge.artifact))
      return void into.nodes.push({ ...bare, subgraph: newSubgraph() });
    const inner = this.isManagedBelow
      ? await this.below(context, edge, descriptor)
      : below(context, edge, descriptor);
    const above = inner.managements.slice(0, -1).flatMap(({ id, size }) => (size > 0 ? id : []));
    const key = [
      fileIdOf(edge.artifact),
      edge.artifact.type,
      keyOfSources(inner.sources),
      ...new Set(above),
      ...inner.exclusions,
    ].join(" ");
    const known = this.subgraphs.get(key) ?? this.cache.subgraphs.get(key);
    const node = { ...bare, subgraph: known ?? newSubgraph() };
    into.nodes.push(node);
    if (known) return;
    this.subgraphs.set(key, node.subgraph);
    await this.fill(node.subgraph, descriptor.edges, { ...inner, parent: { node, context } });
  }

  private async below(context: PathContext, edge: Edge, descriptor: Descriptor): Promise<PathContext> {
    const inner = below(context, edge, descriptor);
    if (!this.isManagedBelow || descriptor.flaw) return inner;
    const own = await getOrMake(this.cache.managementByArtifact, gavOf(edge.artifact), async () => {
      const entries = (await this.descriptors.managedBy?.(edge.artifact, context.sources)) ?? [];
      const edges = entries.map((one) => edgeOf({ ...one, at: undefined }));
      return getOrMake(this.cache.managements, JSON.stringify(edges), () =>
        Object.assign(managementOf(edges), { id: this.cache.managements.size }),
      );
    });
    return { ...inner, managements: [...context.managements, own] };
  }

  private ask(gav: Gav, { sources, known }: PathContext): Promise<Descriptor> {
    return this.descriptors.describe(gav, sources, known?.[gavOf(gav)]);
  }

  /** Follows relocations to their end. */
  private async describe(
    edge: Edge,
    context: PathContext,
  ): Promise<{ artifact: Artifact; descriptor: Descriptor; relocatedFrom: Artifact[] }> {
    let { artifact } = edge;
    const relocatedFrom: Artifact[] = [];
    while (!edge.systemPath) {
      const descriptor = await this.ask(artifact, context);
      const { relocation } = descriptor;
      if (!relocation) return { artifact, descriptor, relocatedFrom };
      relocatedFrom.push(artifact);
      artifact = {
        ...artifact,
        groupId: relocation.groupId || artifact.groupId,
        artifactId: relocation.artifactId || artifact.artifactId,
        version: relocation.version || artifact.version,
      };
      const id = gavOf(artifact);
      if (relocatedFrom.length > MOST_RELOCATIONS || relocatedFrom.some((old) => gavOf(old) === id)) {
        const message = `its relocations form a cycle: ${[...relocatedFrom, artifact].map(gavOf).join(" → ")}`;
        return { artifact, descriptor: flawedDescriptor("invalid", message), relocatedFrom };
      }
    }
    return { artifact, descriptor: EMPTY_DESCRIPTOR, relocatedFrom };
  }
}

function below(context: PathContext, { exclusions }: Edge, { repositories, known }: Descriptor): PathContext {
  return {
    depth: context.depth + 1,
    known: known ?? context.known,
    managements: context.managements,
    sources: joinSources(context.sources, repoSourcesOf(repositories)),
    exclusions:
      exclusions.length > 0
        ? [...new Set([...context.exclusions, ...exclusions])].sort()
        : context.exclusions,
  };
}

/** Why a dependency is not followed, if it is not. The declaration counts as written, before any management. */
function omissionOf(
  { artifact, scope, optional }: Edge,
  { depth, exclusions }: PathContext,
): string | undefined {
  if (depth === 0) return undefined;
  if (scope === "test" || scope === "provided") return `a ${scope} dependency ${NOT_PASSED_ON}`;
  if (optional) return `an optional dependency ${NOT_PASSED_ON}`;
  if (exclusions.length === 0) return undefined;
  const { groupId, artifactId } = artifact;
  const forms = [`${groupId}:${artifactId}`, `${groupId}:*`, `*:${artifactId}`, "*:*"];
  const exclusion = forms.find((form) => exclusions.includes(form));
  return exclusion && `excluded on this path by the exclusion ${exclusion}`;
}

function ancestorLike(artifact: Artifact, context: PathContext): DependencyNode | undefined {
  for (let link = context.parent; link; link = link.context.parent) {
    const other = link.node.edge.artifact;
    if (other.artifactId === artifact.artifactId && keyOf(other) === keyOf(artifact)) return link.node;
  }
  return undefined;
}

function wantedBy(edge: Edge, context: PathContext): string {
  const chain = [edge];
  for (let link = context.parent; link; link = link.context.parent) chain.unshift(link.node.edge);
  return describeChain(chain);
}

export function describeChain(chain: readonly Edge[]): string {
  return `wanted by ${[chain[0]?.at ?? "the project", ...chain.map(({ artifact }) => gavOf(artifact))].join(" → ")}`;
}
