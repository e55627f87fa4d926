import type { Memo } from "../../core/maps.ts";
import type { Hasher } from "../../files/hasher.ts";
import type { PluginJar } from "../plugins/jar.ts";
import type { Module } from "../project/reactor.ts";
import type { Publications } from "../publish/publications.ts";
import type { Session } from "../session.ts";
import type { Libraries } from "./libraries.ts";
import type { ProjectFiles } from "./project-files.ts";

/** What the plans of all modules share. */
export interface Site {
  readonly session: Session;
  /** Absolute and real. Every other path is from here, or virtual. */
  readonly root: string;
  /** The folder of the top POM. */
  readonly top: string;
  /** The module that Maven would be started in. */
  readonly start: Module;
  /** All of the reactor, chosen or not, in its order. */
  readonly reactor: readonly Module[];
  /** As the user gave them, and all that they run. */
  readonly asked: readonly string[];
  readonly phases: readonly string[];
  /** The last of them in the default lifecycle. */
  readonly stage: number;
  /** Whether every goal of the clean phases runs as the real plugin, in Maven's order. */
  readonly cleansInTurn?: boolean;
  /** Whether results are shared with a farm, whose workers can take parts of a test suite at once. */
  readonly isShared: boolean;
  readonly files: ProjectFiles;
  /** The folder in which Maven would have been started. */
  readonly cwd: string;
  /** The modules whose build folders start empty. */
  readonly chosen: readonly Module[];
  /** The choices that earlier plans have had to revise, each with its reason. */
  readonly revisions: ReadonlyMap<string, string>;
  /** What git has said of each folder that a goal asks it about. */
  readonly histories: Map<string, string | undefined>;
  readonly hasher: Hasher;
  /** For work that several modules would repeat. */
  readonly memo: Memo;
  readonly libraries: Libraries;
  readonly publications: Publications;
  /** The last phase of a module that is not to go as far as the others, by its artifactId. */
  readonly limits: ReadonlyMap<string, string>;
  /** What the plugins that this build makes say of themselves, by `group:artifact:version`. */
  readonly built: ReadonlyMap<string, PluginJar>;
}
