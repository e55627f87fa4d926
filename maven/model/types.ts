import type { Gav } from "../artifact.ts";
import type { Element } from "../xml/element.ts";

/*
 * A POM as plain, immutable JSON. Every value is text, as in the file. Only the fields that code reads
 * are named here; schema.ts has them all.
 */

export type Properties = Readonly<Record<string, string>>;

export interface HasLocation {
  /** Where it was declared, for errors. */
  readonly at?: string;
}

export interface Dependency extends HasLocation, Partial<Gav> {
  readonly type: string;
  readonly classifier?: string;
  readonly scope?: string;
  readonly systemPath?: string;
  readonly optional?: string;
  readonly exclusions?: readonly { readonly groupId?: string; readonly artifactId?: string }[];
}

export interface RepositoryPolicy {
  readonly enabled?: string;
  readonly updatePolicy?: string;
  readonly checksumPolicy?: string;
}

export interface Repository extends HasLocation {
  readonly id?: string;
  readonly name?: string;
  readonly url?: string;
  /** The URL with tokens in place of private values, if it has any. */
  readonly maskedUrl?: string;
  readonly layout: string;
  readonly releases?: RepositoryPolicy;
  readonly snapshots?: RepositoryPolicy;
}

export interface Configured extends HasLocation {
  readonly inherited?: string;
  readonly configuration?: Element;
}

export interface PluginExecution extends Configured {
  readonly id: string;
  readonly phase?: string;
  readonly goals?: readonly string[];
  /** A report set has these in place of goals. */
  readonly reports?: readonly string[];
  /** Below zero for a goal that the packaging binds, which comes first in its phase. */
  readonly priority?: number;
}

export interface Plugin extends Configured {
  readonly groupId: string;
  readonly artifactId?: string;
  readonly version?: string;
  readonly extensions?: string;
  readonly executions?: readonly PluginExecution[];
  readonly reportSets?: readonly PluginExecution[];
  readonly dependencies?: readonly Dependency[];
}

export interface PomResource extends HasLocation {
  readonly directory?: string;
  readonly targetPath?: string;
  readonly filtering?: string;
  readonly includes?: readonly string[];
  readonly excludes?: readonly string[];
}

export interface PomBuild {
  readonly directory?: string;
  readonly sourceDirectory?: string;
  readonly testSourceDirectory?: string;
  readonly scriptSourceDirectory?: string;
  readonly outputDirectory?: string;
  readonly testOutputDirectory?: string;
  readonly finalName?: string;
  readonly filters?: readonly string[];
  readonly resources?: readonly PomResource[];
  readonly testResources?: readonly PomResource[];
  readonly extensions?: readonly Partial<Gav>[];
  readonly pluginManagement?: { readonly plugins?: readonly Plugin[] };
  readonly plugins?: readonly Plugin[];
}

export interface DistributionSite {
  readonly id?: string;
  readonly name?: string;
  readonly url?: string;
  readonly "child.site.url.inherit.append.path"?: string;
}

export interface Distribution {
  readonly repository?: Repository;
  readonly snapshotRepository?: Repository;
  readonly site?: DistributionSite;
  readonly relocation?: Partial<Gav>;
}

export interface Scm {
  readonly url?: string;
  readonly connection?: string;
  readonly developerConnection?: string;
  readonly [attribute: `child.scm.${string}`]: string | undefined;
}

/** What a profile and a project have in common. */
export interface ModelBase extends HasLocation {
  readonly modules?: readonly string[];
  readonly distributionManagement?: Distribution;
  readonly properties?: Properties;
  readonly dependencyManagement?: { readonly dependencies?: readonly Dependency[] };
  readonly dependencies?: readonly Dependency[];
  readonly repositories?: readonly Repository[];
  readonly pluginRepositories?: readonly Repository[];
  readonly build?: PomBuild;
  readonly reporting?: { readonly outputDirectory?: string; readonly plugins?: readonly Plugin[] };
}

export interface Activation {
  readonly activeByDefault?: string;
  readonly jdk?: string;
  readonly os?: {
    readonly name?: string;
    readonly family?: string;
    readonly arch?: string;
    readonly version?: string;
  };
  readonly property?: { readonly name?: string; readonly value?: string };
  readonly file?: { readonly exists?: string; readonly missing?: string };
}

export interface Profile extends ModelBase {
  readonly id: string;
  readonly activation?: Activation;
  readonly mixins?: readonly Mixin[];
}

export interface PomParent extends HasLocation, Partial<Gav> {
  readonly relativePath: string;
}

/** A mix-in is given by a path, by coordinates, or inline as `project`. */
export interface Mixin extends HasLocation, Partial<Gav> {
  readonly path?: string;
  readonly project?: Model;
}

/** A phase that a template adds, just before or after another. */
export interface OwnPhase extends HasLocation {
  readonly name: string;
  readonly before?: string;
  readonly after?: string;
}

/** A packaging template: a base packaging with more plugins, properties and dependencies. */
export interface Template extends HasLocation {
  readonly name: string;
  readonly base?: string;
  readonly lifecycle?: readonly OwnPhase[];
  /** The phases that its bindings name. Those of a base are known only once the template is used. */
  readonly boundPhases?: readonly (HasLocation & { readonly phase: string })[];
  readonly plugins?: readonly Plugin[];
  readonly properties?: Properties;
  readonly dependencies?: readonly Dependency[];
}

export interface Model extends ModelBase, Partial<Gav> {
  readonly modelVersion?: string;
  readonly parent?: PomParent;
  readonly packaging: string;
  readonly name?: string;
  readonly url?: string;
  readonly "child.project.url.inherit.append.path"?: string;
  readonly scm?: Scm;
  readonly organization?: { readonly name?: string };
  readonly prerequisites?: object;
  readonly profiles?: readonly Profile[];
  /** Mix-ins and packagings are only in a model as it is written, not in an effective one. */
  readonly mixins?: readonly Mixin[];
  readonly packagings?: readonly Template[];
  /** The whole default lifecycle, if the packaging adds phases to it. */
  readonly lifecycle?: readonly string[];
  /** Set if this POM, a parent or a mix-in is written in a form that Maven cannot read. */
  readonly isExtended?: true;
  /** Set for a POM from a repository whose dependencies may differ on another machine. */
  readonly varies?: true;
}

export function valueOf(properties: Properties | undefined, name: string): string | undefined {
  return properties && Object.hasOwn(properties, name) ? properties[name] : undefined;
}

export function ownGavOf({ groupId, artifactId = "", version, parent }: Model): Gav {
  return { groupId: groupId ?? parent?.groupId ?? "", artifactId, version: version ?? parent?.version ?? "" };
}

export function managementKeyOf({ groupId, artifactId, type, classifier }: Dependency): string {
  return `${groupId}:${artifactId}:${type}${classifier === undefined ? "" : `:${classifier}`}`;
}

export function pluginKeyOf({ groupId, artifactId }: { groupId?: string; artifactId?: string }): string {
  return `${groupId}:${artifactId}`;
}

export function managedIn({ dependencyManagement }: ModelBase): readonly Dependency[] {
  return dependencyManagement?.dependencies ?? [];
}

/** The modules as they are written, including those of every profile. */
export function modulesOf(model: Model): string[] {
  return [model, ...(model.profiles ?? [])].flatMap(({ modules = [] }) => modules);
}
