import { sha256 } from "../../core/digest.ts";
import type { Gav } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import { omit } from "../model/combine.ts";
import { locationKeyOf } from "../model/locations.ts";
import type { Pom } from "../model/model-source.ts";
import type { Dependency, HasLocation, Model, ModelBase, Properties } from "../model/types.ts";
import { isPattern } from "../pattern.ts";
import { checkRequirement } from "../requirements.ts";
import { type PomPart, withMixinsMerged } from "./merge.ts";

/* Turns <provides>, <excludes>, <swaps> and <requires> into `bygg.*` properties. Each has its own name, so they add up. */

type LocatedGav = Partial<Gav> & HasLocation;

interface ShortForms {
  readonly dependencies?: readonly (Dependency & { readonly provides?: readonly string[] })[];
  readonly provides?: readonly (LocatedGav & { readonly by?: string; readonly rule?: string })[];
  readonly excludes?: readonly (LocatedGav & { readonly match?: string; readonly except?: string })[];
  readonly swaps?: readonly (HasLocation & {
    readonly from?: string;
    readonly to?: string;
    readonly rule?: string;
  })[];
  readonly requires?: HasLocation & { readonly java?: string; readonly os?: readonly string[] };
}

interface RuleProperty extends HasLocation {
  readonly name: string;
  readonly value: string;
}

const SUPPLIES = "bygg.supplies";
const MAX_PATTERN_LENGTH = 1000;
const TARGET = /^[^\s:]+:[^\s:]+(:[^\s:]+)?$/;

export function hasShortRules({ requires, dependencies = [] }: ShortForms): boolean {
  return requires !== undefined || dependencies.some(({ provides }) => provides !== undefined);
}

export function desugarRules<T extends ModelBase>(base: T & ShortForms, origins: boolean): T {
  const rest = omit(base, "provides", "excludes", "swaps", "requires");
  const entries = [...providesOf(base), ...excludesOf(base), ...swapsOf(base), ...requirementsOf(base)];
  if (entries.length === 0) return rest;
  const properties: Record<string, string> = { ...base.properties };
  for (const { name, value, at = base.at ?? "" } of entries) {
    properties[name] = value;
    if (origins) properties[locationKeyOf(name)] = at;
  }
  const { dependencies }: ShortForms = base;
  const plain = dependencies?.map((dependency) => omit(dependency, "provides"));
  return { ...rest, properties, ...(plain && { dependencies: plain }) };
}

/** Entries with the same `key` replace each other. */
function entry(property: string, value: string, at: string | undefined, key = value): RuleProperty {
  const words = (key.match(/[A-Za-z\d]+/g) ?? []).slice(-4);
  return { name: `bygg.${property}.${[...words, sha256(key).slice(0, 6)].join("-")}`, value, at };
}

function patternAt(at: string | undefined, pattern: string): string {
  if (pattern.length > MAX_PATTERN_LENGTH)
    throw new ModelError(
      at,
      `a pattern may have ${MAX_PATTERN_LENGTH} characters; split it into several rules`,
    );
  if (pattern.includes("${") || (/^[^\s;]+$/.test(pattern) && isPattern(pattern))) return pattern;
  throw new ModelError(
    at,
    `${JSON.stringify(pattern.slice(0, 200))} is not a pattern; write one group:artifact, or a regular expression for it`,
  );
}

function providesOf({ provides, dependencies = [] }: ShortForms): RuleProperty[] {
  const each = (apis = "", by?: string, at?: string): (HasLocation & { api: string; by?: string })[] =>
    (apis.match(/[^\s,]+/g) ?? []).map((api) => ({ api, by, at }));
  const ofDependencies = dependencies.flatMap((one) =>
    each(one.provides?.join(" "), `${one.groupId}:${one.artifactId}`, one.at),
  );
  const listed = (provides ?? []).flatMap(({ groupId = "", artifactId = "", by, rule, at }) => {
    const named = groupId || artifactId ? `${groupId}:${artifactId}` : undefined;
    // If a rule names the APIs, the coordinates name their provider.
    const [apis, ...providers] = [...(rule?.split("->").reverse() ?? []), named, by].flatMap(
      (side) => side?.trim() ?? [],
    );
    if (providers.length > 1) throw new ModelError(at, "the provider is named twice; keep one");
    return each(((rule ?? named) && apis) || ":", providers[0], at);
  });
  const entries = [...listed, ...ofDependencies].map(({ api, by, at }) => {
    if (!TARGET.test(api)) throw new ModelError(at, "name what is provided as group:artifact");
    const name = api.split(":", 2).join(":");
    return by ? entry("provides", `${patternAt(at, by)} -> ${name}`, at) : entry("supplies", name, at);
  });
  return provides || entries.length > 0 ? [...entries, { name: "bygg.provides.heeded", value: "" }] : [];
}

function excludesOf({ excludes = [] }: ShortForms): RuleProperty[] {
  return excludes.map(({ groupId, artifactId, version, match, except, at }) => {
    if (Boolean(match) === Boolean(groupId ?? artifactId))
      throw new ModelError(at, 'an exclude needs either gav="group:artifact" or match="PATTERN"');
    const [pattern = "", ...conditions] = (match || `${groupId ?? "*"}:${artifactId ?? "*"}`).split(/\s+/);
    if (conditions.some((word) => word.includes(":")))
      throw new ModelError(at, "an exclude holds one pattern; write another exclude for the next");
    if ((version && conditions[0] && conditions[0] !== "except") || (except && conditions.includes("except")))
      throw new ModelError(at, "the exclude gives its versions twice; keep one");
    const range = (text: string): string => text.replace(/\s/g, "");
    const written = conditions.join(" ").replace(/, /g, ",");
    const words = [version && range(version), written, except && `except ${range(except)}`];
    return entry("exclude", [patternAt(at, pattern), ...words.filter(Boolean)].join(" "), at);
  });
}

function swapsOf({ swaps = [] }: ShortForms): RuleProperty[] {
  return swaps.map(({ rule, at, ...swap }) => {
    const [from, to, more] = [swap.from, ...(rule?.split("->") ?? []), swap.to].flatMap(
      (side) => side?.trim() ?? [],
    );
    if (!from || !to || more !== undefined || !TARGET.test(to))
      throw new ModelError(
        at,
        'a swap needs one from="group:artifact" and one to="group:artifact[:version]"',
      );
    return entry("swap", `${patternAt(at, from)} -> ${to}`, at, from);
  });
}

function requirementsOf({ requires: { java, os, at } = {} }: ShortForms): RuleProperty[] {
  return (["java", "os"] as const).flatMap((name) => {
    const value = name === "java" ? java : os?.join(" ");
    if (value === undefined) return [];
    if (!value.includes("${")) checkRequirement(name, value, at);
    return entry(`requires.${name}`, value, at);
  });
}

const isSupply = (name: string): boolean => name.startsWith(`${SUPPLIES}.`);

/** Removes a parent's claims to supply an API, which its children do not inherit. */
export function withoutSupplies<T extends ModelBase>(model: T): T {
  const { properties = {} } = model;
  if (!Object.keys(properties).some(isSupply)) return model;
  const others = Object.entries(properties).filter(([name]) => !isSupply(name));
  return { ...model, properties: Object.fromEntries(others) };
}

function suppliesIn(properties: Properties = {}): string[] {
  return Object.entries(properties).flatMap(([name, value]) => (isSupply(name) ? value : []));
}

/** Joins the entries into the one property that a resolver reads. */
export function withOwnSupplies(model: Model): Model {
  const supplies = suppliesIn(model.properties);
  if (supplies.length === 0) return model;
  const { properties } = withoutSupplies(model);
  const all = new Set([...(properties?.[SUPPLIES]?.match(/[^\s,]+/g) ?? []), ...supplies]);
  return { ...model, properties: { ...properties, [SUPPLIES]: [...all].join(" ") } };
}

/** Copies `bygg.supplies` from a POM's mix-ins and profiles into the POM, the only place where the resolver looks. */
export function declaringSupplies(pom: Pom, [own]: readonly PomPart[]): Pom {
  const model = own && withOwnSupplies(withMixinsMerged(own));
  const supplies = model?.isExtended && model.properties?.[SUPPLIES];
  if (!supplies) return pom;
  return { ...pom, model: { ...pom.model, properties: { ...pom.model.properties, [SUPPLIES]: supplies } } };
}
