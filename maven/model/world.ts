import type { Gav } from "../artifact.ts";
import type { Dependency, Model, Properties, Repository } from "./types.ts";

/** A POM as read. Only one in the project has a file; only its neighbours and folder count. */
export interface Pom {
  readonly model: Model;
  readonly file?: string;
}

/** A mix-in needs no coordinates. */
export type Role = "project" | "mixin";

/** Where a POM says that others may be found. Its properties can bind repositories to artifacts. */
export interface Whereabouts {
  readonly repositories: readonly Repository[];
  readonly properties: Properties;
}

export interface Facts {
  /** A `-D` property, which beats a POM's own. */
  user(name: string): string | undefined;
  /** One of Java's, or `env.NAME`. */
  system(name: string): string | undefined;
  exists(path: string): boolean;
}

/** All that building a model needs from outside, so that the rules themselves do no I/O. */
export interface World extends Facts {
  /** A text with this machine's places for the stand-ins that a build's properties have. */
  reveal(text: string): string;
  /** The POM at this path, or in this folder. */
  local(path: string, role?: Role): Promise<Pom | undefined>;
  /** Also finds a mix-in. The version may be a range. */
  parent(gav: Gav, where: Whereabouts, role?: Role): Promise<Pom>;
  /** What a BOM manages. */
  imported(gav: Gav, where: Whereabouts): Promise<readonly Dependency[]>;
}
