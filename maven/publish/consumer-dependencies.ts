import { artifactOf, gaOf, type Gav, gavOf, keyOf } from "../artifact.ts";
import { isDynamic } from "../repository/repositories.ts";
import { type Descriptor, type Edge, EMPTY_DESCRIPTOR } from "../resolver/edge.ts";
import type { DependencyNode } from "../resolver/graph.ts";
import { type Resolution, resolve, type Resolved } from "../resolver/resolve.ts";
import { NO_RULES } from "../resolver/rules.ts";
import { compareVersions } from "../version.ts";
import { runtimeDependenciesOf, type RuntimeDependency } from "./runtime-dependencies.ts";

/*
 * A library's management and rules do not reach those who depend on it, so they are turned into direct dependencies
 * and plain exclusions. A project that depends only on the library is resolved, and each difference is corrected until
 * none is left. No higher version stays on any path, so tools that take the highest version agree with Maven.
 */

export interface ConsumerView {
  readonly edges: readonly Edge[];
  /** The library, as it is resolved for a project that needs nothing else. */
  readonly seen: Resolved;
  /** What the POM of one of its dependencies says. */
  readonly describe: (gav: Gav) => Descriptor;
}

/** This version replaces a range, which may resolve differently tomorrow and so never counts as correct. */
const UNSETTLED = "unsettled";

/** `published` has the descriptors of modules whose published POMs say something else than their own. */
export async function consumerViewOf(
  library: Gav,
  own: Resolution,
  published: ReadonlyMap<string, Descriptor> = new Map(),
): Promise<ConsumerView> {
  const needs = runtimeDependenciesOf(own);
  const descriptors = new Map(
    [...needs.values()].map(({ resolved: { artifact, node } }) => [gavOf(artifact), node.descriptor]),
  );
  const describe = (gav: Gav): Descriptor =>
    (descriptors.has(gavOf(gav)) && published.get(gavOf(gav))) ||
    (descriptors.get(gavOf(gav)) ?? EMPTY_DESCRIPTOR);
  const declarations = new ConsumerDeclarations(library, needs, own.direct);
  for (;;) {
    const view = await viewOf(library, declarations.edges, describe);
    const isCorrected = declarations.excludeUnwanted(view) || declarations.addMissing(view);
    if (!isCorrected) return { edges: declarations.edges, seen: view.direct[0] as Resolved, describe };
  }
}

/** Resolves a user of the library without any repository: an artifact that is unknown here will be excluded anyway. */
function viewOf(
  library: Gav,
  edges: readonly Edge[],
  describe: ConsumerView["describe"],
): Promise<Resolution> {
  const settle = (edge: Edge): Edge =>
    isDynamic(edge.artifact.version) ? { ...edge, artifact: { ...edge.artifact, version: UNSETTLED } } : edge;
  const use = { artifact: artifactOf(library, "jar"), scope: "compile", exclusions: [] };
  return resolve(
    { name: "user", edges: [use], managed: [], sources: [], rules: NO_RULES },
    {
      versions: async () => [],
      describe: async (gav) => ({
        ...EMPTY_DESCRIPTOR,
        edges: gavOf(gav) === gavOf(library) ? edges : describe(gav).edges.map(settle),
      }),
    },
  );
}

/** The direct dependencies of the consumer POM. They only grow, so the corrections come to an end. */
class ConsumerDeclarations {
  private readonly direct = new Map<string, Edge>();

  constructor(
    private readonly library: Gav,
    private readonly needs: ReadonlyMap<string, RuntimeDependency>,
    declared: readonly Resolved[],
  ) {
    for (const { artifact, node, scope, optional } of declared) {
      if (scope === "test" || scope === "system") continue;
      const exclusions = [...new Set(node.edge.exclusions.filter((name) => !name.includes("*")))];
      this.direct.set(keyOf(artifact), { artifact, scope, optional: optional || undefined, exclusions });
    }
  }

  get edges(): Edge[] {
    return [...this.direct.values()];
  }

  /** Excludes what is not needed, or is asked for in too high a version. Returns whether there was any. */
  excludeUnwanted({ graph }: Resolution): boolean {
    let found = false;
    for (const top of graph.nodes[0]?.subgraph.nodes ?? []) {
      const reached = new Set([top.subgraph]);
      for (const branch of reached) {
        for (const node of branch.nodes.filter((one) => this.counts(one))) {
          const need = this.needs.get(keyOf(node.edge.artifact));
          const wanted = need?.resolved.artifact.version;
          if (node.version === wanted) reached.add(node.subgraph);
          else if (!wanted || node.version === UNSETTLED || compareVersions(node.version, wanted) >= 0) {
            found = this.exclude(top.edge, gaOf(node.edge.artifact)) || found;
            if (need) this.declare(need);
          }
        }
      }
    }
    return found;
  }

  /** Declares what a user would lack, or get in another version or too narrow a scope. Returns whether there was any. */
  addMissing({ all }: Resolution): boolean {
    const got = new Map(all.map((resolved) => [keyOf(resolved.artifact), resolved]));
    const isMet = (key: string | undefined): boolean => {
      const [need, have] = key === undefined ? [] : [this.needs.get(key), got.get(key)];
      if (!need || !this.counts(need.resolved.node)) return true;
      const isWideEnough = have?.scope === "compile" || have?.scope === need.scope;
      return isWideEnough && have.artifact.version === need.resolved.artifact.version;
    };
    // Only the topmost wrong artifacts are declared, since that may also correct those below them.
    const unmet = [...this.needs].filter(([key, { via }]) => !isMet(key) && isMet(via));
    return unmet.filter(([, need]) => this.declare(need)).length > 0;
  }

  private counts({ edge }: DependencyNode): boolean {
    return edge.systemPath === undefined && gaOf(edge.artifact) !== gaOf(this.library);
  }

  private exclude({ artifact }: Edge, name: string): boolean {
    const edge = this.direct.get(keyOf(artifact));
    if (!edge || edge.exclusions.includes(name)) return false;
    this.direct.set(keyOf(artifact), { ...edge, exclusions: [...edge.exclusions, name] });
    return true;
  }

  private declare({ resolved: { artifact }, scope }: RuntimeDependency): boolean {
    const known = this.direct.get(keyOf(artifact));
    if (known?.scope === scope && !known.optional) return false;
    this.direct.set(keyOf(artifact), { artifact, scope, exclusions: known?.exclusions ?? [] });
    return true;
  }
}
