import { basename, dirname, resolve } from "node:path";
import { type Gav, gavOf } from "../artifact.ts";
import { ModelError, rethrowWith } from "../errors.ts";
import { inRange, isRange, parseRange } from "../range.ts";
import { partsIn, type PomPart, withMixinsMerged } from "../shorthand/merge.ts";
import { withMixins } from "../shorthand/mixins.ts";
import { withoutSupplies, withOwnSupplies } from "../shorthand/rules.ts";
import { packagingOf, withTemplates } from "../shorthand/templates.ts";
import { activeProfiles, type ProfileChoice } from "./activation.ts";
import { superPomOf } from "./defaults.ts";
import { inherit } from "./inherit.ts";
import { injectProfile, withoutDuplicates } from "./inject.ts";
import { interpolate, type ProjectContext } from "./interpolate.ts";
import {
  type ModelEnvironment,
  type ModelSource,
  type Pom,
  releaseIn,
  type RepoContext,
} from "./model-source.ts";
import { type Model, ownGavOf, type PomParent, type Profile, type Properties, valueOf } from "./types.ts";
import { variesByMachine } from "./varies.ts";

/** What the user's command adds to a POM of the project. A POM from a repository gets none of it. */
export interface ProjectInvocation {
  readonly project: ProjectContext;
  readonly choice: ProfileChoice;
  readonly settingsProfiles: readonly Profile[];
  /** The POMs of the whole reactor, since a mix-in may be a module that is listed later. */
  readonly modules?: () => Promise<readonly Pom[]>;
}

/** The ids of the active profiles of the settings, under `external`, and of a POM and each parent, under its coordinates. */
export type InjectedProfiles = Readonly<Record<string, readonly string[]>>;

export interface AssembledModel {
  /** The model with its profiles, parents and properties applied, but not yet its imports and management. */
  readonly model: Model;
  /** The ids of the profiles that the POM, a parent or a mix-in has. */
  readonly profileIds: readonly string[];
  /** The ids of the POM's own profiles that are active. */
  readonly activeIds: readonly string[];
  readonly injectedProfiles: InjectedProfiles;
  /** The POM, and then its parents. */
  readonly hierarchy: readonly PomPart[];
}

const NO_CHOICE: ProfileChoice = { active: [], inactive: [] };
const MAX_PARENTS = 100;

export async function assemble(
  pom: Pom,
  source: ModelSource,
  invoked?: ProjectInvocation,
): Promise<AssembledModel> {
  const { project, choice = NO_CHOICE, settingsProfiles = [] } = invoked ?? {};
  const plain = factsWith(source, { packaging: pom.model.packaging });
  const external = activeProfiles(settingsProfiles, { facts: plain, choice, dir: project?.dir }, "settings");
  const ofSettings = Object.assign({}, ...external.map(({ properties }) => properties)) as Properties;
  const facts = factsWith(plain, ofSettings);
  const activeIn = ({ profiles = [], properties }: Model): readonly Profile[] =>
    activeProfiles(
      profiles,
      { facts, choice, dir: project?.dir, rootDir: project?.rootDir, properties },
      "pom",
    );
  const activate = (model: Model): Model => activeIn(model).reduce(injectProfile, withoutDuplicates(model));

  const withParents = (first: PomPart, where?: RepoContext): Promise<PomPart[]> =>
    hierarchyOf(first, source, activate, where);
  const own = external.reduce(injectProfile, activate(pom.model));
  const bare = await withParents({ pom, active: own, mixins: [] });
  const hierarchy = await withMixins(bare, { source, activate, withParents, modules: invoked?.modules });
  for (const [i, parent] of hierarchy.entries()) {
    const { model } = parent.pom;
    const named = hierarchy[i - 1]?.pom.model.parent;
    if (named && packagingOf(hierarchy.slice(i), source).base !== "pom")
      throw new ModelError(named.at, `the parent ${gavOf(ownGavOf(model))} needs <packaging>pom</packaging>`);
  }

  const layers = hierarchy.map((part) => withMixinsMerged(part));
  const merged = inheritAll([...layers, activate(superPomOf(releaseIn(source)))], hierarchy, source);
  const varies = !invoked && variesByMachine(hierarchy.map(({ active }) => active));
  const idsOf = (profiles: readonly Profile[]): string[] => profiles.map(({ id }) => id);
  const injected = (project ? hierarchy : []).map(
    ({ pom: { model } }) => [gavOf(ownGavOf(model)), idsOf(activeIn(model))] as const,
  );
  return {
    model: interpolate(varies ? { ...merged, varies } : merged, source, project),
    profileIds: partsIn(hierarchy)
      .flatMap((part) => part.pom.model.profiles ?? [])
      .map(({ id }) => id),
    activeIds: injected[0]?.[1] ?? [],
    injectedProfiles: { external: idsOf(external), ...Object.fromEntries(injected) },
    hierarchy,
  };
}

/** Lets each of `layers` inherit from the next. They are the models of the hierarchy's POMs, in its order. */
export function inheritAll(
  layers: readonly Model[],
  hierarchy: readonly PomPart[],
  facts: ModelEnvironment,
): Model {
  return layers
    .map((one, i) => (i === 0 ? withOwnSupplies(withTemplates(one, hierarchy, facts)) : withoutSupplies(one)))
    .reduceRight((parent, child, i) => {
      const file = hierarchy[i]?.pom.file;
      return inherit(child, parent, file && dirname(file));
    });
}

/** Returns a POM and then its parents. `where` has the repositories of the POM that led to this one. */
async function hierarchyOf(
  first: PomPart,
  source: ModelSource,
  activate: (model: Model) => Model,
  where: RepoContext = { repositories: [], properties: {} },
): Promise<PomPart[]> {
  let last = first;
  const hierarchy = [last];
  const ids = [gavOf(ownGavOf(first.pom.model))];
  const repositories = [...where.repositories];
  let { properties } = where;
  for (let parent; (parent = last.active.parent); hierarchy.push(last)) {
    for (const repository of last.active.repositories ?? []) repositories.push(repository);
    properties = { ...last.active.properties, ...properties };
    const gav = parent as Gav;
    if (ids.push(gavOf(gav)) > new Set(ids).size)
      throw new ModelError(parent.at, `the parents form a cycle: ${ids.join(" → ")}; remove one <parent>`);
    if (hierarchy.length > MAX_PARENTS)
      throw new ModelError(parent.at, `there are more than ${MAX_PARENTS} parents`);

    const explain = rethrowWith(`it is the parent named at ${parent.at}`);
    const pom =
      (await localParent(parent, last.pom.file, source)) ??
      (await source.parent(gav, { repositories, properties }).catch(explain));
    last = { pom, active: activate(pom.model), mixins: [] };
  }
  return hierarchy;
}

/** Adds properties that count as given with `-D`, unless the user gave other values. */
function factsWith(facts: ModelEnvironment, properties: Properties): ModelEnvironment {
  return { ...facts, user: (name) => facts.user(name) ?? valueOf(properties, name) };
}

/** The POM at `relativePath`, if it is the one meant. Versions are compared as written, so `${revision}` matches itself. */
async function localParent(
  parent: PomParent,
  childFile: string | undefined,
  source: ModelSource,
): Promise<Pom | undefined> {
  if (childFile === undefined || parent.relativePath === "") return undefined;
  const path = resolve(dirname(childFile), parent.relativePath.replaceAll("\\", "/"));
  // The default path names pom.xml, and must find a pom.json too.
  const candidate = await source.local(basename(path) === "pom.xml" ? dirname(path) : path);
  if (!candidate) return undefined;
  const { groupId, artifactId, version } = ownGavOf(candidate.model);
  const range = isRange(parent.version ?? "") ? parseRange(parent.version ?? "") : undefined;
  const fits = version === parent.version || (range !== undefined && inRange(range, version));
  return fits && groupId === parent.groupId && artifactId === parent.artifactId ? candidate : undefined;
}
