import { dirname, join, relative } from "node:path";
import { noting, UsageError } from "../../core/errors.ts";
import { shown } from "../../files/shown.ts";
import { buildFileIn, isBuildFile } from "../../buildfile/read/find.ts";
import type { Dependencies } from "../../maven/dependencies.ts";
import { NotFoundError, NotLockedError } from "../../maven/errors.ts";
import { loadReactor, type Module, rootOf } from "../../maven/project/reactor.ts";
import { selectModules } from "../../maven/project/select.ts";
import { topFolderOf } from "../../maven/project/top.ts";
import { LOCK_FILE } from "../../maven/repository/lock.ts";
import { type LockUse, Session } from "../../maven/session.ts";
import { projectFileOf } from "../../client/project-file.ts";
import { openHome } from "../environment.ts";
import type { ClientOptions } from "../options.ts";
import { reserveStdout } from "../terminal/output.ts";
import { choiceOf, type MavenFlags } from "./flags.ts";
import { mavenContext } from "./surroundings.ts";

export interface OpenedProject extends Dependencies {
  /** Absent for a project with a build file. */
  readonly modules?: readonly Module[];
  /** With those that -pl leaves out. */
  readonly reactor?: readonly Module[];
}

/** Reads the project, does the work, and sees that progress is cleared and downloads shared before it returns. */
export async function withProject<T>(
  options: ClientOptions & MavenFlags & { readonly marks?: boolean },
  use: LockUse,
  work: (project: OpenedProject) => Promise<T>,
): Promise<T> {
  reserveStdout();
  const home = openHome();
  const file = projectFileOf(options);
  const { surroundings, flags, downloads } = await mavenContext(options, dirname(file), home);
  const top = isBuildFile(file) ? dirname(file) : topFolderOf(dirname(file));
  try {
    let project: OpenedProject;
    if (isBuildFile(file)) {
      const { dependenciesOfBuildFile } = await import("./build-file.ts");
      project = await dependenciesOfBuildFile(file, home, surroundings, use);
    } else {
      if (top !== dirname(file) && use === "replace")
        throw new UsageError(`a new lock covers every module; run this in ${shown(top)}, or use --add`);
      const session = new Session(surroundings, dirname(file), lockFileIn(top), use);
      session.poms.marks = options.marks ?? false;
      const reactor = await loadReactor(session, file, top, !flags.nonRecursive);
      const modules = selectModules(reactor, choiceOf(flags), dirname(file));
      project = { session, modules, reactor, roots: modules.map((module) => rootOf(module, session)) };
    }
    const result = await work(project);
    await project.session.close();
    return result;
  } catch (error) {
    throw withSiblingAdvice(error, top, dirname(file));
  } finally {
    downloads.finish();
  }
}

/** A build file beside a POM has the plain name. */
export function lockFileIn(top: string): string {
  return join(top, buildFileIn(top) === undefined ? LOCK_FILE : "bygg.pom.lock");
}

/** A module that is built by itself looks for its siblings in the repositories, as in Maven. */
export function withSiblingAdvice(error: unknown, top: string, dir: string): unknown {
  const mayBeSibling = top !== dir && (error instanceof NotFoundError || error instanceof NotLockedError);
  const advice = `if it is another module, build from the top: -f ${shown(top)} -pl ${relative(top, dir)} -am`;
  return mayBeSibling ? noting(error, advice) : error;
}
