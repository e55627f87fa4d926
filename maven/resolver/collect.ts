import { noting, UsageError } from "../../core/errors.ts";
import { type Artifact, fileIdOf, gaOf, type Gav, gavOf, isSelfContained, keyOf } from "../artifact.ts";
import { isRange, parseRange } from "../range.ts";
import { isDynamic } from "../repository/repositories.ts";
import { joinSources, keyOfSources, type Source, sourcesOf } from "../repository/sources.ts";
import { type Descriptor, type Edge, EMPTY_DESCRIPTOR } from "./edge.ts";
import { type Branch, newBranch, type Node } from "./graph.ts";
import type { Steering } from "./steering.ts";

/** Supplies versions and POMs to the resolver. It must cache its answers, as each is asked for many times. */
export interface Library {
  versions(wanted: Gav, sources: readonly Source[]): Promise<readonly string[]>;
  /** `known` is the descriptor that a dependent library has published for it, which spares reading its POM. */
  describe(gav: Gav, sources: readonly Source[], known?: Descriptor): Promise<Descriptor>;
}

/** What a dependency inherits from the path that leads to it. */
interface Context {
  readonly parent?: { readonly node: Node; readonly context: Context };
  readonly depth: number;
  readonly sources: readonly Source[];
  /** The exclusions on the path, sorted so that they can be part of a key. */
  readonly exclusions: readonly string[];
  /** The descriptors published by the nearest library on the path that has published any. */
  readonly known?: Descriptor["known"];
}

interface Relocated {
  readonly declared: Edge;
  readonly formerly: readonly Artifact[];
  readonly notes: readonly string[];
  /** Management must not undo a move to another version of the same artifact. */
  readonly keepVersion: boolean;
}

const MAX_DEPTH = 1000;
const MAX_NODES = 3_000_000;
const MOST_RELOCATIONS = 20;

/**
 * Builds the graph depth first, as Maven does, because the order decides which subgraphs are shared. POMs are
 * prefetched on all paths at once, so that the walk seldom waits for a download.
 */
export class Collector {
  private readonly branches = new Map<string, Branch>();
  private readonly scouted = new Set<string>();
  private nodes = 0;

  constructor(
    private readonly library: Library,
    private readonly steering: Steering,
  ) {}

  async collect(edges: readonly Edge[], sources: readonly Source[]): Promise<Branch> {
    const root = newBranch();
    await this.fill(root, edges, { depth: 0, sources, exclusions: [] });
    return root;
  }

  private async fill(branch: Branch, edges: readonly Edge[], context: Context): Promise<void> {
    this.scout(edges, context);
    for (const edge of edges) await this.follow(edge, branch, context);
  }

  /** Starts to load the POMs below these edges. It ignores failures, which the walk reports with their path. */
  private scout(edges: readonly Edge[], context: Context, trail: readonly string[] = []): void {
    for (const declared of edges.filter((edge) => !omissionOf(edge, context))) {
      const { edge } = this.steering.steer(declared, context.depth === 0, false);
      const id = gavOf(edge.artifact);
      if (edge.systemPath || this.scouted.has(id) || this.steering.objectionTo(edge)) continue;
      this.scouted.add(id);
      const explore = async (version: string): Promise<void> => {
        if (this.steering.objectionTo(edge, version)) return;
        const descriptor = await this.ask({ ...edge.artifact, version }, context);
        const key = keyOf(edge.artifact);
        const closesCycle = trail.includes(key) || ancestorLike(edge.artifact, context) !== undefined;
        if (!closesCycle && !descriptor.relocation && !isSelfContained(edge.artifact))
          this.scout(descriptor.edges, { ...below(context, edge, descriptor), parent: context.parent }, [
            ...trail,
            key,
          ]);
      };
      this.versionsOf(edge, context)
        .then((versions) => Promise.all(versions.map(explore)))
        .catch(() => {});
    }
  }

  private async versionsOf({ artifact }: Edge, { sources }: Context): Promise<readonly string[]> {
    return isDynamic(artifact.version) ? this.library.versions(artifact, sources) : [artifact.version];
  }

  private async follow(
    written: Edge,
    branch: Branch,
    context: Context,
    relocated?: Relocated,
  ): Promise<void> {
    const omit = (edge: Edge, reason: string): void => void branch.omitted.push({ edge, reason });
    const omission = omissionOf(written, context);
    if (omission) return omit(written, omission);
    const { swapped, ...steered } = this.steering.steer(
      written,
      context.depth === 0,
      relocated?.keepVersion ?? false,
    );
    const { edge } = steered;
    if (swapped) omit(swapped, `swapped for ${gavOf(edge.artifact)}`);
    const barred =
      this.steering.objectionTo(edge) ??
      (swapped && omissionOf({ ...written, artifact: edge.artifact }, context));
    if (barred) return omit(edge, barred);

    const explain = (error: unknown): never => {
      throw noting(error, wantedBy(edge, context));
    };
    const text = edge.artifact.version;
    const range = isRange(text) ? { text, intervals: parseRange(text) ?? [] } : undefined;
    for (const version of isDynamic(text) ? await this.versionsOf(edge, context).catch(explain) : [text]) {
      const exact = version === text ? edge : { ...edge, artifact: { ...edge.artifact, version } };
      const objection = this.steering.objectionTo(edge, version);
      if (objection) {
        omit(exact, objection);
        continue;
      }
      const { artifact, descriptor, formerly } = await this.describe(exact, context).catch(explain);
      const ancestor = ancestorLike(artifact, context);
      const declared = relocated?.declared ?? written;
      const notes = [...(relocated?.notes ?? []), ...steered.notes];
      if (formerly.length > 0 && !ancestor) {
        if ((relocated?.formerly.length ?? 0) > MOST_RELOCATIONS)
          explain(new UsageError("relocations and management form a cycle"));
        omit(exact, `relocated to ${gavOf(artifact)}`);
        return this.follow({ ...exact, artifact }, branch, context, {
          declared,
          formerly: [...(relocated?.formerly ?? []), ...formerly],
          notes: [...notes, `relocated from ${gavOf(exact.artifact)}`],
          keepVersion: gaOf(artifact) === gaOf(exact.artifact),
        });
      }
      const own = { ...exact, artifact };
      const node = {
        ...steered,
        edge: own,
        declared,
        version,
        range,
        notes,
        descriptor,
        formerly: relocated?.formerly ?? [],
        sources: context.sources,
      };
      if (ancestor) branch.nodes.push({ ...node, branch: ancestor.branch });
      else await this.descend(node, branch, context);
    }
  }

  private async descend(bare: Omit<Node, "branch">, into: Branch, context: Context): Promise<void> {
    const { edge, descriptor } = bare;
    if (++this.nodes > MAX_NODES || context.depth > MAX_DEPTH)
      throw new UsageError(`the dependency graph has more than ${MAX_NODES} nodes or ${MAX_DEPTH} levels`);
    if (descriptor.edges.length === 0 || isSelfContained(edge.artifact))
      return void into.nodes.push({ ...bare, branch: newBranch() });
    const inner = below(context, edge, descriptor);
    const key = [
      fileIdOf(edge.artifact),
      edge.artifact.type,
      keyOfSources(inner.sources),
      ...inner.exclusions,
    ].join(" ");
    const known = this.branches.get(key);
    const node = { ...bare, branch: known ?? newBranch() };
    into.nodes.push(node);
    if (known) return;
    this.branches.set(key, node.branch);
    await this.fill(node.branch, descriptor.edges, { ...inner, parent: { node, context } });
  }

  private ask(gav: Gav, { sources, known }: Context): Promise<Descriptor> {
    return this.library.describe(gav, sources, known?.[gavOf(gav)]);
  }

  /** Follows relocations to their end. */
  private async describe(
    edge: Edge,
    context: Context,
  ): Promise<{ artifact: Artifact; descriptor: Descriptor; formerly: Artifact[] }> {
    let { artifact } = edge;
    const formerly: Artifact[] = [];
    while (!edge.systemPath) {
      const descriptor = await this.ask(artifact, context);
      const { relocation } = descriptor;
      if (!relocation) return { artifact, descriptor, formerly };
      formerly.push(artifact);
      artifact = {
        ...artifact,
        groupId: relocation.groupId || artifact.groupId,
        artifactId: relocation.artifactId || artifact.artifactId,
        version: relocation.version || artifact.version,
      };
      const id = gavOf(artifact);
      if (formerly.length > MOST_RELOCATIONS || formerly.some((old) => gavOf(old) === id)) {
        const message = `its relocations form a cycle: ${[...formerly, artifact].map(gavOf).join(" → ")}`;
        return {
          artifact,
          descriptor: { ...EMPTY_DESCRIPTOR, flaw: { kind: "invalid", message } },
          formerly,
        };
      }
    }
    return { artifact, descriptor: EMPTY_DESCRIPTOR, formerly };
  }
}

function below(context: Context, { exclusions }: Edge, { repositories, known }: Descriptor): Context {
  return {
    depth: context.depth + 1,
    known: known ?? context.known,
    sources: joinSources(context.sources, sourcesOf(repositories)),
    exclusions:
      exclusions.length > 0
        ? [...new Set([...context.exclusions, ...exclusions])].sort()
        : context.exclusions,
  };
}

/** Why a dependency is not followed, if it is not. The declaration counts as written, before any management. */
function omissionOf({ artifact, scope, optional }: Edge, { depth, exclusions }: Context): string | undefined {
  if (depth === 0) return undefined;
  if (scope === "test" || scope === "provided") return `a ${scope} dependency is not passed on`;
  if (optional) return "an optional dependency is not passed on";
  if (exclusions.length === 0) return undefined;
  const { groupId, artifactId } = artifact;
  const forms = [`${groupId}:${artifactId}`, `${groupId}:*`, `*:${artifactId}`, "*:*"];
  const exclusion = forms.find((form) => exclusions.includes(form));
  return exclusion && `excluded on this path by the exclusion ${exclusion}`;
}

function ancestorLike(artifact: Artifact, context: Context): Node | undefined {
  for (let link = context.parent; link; link = link.context.parent) {
    const other = link.node.edge.artifact;
    if (other.artifactId === artifact.artifactId && keyOf(other) === keyOf(artifact)) return link.node;
  }
  return undefined;
}

function wantedBy(edge: Edge, context: Context): string {
  const chain = [edge];
  for (let link = context.parent; link; link = link.context.parent) chain.unshift(link.node.edge);
  return describeChain(chain);
}

export function describeChain(chain: readonly Edge[]): string {
  return `wanted by ${[chain[0]?.at ?? "the project", ...chain.map(({ artifact }) => gavOf(artifact))].join(" → ")}`;
}
