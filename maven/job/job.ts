import * as z from "zod/mini";
import { OWN_DIR } from "../../core/offer/offer.ts";
import type { Json, JsonObject } from "../../core/step.ts";
import { type Data, flag, text, texts } from "./schema.ts";
import { PART, VALUE, withoutVersion } from "./values.ts";
import { VIRTUAL_BASE } from "./virtual.ts";

/*
 * How a step of a Maven build is laid out. The planner writes this and workers read it.
 *
 * The steps of a build are one sequence. A step's action holds its job and, below LIBRARY_DIR, its libraries. Its
 * layer holds the files that it wrote, and as values how it changed the modules and the session.
 */

export const JOB_TYPE = "maven";
/** It must rise whenever a worker of an earlier release would misread a job. */
export const JOB_VERSION = 2;

export const LIBRARY_DIR = `${OWN_DIR}/lib`;

/** The keys of a module's artifacts. Any other is `CLASSIFIER.EXTENSION`. */
export const MAIN = "main";
/** All that a compile can see of the main classes. It is no artifact to Maven. */
export const ABI = "abi";

/** The same for the finished artifact. */
export const FINAL_ABI = "final-abi";

/** Stands among a layer's artifacts for a summary of another. */
export const SUMMARY = "summary";

/** The choice of a Revision that makes every compile expect annotation processors among the reactor's modules. */
export const EXPECT_PROCESSORS = "processors";

/** The choice of a Revision that gives a module's plugins all of the user's toolchains. */
export function toolchainsChoiceOf(module: string): string {
  return `toolchains ${withoutVersion(module)}`;
}

/** Where a file of a layer or an artifact lies in the project. Any other path stays as it is. */
export function placeInProject(path: string): string {
  return path.replace(/^\.bygg\/(in|out)\/[^/]+\//, "");
}

const artifactNeedSchema = z.object({
  module: text,
  /** The first of these that the module has. */
  keys: texts,
  /** Else this folder, as for a module that is not packaged. */
  otherwise: z.optional(text),
  /** The name of the value that may summarise it. */
  summary: z.optional(text),
});
export type ArtifactNeed = Data<typeof artifactNeedSchema>;

export const resourceSchema = z.object({
  directory: text,
  targetPath: z.optional(text),
  filtering: flag,
  includes: texts,
  excludes: texts,
});
export type Resource = Data<typeof resourceSchema>;

/** Paths in a job and in its state are absolute and virtual. */
export const jobSchema = z.object({
  /** The name of a job type that some rule has registered, which has the schema of the options. */
  rule: text,
  options: z.unknown(),
  /** `group:artifact`, and for real Maven also `:version`. */
  module: text,
  basedir: text,
  /** The module's build folder. */
  folder: text,
  /** The folder in which Maven would have been started, from the root. */
  start: text,
  /**
   * The choice of a Revision that makes the plan fit, if this step turns out not to: a native goal is delegated, and a
   * delegated one shares its step with the rest of its module.
   */
  revision: z.optional(text),
  /** The job runs on the first of its step's further JDKs, and not on Maven's own. */
  usesToolchain: z.optional(flag),
  /** It is cached though it has reached a server. */
  trustsServers: z.optional(flag),
  /** The project has named the programs that it needs, and takes the pool's. */
  hasTools: z.optional(flag),
  /** What each of the texts from `artifactToken` stands for. */
  artifacts: z.array(artifactNeedSchema),
  /** The paths of all libraries that the worker must fetch before the rule starts. */
  libraries: texts,
  /** Libraries to put in the local repository, for plugins that look for them there. */
  linked: z.optional(texts),
  /** Properties that the plan has relied on, with their values. No earlier goal may have changed one. */
  assumes: z.optional(z.record(text, z.nullable(text))),
  /** For a step on the user's machine. `apart` is a folder that is not the user's own, whose changes become a layer. */
  local: z.optional(z.object({ apart: z.optional(text) })),
});
export type Job<Options = unknown> = Omit<Data<typeof jobSchema>, "options"> & { readonly options: Options };

/** Stands for a file of another module, whose name is known only once that is built. */
export function artifactToken(index: number): string {
  return `${VIRTUAL_BASE}/artifact/${index}/`;
}

export const ARTIFACT_TOKEN = /\/bygg\.virtual\/artifact\/(\d+)\//g;

export interface BuiltArtifact {
  /** Empty if a goal has only set the main artifact's file, which then has the type of the module's packaging. */
  readonly type: string;
  readonly extension: string;
  readonly classifier: string;
  readonly file: string;
}

/** What goals have done to a module. Whatever is absent is as in its model. */
export interface State {
  readonly properties?: Readonly<Record<string, string>>;
  readonly artifacts?: Readonly<Record<string, BuiltArtifact>>;
  readonly sourceRoots?: readonly string[];
  readonly testSourceRoots?: readonly string[];
  readonly resources?: readonly Resource[];
  readonly testResources?: readonly Resource[];
  readonly pomFile?: string;
  readonly finalName?: string;
  /** What plugins get as the POM "as written", once a goal such as `flatten` has replaced or changed it. */
  readonly originalModel?: { readonly xml: string; readonly encoding?: string; readonly pomFile?: string };
}

/** Each property and artifact is a value of its own, so that a step is keyed on those that it reads. */
export function valuesOf(module: string, { properties = {}, artifacts = {}, ...rest }: State): JsonObject {
  const parts = [
    ...Object.entries(properties).map(([name, value]) => [PART.property(name), value] as const),
    ...Object.entries(artifacts).map(([key, artifact]) => [PART.artifact(key), artifact] as const),
    ...Object.entries(rest).filter(([, value]) => value !== undefined),
  ];
  return Object.fromEntries(parts.map(([part, value]) => [VALUE.state(module, part), value])) as JsonObject;
}

/** The reverse, from a module's values by their parts. */
export function stateOf(parts: readonly (readonly [string, Json])[]): State {
  const maps = { properties: new Map<string, unknown>(), artifacts: new Map<string, unknown>() };
  const rest = new Map<string, Json>();
  for (const [name, value] of parts) {
    const [, map, key = ""] = /^(properties|artifacts):(.*)$/s.exec(name) ?? [];
    if (!map) rest.set(name, value);
    else if (map !== "artifacts" || (key !== ABI && key !== FINAL_ABI))
      maps[map as keyof typeof maps].set(key, value);
  }
  const properties = Object.fromEntries(maps.properties);
  return { ...Object.fromEntries(rest), properties, artifacts: Object.fromEntries(maps.artifacts) } as State;
}

/** Fills in each `${name}` that a goal has set since the plan was made. */
export function withProperties(text: string, find: (name: string) => string | undefined): string {
  return text.replace(/\$\{([^}]+)\}/g, (whole, name: string) => find(name) ?? whole);
}
