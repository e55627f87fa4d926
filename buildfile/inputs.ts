import type { Filter } from "../core/filter.ts";
import { GraphError } from "../core/graph/check.ts";
import type { Input, Target } from "../core/graph/graph.ts";
import { components } from "../core/graph/order.ts";
import type { OutputClaim, Owners } from "../core/graph/owners.ts";
import { getOrMake } from "../core/maps.ts";
import { below, isWithin, joinPath } from "../core/paths.ts";
import type { Flag } from "../maven/resolver/rules.ts";
import type { PinnedReference } from "./pinned/reference.ts";
import type { Reference } from "./references.ts";
import { type FileSelection, matcherOf } from "./selection.ts";

/** Artifacts from Maven repositories. */
export interface ArtifactInput {
  readonly kind: "maven";
  readonly ref: string;
  readonly dependencies: readonly {
    readonly coordinate: string;
    readonly flags: readonly Flag[];
    readonly transitive: boolean;
  }[];
  /** This is absent for a `mvn:` reference. */
  readonly list?: { readonly classpath: Flag; readonly name?: string; readonly release?: number };
  /** A folder to put the files in, side by side. */
  readonly at: string | undefined;
}

/** One file that is fetched or made outside the build. */
export interface PinnedInput {
  readonly kind: "pinned";
  readonly ref: string;
  readonly reference: PinnedReference;
  /** The file's path, if the target chooses it. */
  readonly at: string | undefined;
}

/** An input as declared, with target names resolved. */
export type ParsedInput =
  | Input
  | ArtifactInput
  | PinnedInput
  | {
      readonly kind: "reference";
      readonly ref: string;
      readonly reference: Exclude<Reference, { kind: "maven" | "pinned" }>;
      readonly at: string | undefined;
    };

export type DraftInput =
  | Input
  | ArtifactInput
  | PinnedInput
  | {
      readonly kind: "selection";
      readonly ref: string;
      readonly selection: FileSelection;
      /** Other targets write below the selected path, so it need not exist yet. */
      readonly generated: boolean;
    };

/** Why a pattern implies an edge: it `matches` an output's path, or the output `mayHold` files that match. */
type Looseness = "matches" | "mayHold";
type ResolvedInput = DraftInput & { readonly loose?: Looseness };

/** Decides which of the files that a reference names are sources, and which come from other targets. */
export class InputResolver {
  private readonly covered = new Map<string, (OutputClaim & { loose: Looseness })[]>();

  constructor(private readonly owners: Owners) {}

  resolve(target: Target, wanted: readonly ParsedInput[]): ResolvedInput[] {
    const exclude = wanted.flatMap((input) =>
      input.kind === "reference" && input.reference.kind === "exclude" ? [input.reference.glob] : [],
    );
    return wanted.flatMap((input): ResolvedInput[] => {
      if (input.kind !== "reference") return [input];
      if (input.reference.kind === "exclude") return [];
      const { kind, ...pattern } = input.reference;
      const filter = { ...pattern, exclude };
      return this.split(input.ref, { kind, filter, at: input.at ?? filter.base, root: target.root }, target);
    });
  }

  private split(ref: string, selection: FileSelection, target: Target): ResolvedInput[] {
    const { kind, filter, at } = selection;
    const { base } = filter;
    const holder = this.owners.at(base);
    if (holder?.target === target.name) {
      const cycle = `a cycle: ${JSON.stringify(ref)} is or lies in its own output ${JSON.stringify(holder.path)}`;
      throw new GraphError(target.name, `has an input that forms ${cycle}; write to another path`);
    }
    if (holder) {
      const whole = kind === "path" || (kind === "scan" && !filter.regex && filter.exclude.length === 0);
      return [{ kind: "output", ref, target: holder.target, path: base, at, ...(!whole && { filter }) }];
    }
    const generated = this.owners.below(base).length > 0;
    const outputs = generated ? this.outputsCovered(filter, target.dir) : [];
    return [
      { kind: "selection", ref, selection, generated },
      ...outputs
        .filter((output) => output.target !== target.name)
        .map(({ path, target, loose }): ResolvedInput => {
          return { kind: "output", ref, target, path, at: joinPath(at, below(base, path)), filter, loose };
        }),
    ];
  }

  private outputsCovered(filter: Filter, dir: string): (OutputClaim & { loose: Looseness })[] {
    return getOrMake(this.covered, JSON.stringify([filter, dir]), () => {
      const matcher = matcherOf(filter);
      // A pattern over the whole project takes only sources. It would otherwise depend on every target.
      const candidates =
        matcher.recursive && isWithin(dir, filter.base) ? [] : this.owners.below(filter.base);
      return candidates.flatMap((output) => {
        const loose = matcher.takes(output.path) ? "matches" : matcher.reachesInto(output.path) && "mayHold";
        return loose ? [{ ...output, loose }] : [];
      });
    });
  }
}

/**
 * Breaks cycles by dropping edges that only a pattern implied. The `mayHold` edges are dropped first, so that a
 * possible match does not cost a target the outputs that its pattern certainly matches.
 */
export function withoutLooseCycles(inputs: Map<string, ResolvedInput[]>): Map<string, DraftInput[]> {
  for (const looseness of ["mayHold", "matches"] as const) {
    if (![...inputs.values()].some((all) => all.some((input) => input.loose === looseness))) continue;
    const edgesOf = (name: string): string[] =>
      (inputs.get(name) ?? []).flatMap((input) => ("target" in input ? [input.target] : []));
    for (const cycle of components(inputs.keys(), edgesOf).filter((names) => names.length > 1)) {
      const members = new Set(cycle);
      const stays = (input: ResolvedInput): boolean =>
        input.loose !== looseness || !("target" in input && members.has(input.target));
      for (const name of cycle) inputs.set(name, (inputs.get(name) ?? []).filter(stays));
    }
  }
  return inputs;
}
