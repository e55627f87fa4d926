import { dirname, join, relative, resolve } from "node:path";
import { isWithin } from "../../core/paths.ts";
import { gaOf, type Gav, gavOf } from "../artifact.ts";
import type { OpenedReactor } from "../command-line/reactor.ts";
import { ModelError } from "../errors.ts";
import { managedIn, type Model } from "../model/types.ts";
import { declaredFrom } from "../pom-forms/rewrite.ts";
import { wordsOf } from "../project/opt-in.ts";
import { type Module, rootOf } from "../project/reactor.ts";
import { configFolderOf } from "../project/top.ts";
import { chainOf } from "../resolver/resolve.ts";
import { partsIn } from "../shorthand/merge.ts";
import { isSnapshot } from "../version.ts";

import { referencesIn } from "./coordinates.ts";

/* What a release asks of the effective models, before and after their versions change. */

export interface Project {
  readonly top: Module;
  readonly reactor: readonly Module[];
  /** The POMs of the modules under any profile, from the repository's root. The top one is first. */
  readonly poms: readonly string[];
  /** The other files in the repository that may hold a version. They need not exist. */
  readonly others: readonly string[];
}

export function projectOf({ reactor, session }: OpenedReactor, pom: string, root: string): Project {
  const declared = declaredFrom(session.reader, pom);
  const poms = [...declared.keys()];
  // The models lack the mix-ins of what is not active, which must not be left behind with an old version.
  const mixins = [...declared].flatMap(([file, model]) =>
    [model, ...(model.profiles ?? [])]
      .flatMap((holder: Partial<Model>) => holder.mixins ?? [])
      .flatMap(({ path }) => (path ? resolve(dirname(file), path) : [])),
  );
  const parts = reactor.flatMap(({ hierarchy }) => partsIn(hierarchy).flatMap((part) => part.pom.file ?? []));
  const config = join(configFolderOf(session.reader, dirname(pom)), ".mvn/maven.config");
  const others = [...parts, ...mixins, config].filter((file) => isWithin(file, root) && !poms.includes(file));
  const fromRoot = (files: readonly string[]): string[] => [...new Set(files)].map((f) => relative(root, f));
  const top = reactor.find(({ file }) => file === pom) as Module;
  return {
    top,
    reactor,
    poms: fromRoot([...poms, ...reactor.map(({ file }) => file)]),
    others: fromRoot(others),
  };
}

export async function refuseSnapshots({ reactor, session }: OpenedReactor): Promise<void> {
  const members = new Set(reactor.map(({ gav }) => gavOf(gav)));
  const isForeign = (gav: Partial<Gav>): boolean =>
    isSnapshot(gav.version ?? "") && !members.has(gavOf(gav as Gav));
  const refuse = ({ gav, model }: Module, found: readonly string[]): void => {
    if (found.length === 0 || wordsOf("allowSnapshots", model, session.facts)[0] === "true") return;
    const problem = `${gaOf(gav)} uses ${[...new Set(found)].join(", ")}`;
    throw new ModelError(model.at, `${problem}; a snapshot may change, so use releases`);
  };
  // What is declared comes first, as a snapshot that is nowhere to be found would stop the resolver.
  for (const module of reactor) refuse(module, declaredBy(module).filter(isForeign).map(gavOf));
  for (const module of reactor) {
    const { all } = await session.resolve(rootOf(module, session));
    const found = all.filter(({ artifact }) => isForeign(artifact));
    refuse(
      module,
      found.map((one) => `${gavOf(one.artifact)} (through ${gavOf((chainOf(one)[0] ?? one).artifact)})`),
    );
  }
}

function declaredBy({ model, boms, hierarchy }: Module): Gav[] {
  const parts = partsIn(hierarchy);
  // What others' BOMs and parents manage counts only if it is used.
  const own = new Set(
    parts.flatMap(({ pom, active }) => (pom.file ? managedIn(active) : [])).map((one) => one.artifactId),
  );
  const managed = managedIn(model).filter(({ artifactId }) => own.has(artifactId));
  const parents = parts.slice(1).flatMap(({ pom }) => (pom.file ? [] : (pom.model.parent ?? [])));
  const mixins = parts.flatMap((part) => part.mixins.map(({ reference }) => reference));
  return referencesIn([usedIn(model), managed, boms, parents, mixins]);
}

function usedIn({ parent, dependencies, build, reporting }: Model): unknown[] {
  return [parent, dependencies, build?.plugins, build?.extensions, reporting?.plugins];
}

/** Throws unless the modules, and what names them, have the new versions, and every other version is as it was. */
export function checkVersions(
  before: readonly Module[],
  after: readonly Module[],
  versionFor: (old: string) => string,
): void {
  const members = new Set(before.map(({ gav }) => gavOf(gav)));
  const moved = (gav: Gav): Gav =>
    members.has(gavOf(gav)) ? { ...gav, version: versionFor(gav.version) } : gav;
  const namedBy = ({ gav, model }: Module): Gav[] => [gav, ...referencesIn(usedIn(model))];
  for (const [i, module] of before.entries()) {
    const now = after[i];
    const found = new Set((now ? namedBy(now) : []).map(gavOf));
    const lacking = namedBy(module).find((gav) => !found.has(gavOf(moved(gav))));
    if (!lacking) continue;
    const advice = members.has(gavOf(lacking))
      ? "set its version in the project's POMs or .mvn/maven.config, and not by -D, the settings or an extension"
      : "give it a property that no module's version uses";
    throw new ModelError(
      module.model.at,
      `with the versions changed, this POM should name ${gavOf(moved(lacking))}, and does not; ${advice}`,
    );
  }
}
