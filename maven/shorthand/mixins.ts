import { dirname, resolve } from "node:path";
import { displayPath } from "../../files/display-path.ts";
import { gaOf, type Gav, gavOf } from "../artifact.ts";
import { ModelError, rethrowWith } from "../errors.ts";
import { expandAll, Expander } from "../model/expand.ts";
import type { ModelEnvironment, ModelSource, Pom, RepoContext } from "../model/model-source.ts";
import { type Mixin, type Model, modulesOf, ownGavOf, type Properties, valueOf } from "../model/types.ts";
import type { PomPart, ResolvedMixin } from "./merge.ts";

export interface MixinSearch {
  readonly source: ModelSource;
  readonly activate: (model: Model) => Model;
  /** Returns a POM and then its parents. */
  readonly withParents: (first: PomPart, where: RepoContext) => Promise<PomPart[]>;
  readonly modules: (() => Promise<readonly Pom[]>) | undefined;
}

const MAX_DEPTH = 32;
const MAX_MIXINS = 256;

/** Identifies a POM by its path, or, if it is from a repository, by its model, which is read only once. */
const identityOf = ({ pom }: PomPart): unknown => pom.file ?? pom.model;

/** An expander for texts that are needed before there is a model. It takes the first coordinates among `parts`. */
export function earlyExpander(
  parts: readonly PomPart[],
  properties: Properties,
  facts: ModelEnvironment,
): Expander {
  const { pom } = parts.find(({ active }) => active.artifactId) ?? {};
  const dir = parts[0]?.pom.file && dirname(parts[0].pom.file);
  const own: Readonly<Record<string, string | undefined>> = {
    ...(pom && ownGavOf(pom.model)),
    "parent.groupId": pom?.model.parent?.groupId,
    "parent.version": pom?.model.parent?.version,
    basedir: dir,
  };
  return new Expander([
    (name) =>
      /^(project\.|basedir$)/.test(name)
        ? valueOf(own as Properties, name.replace("project.", ""))
        : undefined,
    (name) => facts.user(name) ?? valueOf(properties, name) ?? facts.system(name),
  ]);
}

/** `parts` go from the highest precedence to the lowest. */
export function repoContextOf(parts: readonly PomPart[]): RepoContext {
  return {
    repositories: parts.flatMap(({ active }) => active.repositories ?? []),
    properties: Object.fromEntries(
      parts.toReversed().flatMap(({ active }) => Object.entries(active.properties ?? {})),
    ),
  };
}

/** Finds the mix-ins of a POM and of its parents. */
export async function withMixins(
  hierarchy: readonly PomPart[],
  search: MixinSearch,
): Promise<readonly PomPart[]> {
  if (!hierarchy.some(({ active }) => active.mixins?.length)) return hierarchy;
  const ancestors = new Set(hierarchy.map(identityOf));

  async function complete(part: PomPart, trail: readonly PomPart[], seen: Set<unknown>): Promise<PomPart> {
    const users = [part, ...trail];
    const mixins: ResolvedMixin[] = [];
    for (const written of part.active.mixins ?? []) {
      if (users.length > MAX_DEPTH)
        throw new ModelError(written.at, `mix-ins nest more than ${MAX_DEPTH} deep`);
      if (seen.size >= MAX_MIXINS || (part.active.mixins?.length ?? 0) > MAX_MIXINS)
        throw new ModelError(written.at, `a POM may have ${MAX_MIXINS} mix-ins in all; join some`);
      const earlier = mixins.flatMap((mixed) => mixed.hierarchy).reverse();
      const known = repoContextOf([...hierarchy, ...users.toReversed(), ...earlier]);
      const expander = earlyExpander(users, known.properties, search.source);
      const where = { ...known, repositories: expandAll(known.repositories, expander) };
      const reference = written.project
        ? written
        : expandAll({ version: "${project.version}", ...written }, expander);
      const pom = await find(reference, part.pom.file, where, expander, search);
      const first: PomPart = { pom, active: search.activate(pom.model), mixins: [] };
      if (users.some((user) => identityOf(user) === identityOf(first))) {
        const names = [...users.toReversed(), first].map((user) => nameOf(user.pom));
        throw new ModelError(
          written.at,
          `the mix-ins form a cycle: ${names.join(" → ")}; remove one <mixin>`,
        );
      }
      if (seen.has(identityOf(first))) continue;
      const [, ...parents] = await search.withParents(first, where);
      const fresh = [
        first,
        ...parents.filter((one) => !ancestors.has(identityOf(one)) && !seen.has(identityOf(one))),
      ];
      for (const one of fresh) seen.add(identityOf(one));
      const completed: PomPart[] = [];
      for (const one of fresh.toReversed()) completed.unshift(await complete(one, users, seen));
      mixins.push({ written, reference, hierarchy: completed });
    }
    return { ...part, mixins };
  }

  const parts: PomPart[] = [];
  for (const part of hierarchy) parts.push(await complete(part, [], new Set()));
  return parts;
}

function nameOf({ file, model }: Pom): string {
  return file === undefined ? gavOf(ownGavOf(model)) : displayPath(file);
}

async function find(
  reference: Mixin,
  from: string | undefined,
  where: RepoContext,
  expander: Expander,
  { source, modules }: MixinSearch,
): Promise<Pom> {
  const { project, at } = reference;
  if (project) return { model: project };
  const gav = reference as Gav;
  const onDisk = await findOnDisk(reference, from, source);
  if (onDisk) return onDisk;
  const isMeant = ({ model }: Pom): boolean =>
    gaOf(ownGavOf(model)) === gaOf(gav) && expander.expand(ownGavOf(model).version, at) === gav.version;
  return (
    (await modules?.())?.find(isMeant) ??
    source.parent(gav, where, "mixin").catch(rethrowWith(`it is the mix-in named at ${at}`))
  );
}

/** The mix-in at a reference's path. Undefined if it is to be found by its coordinates. */
export async function findOnDisk(
  reference: Mixin,
  from: string | undefined,
  source: Pick<ModelSource, "local" | "reveal">,
): Promise<Pom | undefined> {
  const { path, artifactId, at } = reference;
  const gav = reference as Gav;
  const unknown = /\$\{[^}]*\}/.exec(path || gavOf(gav))?.[0];
  if (unknown)
    throw new ModelError(at, `the mix-in uses ${unknown}, which is not defined; add it to <properties>`);
  if (path) {
    const place = from && resolve(dirname(from), source.reveal(path).replaceAll("\\", "/"));
    const found = place && (await source.local(place, "mixin"));
    if (found) return found;
    if (!artifactId)
      throw new ModelError(
        at,
        `there is no mix-in at ${place ? displayPath(place) : path}; create it, or correct the path`,
      );
  }
  return undefined;
}

/** Returns a lazy list of these POMs and their modules under any profile. Loading the reactor reports broken ones. */
export function declaredModules(
  tops: readonly string[],
  source: Pick<ModelSource, "local">,
): () => Promise<readonly Pom[]> {
  let all: Promise<Pom[]> | undefined;
  async function walk(): Promise<Pom[]> {
    const paths = new Set(tops);
    const poms = new Map<string, Pom>();
    for (const path of paths) {
      const pom = await source.local(path).catch((error: unknown) => {
        if (!(error instanceof ModelError)) throw error;
      });
      if (!pom?.file || poms.has(pom.file)) continue;
      poms.set(pom.file, pom);
      for (const name of modulesOf(pom.model))
        paths.add(resolve(dirname(pom.file), name.replaceAll("\\", "/")));
    }
    return [...poms.values()];
  }
  return () => (all ??= walk());
}
