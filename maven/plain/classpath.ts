import { UsageError } from "../../core/errors.ts";
import { getOrMake } from "../../core/maps.ts";
import { fileIdOf, gaOf, gavOf, keyOf } from "../artifact.ts";
import type { Dependency } from "../model/types.ts";
import { type Module, rootOf } from "../project/reactor.ts";
import { isDynamic } from "../repository/repositories.ts";
import type { DescriptorSource } from "../resolver/collect.ts";
import { dependencyOf, type Edge, EMPTY_DESCRIPTOR } from "../resolver/edge.ts";
import { chainOf, type Resolution, resolve, type Resolved } from "../resolver/resolve.ts";
import { NO_RULES } from "../resolver/rules.ts";
import type { Session } from "../session.ts";

/*
 * Maven has no excludes, swaps or provides. So the module is resolved without them, and each difference from its real
 * classpath is corrected with an exclusion or one more direct dependency. That gives the module's own classpath, in
 * every scope and in order. publish/consumer-dependencies.ts does the like for those who depend on the module.
 */

/** The declarations that differ from those of the POMs, by the module's coordinates. */
type Corrections = ReadonlyMap<string, readonly Edge[]>;

export class PlainClasspaths {
  private readonly changes = new Map<Module, Promise<Corrections>>();

  constructor(private readonly session: Session) {}

  /** All that the module must declare for Maven to get its classpath. Undefined if what it has will do. */
  async dependenciesOf(module: Module): Promise<Dependency[] | undefined> {
    return (await this.changesUpTo(module)).get(gavOf(module.gav))?.map(declarationOf);
  }

  /** Also gives the changes of the modules that it needs, whose new exclusions reach it although their rules do not. */
  private changesUpTo(module: Module): Promise<Corrections> {
    const work = async (): Promise<Corrections> => {
      const earlier = await Promise.all(module.needs.map((other) => this.changesUpTo(other)));
      const changes = new Map(earlier.flatMap((some) => [...some]));
      const root = rootOf(module, this.session);
      const { exclude, swap, provides, scopes, heedsSupplies } = root.rules;
      const hasRules = heedsSupplies || exclude.length + swap.length + provides.length + scopes.size > 0;
      if (!hasRules && changes.size === 0) return changes;
      const wanted = await resolve(root, this.session.poms);
      const edges = await declarationsFor(wanted, descriptorsFor(wanted, this.session.poms, changes));
      return edges ? changes.set(gavOf(module.gav), edges) : changes;
    };
    return getOrMake(this.changes, module, work);
  }
}

/** A source that fetches only what the real resolution did, as an excluded artifact may be in no repository. */
function descriptorsFor({ all }: Resolution, poms: DescriptorSource, changes: Corrections): DescriptorSource {
  const artifacts = all.flatMap(({ artifact, node }) => [artifact, ...node.relocatedFrom]);
  const [gavs, names] = [new Set(artifacts.map(gavOf)), new Set(artifacts.map(gaOf))];
  const settle = (edge: Edge): Edge =>
    isDynamic(edge.artifact.version) && !names.has(gaOf(edge.artifact))
      ? { ...edge, artifact: { ...edge.artifact, version: "unsettled" } }
      : edge;
  return {
    versions: async (gav, sources) => (names.has(gaOf(gav)) ? poms.versions(gav, sources) : [gav.version]),
    describe: async (gav, sources, known) => {
      if (!gavs.has(gavOf(gav))) return EMPTY_DESCRIPTOR;
      const descriptor = await poms.describe(gav, sources, known);
      return { ...descriptor, edges: (changes.get(gavOf(gav)) ?? descriptor.edges).map(settle) };
    },
  };
}

async function declarationsFor(
  wanted: Resolution,
  descriptors: DescriptorSource,
): Promise<Edge[] | undefined> {
  const asMaven = (edges: readonly Edge[]): Promise<readonly Resolved[] | undefined> =>
    resolve({ ...wanted.root, edges, rules: NO_RULES }, descriptors).then(
      ({ all }) => all,
      (error: unknown) => {
        // Without the rules, two ranges may have no version in common.
        if (error instanceof UsageError) return undefined;
        throw error;
      },
    );
  const unchanged = await asMaven(wanted.root.edges);
  if (unchanged && firstDifference(wanted.all, unchanged) === undefined) return undefined;

  const direct = new ModuleDeclarations(wanted);
  for (let got; (got = await asMaven(direct.edges));) {
    const at = firstDifference(wanted.all, got);
    if (at === undefined) return direct.edges;
    if (!(direct.excludeUnwanted(got) || direct.declare(wanted.all[at]) || direct.declare(got[at]))) break;
  }
  return wanted.all.map((resolved) => ({ ...edgeTo(resolved), exclusions: ["*:*"] }));
}

function firstDifference(wanted: readonly Resolved[], got: readonly Resolved[]): number | undefined {
  const lineOf = (one: Resolved | undefined): string | undefined =>
    one && `${fileIdOf(one.artifact)} ${one.scope} ${one.optional}`;
  const at = (wanted.length > got.length ? wanted : got).findIndex(
    (_, i) => lineOf(wanted[i]) !== lineOf(got[i]),
  );
  return at < 0 ? undefined : at;
}

function edgeTo(resolved: Resolved): Edge {
  const { artifact, scope, optional, node } = resolved;
  const exclusions = [...new Set(chainOf(resolved).flatMap((edge) => edge.exclusions))];
  return { ...node.edge, artifact, scope, optional: optional || undefined, exclusions };
}

/** The direct dependencies. They and their exclusions only grow, so the corrections come to an end. */
class ModuleDeclarations {
  private readonly wanted: ReadonlyMap<string, Resolved>;
  private readonly direct = new Map<string, Edge>();

  constructor({ all, direct }: Resolution) {
    this.wanted = new Map(all.map((resolved) => [keyOf(resolved.artifact), resolved]));
    for (const resolved of direct) this.declare(resolved);
  }

  /** The direct dependencies, in the order of the classpath. */
  get edges(): Edge[] {
    return [...this.wanted.keys()].flatMap((key) => this.direct.get(key) ?? []);
  }

  /** Makes an artifact a direct dependency. Returns false if it is one already, or is not wanted. */
  declare(like: Resolved | undefined): boolean {
    const resolved = like && this.wanted.get(keyOf(like.artifact));
    if (!resolved || this.direct.has(keyOf(resolved.artifact))) return false;
    this.direct.set(keyOf(resolved.artifact), edgeTo(resolved));
    return true;
  }

  /** Excludes the artifacts that Maven would get and bygg does not. Returns whether it added an exclusion. */
  excludeUnwanted(got: readonly Resolved[]): boolean {
    let found = false;
    for (const resolved of got.filter((one) => !this.wanted.has(keyOf(one.artifact)))) {
      const { artifact } = resolved;
      const key = keyOf(chainOf(resolved)[0]?.artifact ?? artifact);
      const top = this.direct.get(key);
      if (!top || top.exclusions.includes(gaOf(artifact))) continue;
      this.direct.set(key, { ...top, exclusions: [...top.exclusions, gaOf(artifact)] });
      found = true;
    }
    return found;
  }
}

function declarationOf(edge: Edge): Dependency {
  return { ...dependencyOf(edge), at: edge.at, scope: edge.scope, systemPath: edge.systemPath };
}
