import type { Memo } from "../../core/maps.ts";
import type { Hasher } from "../../files/hasher.ts";
import type { PluginJar } from "../plugins/jar.ts";
import type { Module } from "../project/reactor.ts";
import type { Publications } from "../publish/publications.ts";
import type { Session } from "../session.ts";
import type { Libraries } from "./libraries.ts";
import type { ProjectFiles } from "./project-files.ts";

/** What the plans of all modules share. Planning changes none of it, beyond filling its caches. */
export interface BuildContext {
  readonly session: Session;
  /** The absolute and real path of the project. Every other path is from here, or virtual. */
  readonly root: string;
  /** The folder of the top POM. */
  readonly top: string;
  /** The module that Maven would be started in. */
  readonly start: Module;
  /** Every module, chosen or not, in the order of the build. */
  readonly reactor: readonly Module[];
  /** The phases as the user gave them, with one of Maven's for each of a template's, and all that those run. */
  readonly asked: readonly string[];
  readonly phases: readonly string[];
  /** The phases of templates that the user gave. */
  readonly ownAsked: readonly string[];
  /** The place of the last phase in the default lifecycle. */
  readonly stage: number;
  /** Whether every goal of the clean phases runs as the real plugin, in Maven's order. */
  readonly delegatesCleaning?: boolean;
  /** Absent if real Maven cannot finish this build. `hasGoals` says that direct goals follow the phases. */
  readonly handover?: { readonly folder: string; readonly hasGoals: boolean };
  /** Present if rules that match nothing are to be reported. It says how much of the project the reactor is. */
  readonly ruleCheck?: "whole" | "part";
  readonly files: ProjectFiles;
  /** The folder in which Maven would have been started. */
  readonly cwd: string;
  /** The modules whose build folders start empty. */
  readonly chosen: readonly Module[];
  /** The Revisions that earlier builds have asked for, by their choice, each with its reason. */
  readonly revisions: ReadonlyMap<string, string>;
  /** The state of the git repository that holds a real folder. Each repository is asked once. */
  gitStateAt(dir: string): string | undefined;
  readonly hasher: Hasher;
  /** For work that several modules would repeat. */
  readonly memo: Memo;
  readonly libraries: Libraries;
  readonly publications: Publications;
  /** The last phase of a module that is not to go as far as the others, by its artifactId. */
  readonly limits: ReadonlyMap<string, string>;
  /** The jars that a build file's own targets pack, by artifactId. Each path is from its module's folder. */
  readonly readyJars?: ReadonlyMap<string, string>;
  /** The descriptors of the plugins that this build makes, by `group:artifact:version`. */
  readonly built: ReadonlyMap<string, PluginJar>;
}
