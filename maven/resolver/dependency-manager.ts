import { artifactOf, gaOf, keyOf } from "../artifact.ts";
import type { Edge } from "./edge.ts";
import type { DependencyNode } from "./graph.ts";
import { exclusionOf, type Rules, swapFor } from "./rules.ts";

/** A declaration after the project's management and rules have been applied. */
export type ManagedEdge = Pick<DependencyNode, "edge" | "fixedScope" | "fixedOptional" | "notes"> & {
  readonly swapped?: Edge;
};

/** What `provides` has decided so far, by `group:artifact`. */
export interface ProviderChoices {
  /** The artifacts that a provider replaces, each with the reason. */
  readonly dropped: ReadonlyMap<string, string>;
  readonly scopes: ReadonlyMap<string, string>;
}

/** One POM's dependency management, by the key of each artifact. */
export type Management = ReadonlyMap<string, Edge>;

export function managementOf(edges: readonly Edge[]): Management {
  const all = new Map<string, Edge>();
  for (const edge of edges) {
    const first = all.get(keyOf(edge.artifact)) ?? edge;
    // Entries of two types can mean one file. For each field, the first entry that gives it wins.
    all.set(keyOf(edge.artifact), {
      artifact: first.artifact.version ? first.artifact : edge.artifact,
      scope: first.scope || edge.scope,
      optional: first.optional ?? edge.optional,
      systemPath: first.systemPath ?? edge.systemPath,
      exclusions: first === edge ? edge.exclusions : [...first.exclusions, ...edge.exclusions],
    });
  }
  return all;
}

/** Applies the project's dependency management and rules to the whole graph. */
export class DependencyManager {
  private readonly managed: Management;

  constructor(
    managed: readonly Edge[],
    private readonly rules: Rules,
    private readonly choices: ProviderChoices,
  ) {
    this.managed = managementOf(managed);
  }

  /**
   * `libraries` has the management of each library on the path, from the top, if that counts. The POM that declares a
   * dependency gives it only exclusions here, as its model has applied the rest.
   */
  apply(declared: Edge, direct: boolean, libraries: readonly Management[], keepVersion = false): ManagedEdge {
    let applied = this.manage(declared, this.entryFor(declared, libraries), direct, keepVersion);
    const { artifact } = applied.edge;
    const replacement = swapFor(this.rules, artifact);
    if (replacement) {
      const target = artifactOf({ ...replacement, version: "" }, "jar");
      const version =
        replacement.version ?? (this.managed.get(keyOf(target))?.artifact.version || artifact.version);
      const edge = { ...applied.edge, artifact: { ...target, version } };
      applied = {
        ...applied,
        edge,
        swapped: applied.edge,
        notes: [`in place of ${gaOf(artifact)}:${artifact.version}`],
      };
    }
    const ga = gaOf(applied.edge.artifact);
    const scope = this.choices.scopes.get(ga) ?? this.rules.scopes.get(ga);
    return scope === undefined ? applied : { ...applied, edge: { ...applied.edge, scope }, fixedScope: true };
  }

  /** Why a version of an artifact, or without `version` every one, is kept out of the whole graph, if it is. */
  exclusionReason({ artifact }: Edge, version?: string): string | undefined {
    return this.choices.dropped.get(gaOf(artifact)) ?? exclusionOf(this.rules, artifact, version);
  }

  /** Only the project manages scopes and what is optional. */
  private entryFor({ artifact }: Edge, libraries: readonly Management[]): Edge | undefined {
    const key = keyOf(artifact);
    const [own, others] = [this.managed.get(key), libraries.map((one) => one.get(key))];
    if (!others.some(Boolean)) return own;
    const version =
      [own, ...others.slice(0, -1)].find((one) => one?.artifact.version)?.artifact.version ?? "";
    const exclusions = [own, ...others].flatMap((one) => one?.exclusions ?? []);
    return { scope: "", ...own, artifact: { ...artifact, version }, exclusions };
  }

  private manage(edge: Edge, managed: Edge | undefined, direct: boolean, keepVersion: boolean): ManagedEdge {
    const plain = { edge, fixedScope: false, fixedOptional: false, notes: [] };
    if (!managed) return plain;
    const exclusions =
      managed.exclusions.length > 0 ? [...edge.exclusions, ...managed.exclusions] : edge.exclusions;
    if (direct) return { ...plain, edge: { ...edge, exclusions } };

    const version = (!keepVersion && managed.artifact.version) || edge.artifact.version;
    const scope = managed.scope || edge.scope;
    return {
      edge: {
        ...edge,
        artifact: version === edge.artifact.version ? edge.artifact : { ...edge.artifact, version },
        scope,
        optional: managed.optional ?? edge.optional,
        systemPath: scope === "system" ? (managed.systemPath ?? edge.systemPath) : undefined,
        exclusions,
      },
      fixedScope: managed.scope !== "",
      fixedOptional: managed.optional !== undefined,
      notes: [
        ...(version === edge.artifact.version ? [] : [`version managed from ${edge.artifact.version}`]),
        ...(scope === edge.scope ? [] : [`scope managed from ${edge.scope}`]),
      ],
    };
  }
}
