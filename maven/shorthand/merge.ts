import type { Gav } from "../artifact.ts";
import { fill, joinLists, omit, union } from "../model/combine.ts";
import { inherit, joinDeclarations } from "../model/inherit.ts";
import { fieldOfKey } from "../model/locations.ts";
import type { Pom } from "../model/model-source.ts";
import { injectPlugins, injectReportPlugins } from "../model/plugins.ts";
import {
  type Dependency,
  type Mixin,
  type Model,
  type ModelBase,
  ownGavOf,
  pluginKeyOf,
  type PomBuild,
  type PomResource,
  valueOf,
} from "../model/types.ts";

/** One file that a model is made of. */
export interface PomPart {
  readonly pom: Pom;
  /** The POM's model with its active profiles applied. */
  readonly active: Model;
  /** Its mix-ins in the order written, without any that was mixed in earlier. */
  readonly mixins: readonly ResolvedMixin[];
}

export interface ResolvedMixin {
  /** The <mixin> element, as the model of its file has it. */
  readonly written: Mixin;
  /** The same, with its properties filled in. */
  readonly reference: Mixin;
  /** The mix-in, and those of its parents that the project does not have anyway. */
  readonly hierarchy: readonly PomPart[];
}

/** The fields that describe the mix-in itself, and never reach the POM that uses it. */
const NOT_MIXED = new Set([
  ...["at", "modelVersion", "parent", "groupId", "artifactId", "version", "packaging"],
  ...["name", "description", "modules", "prerequisites", "profiles"],
]);

/** More such fields, for a mix-in with coordinates: its licence and its place to deploy to are not its users'. */
const OF_A_PROJECT = new Set([
  ...["url", "inceptionYear", "organization", "licenses", "developers", "contributors", "mailingLists"],
  ...["scm", "issueManagement", "ciManagement", "distributionManagement"],
]);

/** Lists the POMs and all their mix-ins, from the highest precedence to the lowest. */
export function partsIn(hierarchy: readonly PomPart[]): PomPart[] {
  return hierarchy.flatMap((part) => [
    part,
    ...part.mixins.toReversed().flatMap((mixed) => partsIn(mixed.hierarchy)),
  ]);
}

/** Merges a POM over its mix-ins. `modelOf` chooses the model of each file, by default the active one. */
export function withMixinsMerged(part: PomPart, modelOf = ({ active }: PomPart): Model => active): Model {
  const written = modelOf(part);
  if (!written.isExtended && !written.mixins && !written.packagings) return written;
  const own = omit(written, "mixins", "packagings");
  return part.mixins.reduceRight<Model>((over, { hierarchy }) => {
    const layers = hierarchy.map((other) => withMixinsMerged(other, modelOf));
    const whole = layers.reduceRight((parent, child) => inherit(child, parent, undefined));
    const written = hierarchy[0]?.pom.model;
    const project = written?.artifactId ? ownGavOf(written) : undefined;
    const isMixed = (field: string): boolean =>
      !NOT_MIXED.has(field) && !(project && OF_A_PROJECT.has(field));
    const fields = Object.entries(project ? withOwnCoordinates(whole, project) : whole);
    return mix(over, Object.fromEntries(fields.filter(([name]) => isMixed(fieldOfKey(name)))));
  }, own);
}

/** Fills in a mix-in's own group and version, since in a BOM `${project.version}` means the BOM's version. */
function withOwnCoordinates(model: Model, { groupId, version }: Gav): Model {
  const { dependencies, dependencyManagement, properties } = model;
  const settle = (text: string | undefined, field: string, own: string): string | undefined => {
    const named = valueOf(properties, /^\$\{(.*)\}$/.exec(text ?? "")?.[1] ?? "");
    return own && [text, named].includes(`\${project.${field}}`) ? own : text;
  };
  const settled = (list?: readonly Dependency[]): Dependency[] | undefined =>
    list?.map((one) => ({
      ...one,
      groupId: settle(one.groupId, "groupId", groupId),
      version: settle(one.version, "version", version),
    }));
  return {
    ...model,
    dependencies: settled(dependencies),
    dependencyManagement: dependencyManagement && {
      dependencies: settled(dependencyManagement.dependencies),
    },
  };
}

/** Merges `over` onto `under`. Its items come first, as the first of two BOMs or equally near artifacts wins. */
export function mix<T extends ModelBase>(over: T, under: ModelBase): T {
  const distribution = fill(over.distributionManagement, under.distributionManagement);
  return {
    ...fill<ModelBase>(over, under),
    properties: { ...under.properties, ...over.properties },
    ...joinDeclarations(over, under),
    distributionManagement: distribution && {
      ...distribution,
      relocation: over.distributionManagement?.relocation,
    },
    build: over.build && under.build ? mixBuild(over.build, under.build) : (over.build ?? under.build),
    reporting: (over.reporting ?? under.reporting) && {
      ...fill(over.reporting, under.reporting),
      plugins: injectReportPlugins(under.reporting?.plugins, over.reporting?.plugins),
    },
  } as T;
}

function mixBuild(over: PomBuild, under: PomBuild): PomBuild {
  const resources = (own: readonly PomResource[] = [], mixed: readonly PomResource[] = []): PomResource[] => [
    ...own,
    ...mixed.filter(({ directory }) => !own.some((other) => other.directory === directory)),
  ];
  return {
    ...fill(over, under),
    filters: union(under.filters, over.filters),
    resources: resources(over.resources, under.resources),
    testResources: resources(over.testResources, under.testResources),
    extensions: joinLists(over.extensions, under.extensions, pluginKeyOf),
    plugins: injectPlugins(under.plugins, over.plugins),
    pluginManagement: (over.pluginManagement ?? under.pluginManagement) && {
      plugins: injectPlugins(under.pluginManagement?.plugins, over.pluginManagement?.plugins),
    },
  };
}
