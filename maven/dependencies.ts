import type { Model } from "./model/types.ts";
import type { Module } from "./project/reactor.ts";
import type { Resolution, Root } from "./resolver/resolve.ts";
import type { Session } from "./session.ts";

/** What the commands about dependencies need of a project, whether it has a POM or a build file. */
export interface Dependencies {
  readonly session: Session;
  readonly roots: readonly Root[];
  /** Gives a notice for each rule that matches nothing in the project. It takes what `roots` resolve to, in order. */
  noteUnmatchedRules(resolutions: readonly Resolution[]): Promise<void>;
  /** The POMs that stand for a build file's Java projects, by the path that each would have. */
  readonly given?: ReadonlyMap<string, Model>;
  /** The same projects, as modules. */
  readonly declared?: readonly Module[];
}
