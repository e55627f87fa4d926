import { readFileSync } from "node:fs";
import { gaOf } from "../artifact.ts";
import { elementOfModel } from "../model/write.ts";
import { PlainClasspaths } from "../plain/classpath.ts";
import { effectiveForMaven } from "../plain/effective.ts";
import { plainEquivalents } from "../plain/equivalent.ts";
import { besideSources, inPlace, withPlainPaths } from "../plain/paths.ts";
import type { Module } from "../project/reactor.ts";
import { Publications } from "../publish/publications.ts";
import type { Session } from "../session.ts";
import type { Element } from "../xml/element.ts";

/* The forms of a project's POMs that `bygg pom` prints or writes. */

export async function effectivePoms(
  modules: readonly Module[],
  session: Session,
): Promise<Map<Module, Element>> {
  const classpaths = new PlainClasspaths(session);
  const roots = new Map<Module, Element>();
  for (const module of modules)
    roots.set(module, elementOfModel(await effectiveForMaven(module, classpaths, session)));
  return roots;
}

/** The POMs as they would be in a project that has only plain ones, each named pom.xml. */
export async function plainPoms(
  modules: readonly Module[],
  reactor: readonly Module[],
  session: Session,
): Promise<Map<Module, Element>> {
  const placed = withPlainPaths(session.reader, await plainEquivalents(reactor, session), inPlace);
  const chosen = placed.filter(({ module }) => modules.includes(module));
  for (const caveat of chosen.flatMap(({ caveats }) => caveats)) session.observer.notice(caveat);
  return new Map(chosen.map(({ module, root }) => [module, root]));
}

/** A plain POM to write beside each source that needs one, by path, and the path that stands for `pom` among them. */
export async function plainPomFiles(
  pom: string,
  reactor: readonly Module[],
  session: Session,
): Promise<{ files: Map<string, Element>; top: string }> {
  const plains = await plainEquivalents(reactor, session);
  const naming = besideSources(session.reader, plains);
  const placed = withPlainPaths(session.reader, plains, naming).filter(({ isSource }) => !isSource);
  for (const caveat of placed.flatMap(({ caveats }) => caveats)) session.observer.notice(caveat);
  return { files: new Map(placed.map(({ path, root }) => [path, root])), top: naming(pom) };
}

/** The exact bytes of the POM that each of these modules publishes. */
export async function consumerPoms(
  modules: readonly Module[],
  reactor: readonly Module[],
  session: Session,
): Promise<(readonly [name: string, bytes: Buffer])[]> {
  const publications = new Publications(session, reactor);
  const poms: (readonly [string, Buffer])[] = [];
  for (const module of modules) {
    const bytes = publications.covers(module)
      ? Buffer.from(await publications.pomOf(module))
      : readFileSync(module.file);
    poms.push([gaOf(module.gav), bytes]);
  }
  return poms;
}
