import { dirname, join, relative } from "node:path";
import { UsageError, withErrorContext } from "../../core/errors.ts";
import { displayPath } from "../../files/display-path.ts";
import type { Dependencies } from "../dependencies.ts";
import { NotFoundError, NotLockedError } from "../errors.ts";
import { openReactor } from "../project/open.ts";
import { type Module, rootOf } from "../project/reactor.ts";
import { selectModules } from "../project/select.ts";
import { topFolderOf } from "../project/top.ts";
import { noteUnmatchedRules } from "../project/unmatched.ts";
import { LOCK_FILE } from "../repository/lock.ts";
import type { Resolution } from "../resolver/resolve.ts";
import type { LockUse } from "../session.ts";
import { type CommandHost, mavenContext, type PomCommand } from "./context.ts";
import { choiceOf } from "./flags.ts";

export interface OpenedReactor extends Dependencies {
  /** The modules that -pl chooses. */
  readonly modules: readonly Module[];
  readonly reactor: readonly Module[];
}

/** Reads a POM and its modules, and does the work. When it returns, downloads are shared and their display is cleared. */
export async function withReactor<T>(
  command: PomCommand & { readonly marks?: boolean; readonly staysOwn?: boolean },
  work: (project: OpenedReactor) => Promise<T>,
  use: LockUse = "obey",
): Promise<T> {
  const { pom, host, marks = false } = command;
  const dir = dirname(pom);
  const { mavenEnv, flags, downloads } = await mavenContext(command, dir);
  const top = topFolderOf(host.reader, dir);
  try {
    if (top !== dir && use === "replace")
      throw new UsageError(`a new lock covers every module; run this in ${displayPath(top)}, or use --add`);
    const { session, reactor } = await openReactor(mavenEnv, {
      ...{ pom, top, use, recursive: !flags.nonRecursive, lockFile: lockFileIn(top, host) },
      staysOwn: marks || command.staysOwn,
      prepare: ({ poms }) => void (poms.origins = marks),
    });
    const modules = selectModules(reactor, choiceOf(flags), dir);
    const roots = modules.map((module) => rootOf(module, session));
    const isWhole = top === dir && !flags.nonRecursive;
    const result = await work({
      ...{ session, modules, reactor, roots },
      noteUnmatchedRules(resolutions) {
        const known = new Map(modules.map((one, i) => [one, async () => resolutions[i] as Resolution]));
        return noteUnmatchedRules({ session, reactor, isWhole, known });
      },
    });
    await session.close();
    return result;
  } catch (error) {
    throw withSiblingAdvice(error, top, dir);
  } finally {
    downloads.finish();
  }
}

/** If a build file lies beside the top POM, the usual name is that of the build file's lock. */
export function lockFileIn(top: string, host: CommandHost): string {
  return join(top, host.hasBuildFile(top) ? "bygg.pom.lock" : LOCK_FILE);
}

/** A module that is built by itself looks for its siblings in the repositories, as in Maven. */
export function withSiblingAdvice(error: unknown, top: string, dir: string): unknown {
  const mayBeSibling = top !== dir && (error instanceof NotFoundError || error instanceof NotLockedError);
  const advice = `if it is another module, build from the top: -f ${displayPath(top)} -pl ${relative(top, dir)} -am`;
  return mayBeSibling ? withErrorContext(error, advice) : error;
}
