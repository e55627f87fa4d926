import { dirname } from "node:path";
import { UnsupportedError, UsageError } from "../../core/errors.ts";
import { isWithin } from "../../core/paths.ts";
import { checkoutOfPom } from "../command-line/checkout.ts";
import { mavenContext, type PomCommand } from "../command-line/context.ts";
import { choiceOf } from "../command-line/flags.ts";
import { planPom } from "../command-line/plan.ts";
import { lockFileIn } from "../command-line/reactor.ts";
import { projectPath } from "../job/virtual.ts";
import { buildFolderOf } from "../lifecycle/sequence.ts";
import { openReactor } from "../project/open.ts";
import type { Module } from "../project/reactor.ts";
import { selectModules } from "../project/select.ts";
import { topFolderOf } from "../project/top.ts";
import { needsConsumerPom } from "../publish/publications.ts";

/** Where a module's results are, from the root. */
export interface ModuleFolders {
  readonly name: string;
  readonly build: string;
  readonly classes: readonly string[];
  /** Whether Maven is given a plain POM, or bygg packs a consumer POM, in place of the source. */
  readonly hasTwoPoms?: boolean;
}

export interface ProjectLayout {
  /** Absolute and real, as is `pom`. */
  readonly root: string;
  readonly pom: string;
  /** The modules that are built. */
  readonly modules: readonly ModuleFolders[];
  /** What earlier builds may have left, from the root. */
  readonly outputs: readonly string[];
}

export async function layoutOf(
  command: PomCommand,
  phases: readonly string[],
  home: string,
): Promise<ProjectLayout> {
  const { pom, host } = command;
  const top = topFolderOf(host.reader, dirname(pom));
  const plan = await planPom(command, phases, checkoutOfPom(host.reader, home, pom)).catch(unlessFatal);
  let root = plan?.root ?? top;

  // The plan is not asked for the modules, as it may hold only those that must be built first.
  const { mavenEnv, flags, downloads } = await mavenContext(command, dirname(pom));
  try {
    for (; ; root = dirname(root)) {
      const request = { pom, top, phases, recursive: !flags.nonRecursive, lockFile: lockFileIn(top, host) };
      const { session, reactor } = await openReactor({ ...mavenEnv, root }, request);
      await session.close();
      if (reactor.some(({ file }) => !isWithin(file, root)) && dirname(root) !== "/") continue;
      const modules = selectModules(reactor, choiceOf(flags), dirname(pom)).map((module) => ({
        ...foldersOf(module),
        hasTwoPoms: needsConsumerPom(module.model, session.facts),
      }));
      const outputs = reactor.flatMap((module) => buildFolderOf({ root }, module) ?? []);
      return { root, pom, modules, outputs };
    }
  } finally {
    downloads.finish();
  }
}

/** A project that bygg cannot plan is still compared. Its failed build is then the difference. */
function unlessFatal(error: unknown): undefined {
  if (error instanceof UnsupportedError)
    throw new UsageError(
      `there is nothing to compare, as real Maven would run both builds: ${error.message}`,
    );
  // The subclasses of UsageError are about the project. The class itself is about the command line.
  if (error instanceof UsageError && error.constructor === UsageError) throw error;
  return undefined;
}

function foldersOf({ gav, model: { build } }: Module): ModuleFolders {
  const inRoot = (folder = ""): string => {
    const path = projectPath(folder);
    if (path !== undefined) return path;
    throw new UsageError(
      `${gav.artifactId} builds outside the project, where two copies would meet; choose a folder inside it`,
    );
  };
  return {
    name: gav.artifactId,
    build: inRoot(build?.directory),
    classes: [...new Set([build?.outputDirectory, build?.testOutputDirectory].map(inRoot))],
  };
}
