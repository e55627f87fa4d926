import { basename, dirname, resolve } from "node:path";
import { noting } from "../../core/errors.ts";
import { type Gav, gavOf } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import { inRange, isRange, parseRange } from "../range.ts";
import { folded, type Part, partsIn } from "../shorthand/fold.ts";
import { withMixins } from "../shorthand/mixins.ts";
import { withoutSupplies, withOwnSupplies } from "../shorthand/rules.ts";
import { packagingOf, withTemplates } from "../shorthand/templates.ts";
import { activeProfiles, type ProfileChoice } from "./activation.ts";
import { SUPER_POM } from "./defaults.ts";
import { inherit } from "./inherit.ts";
import { injectProfile, withoutDuplicates } from "./inject.ts";
import { interpolate, type Place } from "./interpolate.ts";
import { type Model, type Parent, type Profile, ownGavOf, type Properties, valueOf } from "./types.ts";
import { variesByMachine } from "./varies.ts";
import type { Facts, Pom, Whereabouts, World } from "./world.ts";

/** What the user's command adds to a POM of the project. A POM from a repository gets none of it. */
export interface Invoked {
  readonly place: Place;
  readonly choice: ProfileChoice;
  readonly settingsProfiles: readonly Profile[];
  /** The POMs of the whole reactor, since a mix-in may be a module that is listed later. */
  readonly modules?: () => Promise<readonly Pom[]>;
}

export interface Assembled {
  /** The model with its profiles, parents and properties applied, but not yet its imports and management. */
  readonly model: Model;
  /** The ids of the profiles that the POM, a parent or a mix-in has. */
  readonly profileIds: readonly string[];
  /** The ids of the POM's own profiles that are active. */
  readonly activeIds: readonly string[];
  /** The POM, and then its parents. */
  readonly lineage: readonly Part[];
}

const NO_CHOICE: ProfileChoice = { active: [], inactive: [] };
const MAX_PARENTS = 100;

export async function assemble(pom: Pom, world: World, invoked?: Invoked): Promise<Assembled> {
  const { place, choice = NO_CHOICE, settingsProfiles = [] } = invoked ?? {};
  const plain = factsWith(world, { packaging: pom.model.packaging });
  const external = activeProfiles(settingsProfiles, { facts: plain, choice, dir: place?.dir }, "settings");
  const facts = factsWith(
    plain,
    Object.assign({}, ...external.map(({ properties }) => properties)) as Properties,
  );
  const activeIn = ({ profiles = [], properties }: Model): readonly Profile[] =>
    activeProfiles(profiles, { facts, choice, dir: place?.dir, properties }, "pom");
  const activate = (model: Model): Model => activeIn(model).reduce(injectProfile, withoutDuplicates(model));

  const climb = (first: Part, where?: Whereabouts): Promise<Part[]> =>
    lineageOf(first, world, activate, where);
  const bare = await climb({ pom, active: external.reduce(injectProfile, activate(pom.model)), mixins: [] });
  const lineage = await withMixins(bare, { world, activate, climb, modules: invoked?.modules });
  for (const [i, parent] of lineage.entries()) {
    const { model } = parent.pom;
    const named = lineage[i - 1]?.pom.model.parent;
    if (named && packagingOf(lineage.slice(i), world).base !== "pom")
      throw new ModelError(named.at, `the parent ${gavOf(ownGavOf(model))} needs <packaging>pom</packaging>`);
  }

  const merged = lineage.reduceRight((parent, part, i) => {
    const model = folded(part);
    const layer = i === 0 ? withOwnSupplies(withTemplates(model, lineage, world)) : withoutSupplies(model);
    return inherit(layer, parent, part.pom.file && dirname(part.pom.file));
  }, activate(SUPER_POM));
  const varies = !invoked && variesByMachine(lineage.map(({ active }) => active));
  return {
    model: interpolate(varies ? { ...merged, varies } : merged, world, place),
    profileIds: partsIn(lineage)
      .flatMap((part) => part.pom.model.profiles ?? [])
      .map(({ id }) => id),
    activeIds: place ? activeIn(pom.model).map(({ id }) => id) : [],
    lineage,
  };
}

/** Returns a POM and then its parents. `where` has the repositories of the POM that led to this one. */
async function lineageOf(
  first: Part,
  world: World,
  activate: (model: Model) => Model,
  where: Whereabouts = { repositories: [], properties: {} },
): Promise<Part[]> {
  let last = first;
  const lineage = [last];
  const ids = [gavOf(ownGavOf(first.pom.model))];
  const repositories = [...where.repositories];
  let { properties } = where;
  for (let parent; (parent = last.active.parent); lineage.push(last)) {
    for (const repository of last.active.repositories ?? []) repositories.push(repository);
    properties = { ...last.active.properties, ...properties };
    const gav = parent as Gav;
    if (ids.push(gavOf(gav)) > new Set(ids).size)
      throw new ModelError(parent.at, `the parents form a cycle: ${ids.join(" → ")}; remove one <parent>`);
    if (lineage.length > MAX_PARENTS)
      throw new ModelError(parent.at, `there are more than ${MAX_PARENTS} parents`);

    const { at } = parent;
    const pom =
      (await localParent(parent, last.pom.file, world)) ??
      (await world.parent(gav, { repositories, properties }).catch((error: unknown) => {
        throw noting(error, `it is the parent named at ${at}`);
      }));
    last = { pom, active: activate(pom.model), mixins: [] };
  }
  return lineage;
}

/** Adds properties that count as given with `-D`, unless the user gave other values. */
function factsWith(facts: Facts, properties: Properties): Facts {
  return {
    user: (name) => facts.user(name) ?? valueOf(properties, name),
    system: (name) => facts.system(name),
    exists: (path) => facts.exists(path),
  };
}

/** The POM at `relativePath`, if it is the one meant. Versions are compared as written, so `${revision}` matches itself. */
async function localParent(
  parent: Parent,
  childFile: string | undefined,
  world: World,
): Promise<Pom | undefined> {
  if (childFile === undefined || parent.relativePath === "") return undefined;
  const path = resolve(dirname(childFile), parent.relativePath.replaceAll("\\", "/"));
  // The default path names pom.xml, and must find a pom.json too.
  const candidate = await world.local(basename(path) === "pom.xml" ? dirname(path) : path);
  if (!candidate) return undefined;
  const { groupId, artifactId, version } = ownGavOf(candidate.model);
  const range = isRange(parent.version ?? "") ? parseRange(parent.version ?? "") : undefined;
  const fits = version === parent.version || (range !== undefined && inRange(range, version));
  return fits && groupId === parent.groupId && artifactId === parent.artifactId ? candidate : undefined;
}
