import { type Artifact, artifactOf, type Gav } from "../artifact.ts";
import type { Dependency, Model, Repository } from "../model/types.ts";
import type { Requirements } from "../requirements.ts";
import { isTrue } from "../xml/element.ts";

/** One declaration that something needs an artifact, whose version may still be a range. */
export interface Edge {
  readonly artifact: Artifact;
  /** The scope is empty in a managed entry that gives none. */
  readonly scope: string;
  readonly optional?: boolean;
  /** Each is `group:artifact`, where either may be `*`. */
  readonly exclusions: readonly string[];
  readonly systemPath?: string;
  readonly at?: string;
}

/** What the resolver needs of an artifact's POM. */
export interface Descriptor {
  readonly edges: readonly Edge[];
  readonly repositories: readonly Repository[];
  readonly relocation?: Partial<Gav>;
  /** The artifacts whose API this one declares that it supplies. */
  readonly supplies?: readonly string[];
  readonly requires?: Requirements;
  /** Set if the edges may differ on another machine. */
  readonly varies?: true;
  /** The descriptors of its transitive dependencies that were published with it, by `group:artifact:version`. */
  readonly known?: Readonly<Record<string, Descriptor>>;
  /** A notice for the user. */
  readonly note?: string;
  /** Why the POM counts as empty. */
  readonly flaw?: { readonly kind: "missing" | "invalid"; readonly message: string };
}

export const EMPTY_DESCRIPTOR: Descriptor = { edges: [], repositories: [] };

export function flawedDescriptor(kind: "missing" | "invalid", message: string): Descriptor {
  return { ...EMPTY_DESCRIPTOR, flaw: { kind, message } };
}

export function edgeOf(dependency: Dependency): Edge {
  const { groupId = "", artifactId = "", version = "", type, classifier } = dependency;
  const { scope = "", optional, systemPath, at } = dependency;
  return {
    artifact: artifactOf({ groupId, artifactId, version }, type, classifier),
    scope,
    optional: optional === undefined ? undefined : isTrue(optional, false),
    exclusions: (dependency.exclusions ?? []).map(
      (excluded) => `${excluded.groupId ?? ""}:${excluded.artifactId ?? ""}`,
    ),
    systemPath: systemPath || undefined,
    at,
  };
}

/** The declaration that a POM would have for an edge, without its place and system path. */
export function dependencyOf({ artifact, scope, optional, exclusions }: Edge): Dependency {
  const { groupId, artifactId, version, type, classifier } = artifact;
  return {
    groupId,
    artifactId,
    version: version || undefined,
    type,
    classifier: classifier === artifactOf(artifact, type).classifier ? undefined : classifier,
    scope: scope || undefined,
    optional: optional === undefined ? undefined : String(optional),
    exclusions: exclusions.map((name) => {
      const [group, excluded] = name.split(":");
      return { groupId: group, artifactId: excluded };
    }),
  };
}

/** `written` is the POM before inheritance, since a parent does not speak for its children's APIs. */
export function descriptorOf(effective: Model, written: Model): Descriptor {
  return {
    edges: (effective.dependencies ?? []).map(edgeOf),
    repositories: effective.repositories ?? [],
    relocation: effective.distributionManagement?.relocation,
    varies: effective.varies,
    supplies: written.properties?.["bygg.supplies"]
      ? effective.properties?.["bygg.supplies"]?.split(/[\s,]+/)
      : undefined,
  };
}
