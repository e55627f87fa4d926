import { FarmError, UsageError } from "../../core/errors.ts";
import { getOrMake } from "../../core/maps.ts";
import { suggest } from "../../core/suggest.ts";
import { gaOf, type Gav } from "../artifact.ts";
import { matches } from "../pattern.ts";
import { NOT_PASSED_ON } from "./collect.ts";
import type { Resolution } from "./resolve.ts";
import { describeExclude, exclusionOf, NO_RULES, type Rules } from "./rules.ts";

/* Finds the excludes, swaps and provides that match nothing in any graph that they apply to. */

/** The versions of each artifact that some graphs ask for, by `group:artifact`. */
type Seen = Map<string, Map<string, Gav>>;

interface Rule {
  /** The rule as a notice names it. */
  readonly label: string;
  /** Why it does nothing in these graphs, as the end of a sentence. Undefined if it matches. */
  readonly missIn: (seen: Seen) => string | undefined;
}

export interface PlacedRule extends Rule {
  /** It is the same for all that inherit one declaration, even if properties give it another text in each. */
  readonly key: string;
  readonly file: string;
}

/** A module or a target, with the rules that apply to it. */
export interface RuleHolder {
  readonly rules: readonly PlacedRule[];
  readonly resolve: () => Promise<Resolution>;
}

/** Takes the rules of one declaration apart. `name` tells it from the file's others. */
export function placedRules(rules: Rules, file: string, name = ""): PlacedRule[] {
  const all: Rule[] = [
    ...rules.exclude.map((rule) => ({
      label: `exclude "${describeExclude(rule)}"`,
      missIn(seen: Seen) {
        const named = matching(rule.match, seen);
        if (named.length === 0) return noMatch(rule.match, seen);
        const only = { ...NO_RULES, exclude: [rule] };
        if (named.some((gav) => exclusionOf(only, gav, gav.version))) return undefined;
        return `matches no version of a dependency; the nearest is ${gaOf(named[0] as Gav)}:${named[0]?.version}`;
      },
    })),
    ...rules.swap.map(([match, replacement]) => ({
      label: `swap "${match} -> ${replacement}"`,
      missIn: (seen: Seen) => (matching(match, seen).length > 0 ? undefined : noMatch(match, seen)),
    })),
    ...rules.provides.flatMap(([match, apis]) => apis.map((api) => providesRule(match, api))),
  ];
  return all.map((rule, i) => ({ ...rule, file, key: `${file} ${name} ${i}` }));
}

function providesRule(match: string, api: string): Rule {
  return {
    label: `provides "${match} -> ${api}"`,
    missIn(seen) {
      const providers = new Set(matching(match, seen).map(gaOf));
      if (providers.size === 0) return `matches no dependency as its provider${nearest(match, seen.keys())}`;
      if (seen.has(api) || seen.has(rivalsOf(api))) return undefined;
      const others = [...seen.keys()].filter((name) => !providers.has(name));
      return `matches no dependency as its API${nearest(api, others)}`;
    },
  };
}

/** Stands in `Seen` for a provider that was dropped for another, which needs no artifact of the API itself. */
const rivalsOf = (api: string): string => ` ${api}`;

function matching(pattern: string, seen: Seen): Gav[] {
  return [...seen.values()].flatMap((versions) => {
    const [first] = versions.values();
    return first && matches(pattern, first) ? [...versions.values()] : [];
  });
}

function noMatch(pattern: string, seen: Seen): string {
  return `matches no dependency${nearest(pattern, seen.keys())}`;
}

/** A pattern without a colon names a group, but may be meant for an artifact. */
function nearest(pattern: string, names: Iterable<string>): string {
  const all = [...names].filter((name) => !name.startsWith(" "));
  const text = pattern.replace(/\\|\.?\*/g, "");
  if (pattern.includes(":")) return suggest(text, all);
  const whole = new Map(
    all.flatMap((name) => name.split(":").map((part, i) => [part, i === 0 ? part : name] as const)),
  );
  return suggest(text, whole.keys(), (part) => whole.get(part) ?? part);
}

export interface Unmatched {
  readonly notices: string[];
  /** False if a graph could not be read in full. Its rules are then not reported, as they may match there. */
  readonly isComplete: boolean;
}

/** A holder is resolved only while one of its rules has not matched, so those that are cheapest should come first. */
export async function findUnmatched(holders: Iterable<RuleHolder>): Promise<Unmatched> {
  const settled = new Set<string>();
  // Holders with the same rules pool their artifacts, so a rule is tried again only when there is a new one.
  const pools = new Map<string, { rules: readonly PlacedRule[]; seen: Seen }>();
  let isComplete = true;
  for (const { rules, resolve } of holders) {
    const open = rules.filter(({ key }) => !settled.has(key));
    if (open.length === 0) continue;
    const id = rules.map(({ key, label }) => key + label).join("\n");
    const { seen } = getOrMake(pools, id, () => ({ rules, seen: new Map() as Seen }));
    const resolution = await resolve().catch((error: unknown) => {
      if (!(error instanceof UsageError || error instanceof FarmError)) throw error;
    });
    const isWhole = resolution?.all.every(({ node }) => node.descriptor.flaw?.kind !== "missing") ?? false;
    isComplete &&= isWhole;
    if (isWhole && resolution && !addArtifacts(resolution, seen)) continue;
    for (const rule of open) if (!isWhole || rule.missIn(seen) === undefined) settled.add(rule.key);
  }

  const missed = new Map<string, { rule: PlacedRule; seen: Seen }>();
  for (const { rules, seen } of pools.values()) {
    for (const rule of rules.filter(({ key }) => !settled.has(key))) {
      const all = getOrMake(missed, rule.key, () => ({ rule, seen: new Map() as Seen })).seen;
      for (const [name, versions] of seen) all.set(name, versions);
    }
  }
  const notices = [...missed.values()].flatMap(({ rule, seen }) => {
    const miss = rule.missIn(seen);
    return miss === undefined ? [] : `${rule.file}: the ${rule.label} ${miss}`;
  });
  return { notices, isComplete };
}

/** Adds all that a graph asks for, also what lost a conflict or was kept out. Returns whether any of it is new. */
function addArtifacts({ graph }: Resolution, seen: Seen): boolean {
  let isNew = false;
  const versionsOf = (name: string): Map<string, Gav> =>
    getOrMake(seen, name, () => ((isNew = true), new Map<string, Gav>()));
  const add = (artifact: Gav): void =>
    void getOrMake(versionsOf(gaOf(artifact)), artifact.version, () => ((isNew = true), artifact));
  const subgraphs = new Set([graph]);
  for (const { nodes, omitted } of subgraphs) {
    for (const { edge, subgraph } of nodes) {
      add(edge.artifact);
      subgraphs.add(subgraph);
    }
    for (const { edge, reason } of omitted.filter((one) => !one.reason.endsWith(NOT_PASSED_ON))) {
      add(edge.artifact);
      const api = /^dropped, as \S+ provides (\S+)$/.exec(reason)?.[1];
      if (api) versionsOf(rivalsOf(api));
    }
  }
  return isNew;
}
