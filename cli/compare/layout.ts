import { dirname } from "node:path";
import { UnsupportedError, UsageError } from "../../core/errors.ts";
import { projectPath } from "../../maven/job/virtual.ts";
import { isWithin } from "../../core/paths.ts";
import { buildFolderOf } from "../../maven/lifecycle/sequence.ts";
import { loadReactor, type Module } from "../../maven/project/reactor.ts";
import { selectModules } from "../../maven/project/select.ts";
import { topFolderOf } from "../../maven/project/top.ts";
import { needsConsumerPom } from "../../maven/publish/publications.ts";
import { Session } from "../../maven/session.ts";
import { checkoutOf, pomOf } from "../../client/project-file.ts";
import { choiceOf } from "../maven/flags.ts";
import { planPom } from "../maven/plan.ts";
import { lockFileIn } from "../maven/project.ts";
import { mavenContext } from "../maven/surroundings.ts";
import type { BuildOptions } from "../options.ts";

/** Where a module's results are, from the root. */
export interface ModuleFolders {
  readonly name: string;
  readonly build: string;
  readonly classes: readonly string[];
  /** Whether Maven is given a plain POM, or bygg packs a consumer POM, in place of the source. */
  readonly hasTwoPoms?: boolean;
}

export interface Layout {
  /** Absolute and real, as is `pom`. */
  readonly root: string;
  readonly pom: string;
  /** Those that are built. */
  readonly modules: readonly ModuleFolders[];
  /** What earlier builds may have left, from the root. */
  readonly outputs: readonly string[];
}

export async function layoutOf(
  phases: readonly string[],
  options: BuildOptions,
  home: string,
): Promise<Layout> {
  const pom = pomOf(options);
  const top = topFolderOf(dirname(pom));
  let root = (await plannedRoot(pom, phases, options, home)) ?? top;

  // The plan is not asked for the modules, as it may hold only those that must be built first.
  const { surroundings, flags, downloads } = await mavenContext(options, dirname(pom), home);
  try {
    for (; ; root = dirname(root)) {
      const session = new Session({ ...surroundings, root }, dirname(pom), lockFileIn(top));
      const reactor = await loadReactor(session, pom, top, !flags.nonRecursive);
      await session.close();
      if (reactor.some(({ file }) => !isWithin(file, root)) && dirname(root) !== "/") continue;
      const modules = selectModules(reactor, choiceOf(flags), dirname(pom)).map((module) => ({
        ...foldersOf(module),
        hasTwoPoms: needsConsumerPom(module.model, session.facts),
      }));
      return {
        root,
        pom,
        modules,
        outputs: reactor.flatMap((module) => buildFolderOf({ root }, module) ?? []),
      };
    }
  } finally {
    downloads.finish();
  }
}

/** Undefined for a project that bygg cannot plan. That is a finding, which its build will show. */
async function plannedRoot(
  pom: string,
  phases: readonly string[],
  options: BuildOptions,
  home: string,
): Promise<string | undefined> {
  try {
    return (await planPom(pom, phases, options, checkoutOf(home, pom))).root;
  } catch (error) {
    if (error instanceof UnsupportedError)
      throw new UsageError(
        `there is nothing to compare, as real Maven would run both builds: ${error.message}`,
      );
    // Its subclasses are about the project; the class itself is about the command line.
    if (error instanceof UsageError && error.constructor === UsageError) throw error;
    return undefined;
  }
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
