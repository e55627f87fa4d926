import { getOrMake } from "../../core/maps.ts";
import { displayPath } from "../../files/display-path.ts";
import { gavOf } from "../artifact.ts";
import type { Pom } from "../model/model-source.ts";
import { type Model, type ModelBase, ownGavOf, valueOf } from "../model/types.ts";
import { CATALOG } from "../project/catalog.ts";
import type { Module } from "../project/reactor.ts";
import type { Session } from "../session.ts";
import { partsIn, type PomPart } from "../shorthand/merge.ts";
import { builtFrom, canonicalFormOf } from "./canonical.ts";
import { withCatalogWrittenOut } from "./catalog.ts";
import { PlainClasspaths } from "./classpath.ts";
import { declarationsOf, flatten, type MergePlan, RULE_PROPERTY, tidy } from "./flatten.ts";
import { phaseMoveFor } from "./phases.ts";
import { ReactorVersions } from "./versions.ts";

/** A module as Maven can read it. The paths of its parent and modules are still those of the sources. */
export interface PlainPom {
  readonly module: Module;
  readonly model: Model;
  /** The POM on the disk that its `<parent>` means, if there is one. */
  readonly parentFile?: string;
  /** Whether its own file means the same to Maven, given the plain POMs of the others. */
  readonly isAsWritten: boolean;
  /** Notices for the user about what the plain POM has lost. */
  readonly caveats: readonly string[];
}

/**
 * The plain POMs of a reactor, in its order. Each keeps its parent, profiles and properties as far as that gives
 * the same model in this invocation; forms that keep less are tried until one does. If they are for one
 * command line of Maven's, `words` are its phases.
 */
export async function plainEquivalents(
  reactor: readonly Module[],
  session: Session,
  words?: readonly string[],
): Promise<PlainPom[]> {
  const classpaths = new PlainClasspaths(session);
  const byFile = new Map(reactor.map((module) => [module.file, module]));
  const made = new Map<Module, Promise<PlainPom>>();
  const plainOf = (module: Module): Promise<PlainPom> => getOrMake(made, module, () => make(module));
  const moduleOf = ({ pom }: PomPart): Module | undefined => byFile.get(pom.file ?? "");
  const catalogOf = (module: Module | undefined): string | undefined =>
    module && (session.facts.user(CATALOG) ?? valueOf(module.model.properties, CATALOG));

  async function asMavenSees(part: PomPart): Promise<Pom> {
    const module = moduleOf(part);
    return detached(module ? { ...part.pom, model: (await plainOf(module)).model } : part.pom);
  }

  /** How many POMs must be merged at least: Maven cannot read a parent in shorthand that gets no plain POM. */
  function leastDepthOf({ hierarchy }: Module): number {
    const isReadable = (part: PomPart, i: number): boolean =>
      moduleOf(part) !== undefined || !hierarchy.slice(i).some(({ pom }) => pom.model.isExtended);
    const depth = hierarchy.findIndex((part, i) => i > 0 && isReadable(part, i));
    return depth < 0 ? hierarchy.length : depth;
  }

  async function make(module: Module): Promise<PlainPom> {
    const { hierarchy } = module;
    const [own, ...above] = hierarchy as [PomPart, ...PomPart[]];
    const dependencies = await classpaths.dependenciesOf(module);
    const parents = await Promise.all(above.flatMap((part) => moduleOf(part) ?? []).map(plainOf));
    const isPlain = !own.pom.model.isExtended && !dependencies && !catalogOf(module);
    const asWritten = {
      module,
      model: own.pom.model,
      parentFile: above[0]?.pom.file,
      isAsWritten: true,
      caveats: [],
    };
    if (isPlain && !module.model.isExtended && parents.every((one) => one.isAsWritten)) return asWritten;

    const versions = new ReactorVersions(module, session, "here");
    const sources = partsIn(hierarchy).map(({ pom }) => pom);
    const declared = await builtFrom(own.pom.model, sources, module, session);
    const move = await phaseMoveFor(module.model, declared, session, words);
    const built = versions.settle(move?.(declared) ?? declared);
    const expected = canonicalFormOf({ ...built, dependencies: dependencies ?? built.dependencies });
    const ancestors = await Promise.all(above.map(asMavenSees));
    const holds = async (model: Model): Promise<boolean> =>
      canonicalFormOf(await builtFrom(detached({ model }).model, ancestors, module, session)) === expected;
    const least = leastDepthOf(module);
    if (isPlain && least === 1 && (await holds(own.pom.model))) return asWritten;

    let last: PlainPom = asWritten;
    for (const plan of mergePlansFrom(least, hierarchy.length)) {
      const flattened = flatten(module, plan, session.facts);
      // A profile's plugins would change the order that the move has made.
      if (
        !flattened ||
        (move && flattened.profiles?.some(({ build }) => build?.plugins ?? build?.pluginManagement))
      )
        continue;
      const parent = hierarchy[plan.depth];
      const catalog =
        catalogOf(module) === catalogOf(parent && moduleOf(parent)) ? undefined : catalogOf(module);
      const caveats = caveatsOf(module, plan, dependencies !== undefined);
      const lists = dependencies ? declarationsOf(dependencies, module, plan) : [flattened.dependencies];
      for (const list of lists) {
        const whole = withCatalogWrittenOut({ ...flattened, dependencies: list }, catalog, module, session);
        const model = tidy(versions.settle(move?.(whole) ?? whole));
        last = { module, model, parentFile: parent?.pom.file, isAsWritten: false, caveats };
        if (await holds(model)) return last;
      }
    }
    session.observer.notice(
      `the plain POM of ${displayPath(module.file)} gives Maven another model than bygg has; see what differs with bygg compare`,
    );
    return last;
  }

  const all: PlainPom[] = [];
  for (const module of reactor) all.push(await plainOf(module));
  return all;
}

/** Clears a POM's `relativePath`, so that its parent is asked for by coordinates and not read from the disk. */
function detached(pom: Pom): Pom {
  const { parent } = pom.model;
  return { ...pom, model: { ...pom.model, parent: parent && { ...parent, relativePath: "" } } };
}

function mergePlansFrom(least: number, most: number): MergePlan[] {
  return [...new Set([least, most])].flatMap((depth) =>
    (["all", "own", "none"] as const).map((profiles) => ({ depth, profiles })),
  );
}

function caveatsOf(
  { file, hierarchy, model }: Module,
  { depth, profiles }: MergePlan,
  isCorrected: boolean,
): string[] {
  const parts = partsIn(hierarchy.slice(0, depth));
  const idsIn = (some: readonly PomPart[]): string =>
    [...new Set(some.flatMap(({ pom }) => pom.model.profiles?.map(({ id }) => id) ?? []))].join(", ");
  const fixed = idsIn({ all: [], own: parts.slice(1), none: parts }[profiles]);
  const parent = depth > 1 ? hierarchy[1]?.pom.model : undefined;
  const requires = parts.some(({ active }) =>
    Object.keys(active.properties ?? {}).some((name) => name.startsWith("bygg.requires.")),
  );
  const hasRules = ({ properties = {} }: ModelBase): boolean =>
    Object.keys(properties).some((name) => RULE_PROPERTY.test(name));
  const dependsOnChoice = isCorrected || parts.some(({ pom }) => pom.model.profiles?.some(hasRules));
  const own = [
    parent &&
      `its parent ${gavOf(ownGavOf(parent))} is written into it, as Maven would read or inherit it otherwise`,
    fixed &&
      `these profiles are fixed as they are now, on or off: ${fixed}; for another choice, run this with -P`,
  ];
  // These notices name no file, so that each is shown once for the whole reactor.
  const general = [
    dependsOnChoice &&
      "excludes, swaps and provides are turned into exclusions and dependencies that hold for the present versions, -P and -D only",
    model.lifecycle &&
      "the goals of a template's phases are moved to Maven's, so a build that stops beside such a phase may run more or fewer of them",
    requires && "Maven does not check the platform requirements",
  ];
  return [
    ...own.map((text) => text && `in the plain POM of ${displayPath(file)}, ${text}`),
    ...general,
  ].flatMap((text) => text || []);
}
