import type { Gav } from "../artifact.ts";
import { MAVEN_VERSION, RELEASE_FACT } from "./releases.ts";
import type { Dependency, Model, Properties, Repository } from "./types.ts";

/** A POM as it was read. Only a POM in the project has a `file`, from which relative paths start. */
export interface Pom {
  readonly model: Model;
  readonly file?: string;
}

/** What a POM is read as. A mix-in, unlike a project, needs no coordinates. */
export type PomRole = "project" | "mixin";

/** The repositories in which a POM's parents and BOMs are sought, and the properties that may bind them. */
export interface RepoContext {
  readonly repositories: readonly Repository[];
  readonly properties: Properties;
}

/** Its functions use no `this`, so a copy made by spreading works. */
export interface ModelEnvironment {
  /** A `-D` property, which overrides a POM's own. */
  user(name: string): string | undefined;
  /** A system property of Java's, or `env.NAME`. */
  system(name: string): string | undefined;
  exists(path: string): boolean;
}

/** The version of Maven that the project is built with. */
export function releaseIn(facts: Pick<ModelEnvironment, "system">): string {
  return facts.system(RELEASE_FACT) ?? MAVEN_VERSION;
}

/** All that building a model needs from outside, so that the rules themselves do no I/O. */
export interface ModelSource extends ModelEnvironment {
  /** Replaces the stand-ins for folders in a text with this machine's paths. */
  reveal(text: string): string;
  /** The POM at this path, or in this folder. */
  local(path: string, role?: PomRole): Promise<Pom | undefined>;
  /** Finds a parent or a mix-in by its coordinates. The version may be a range. */
  parent(gav: Gav, where: RepoContext, role?: PomRole): Promise<Pom>;
  /** What a BOM manages. */
  imported(gav: Gav, where: RepoContext): Promise<readonly Dependency[]>;
}
