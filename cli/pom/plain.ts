import { basename } from "node:path";
import type { Element } from "../../maven/xml/element.ts";
import { shown } from "../../files/shown.ts";
import { plainEquivalents } from "../../maven/plain/equivalent.ts";
import { besideSources, inPlace, place } from "../../maven/plain/placing.ts";
import type { Module } from "../../maven/project/reactor.ts";
import type { Session } from "../../maven/session.ts";
import { pomOf } from "../../client/project-file.ts";
import { stdout } from "../terminal/output.ts";
import { writeGenerated } from "./generated.ts";

/** As they would be in a project that has only plain POMs, each a pom.xml. */
export async function plainPoms(
  modules: readonly Module[],
  reactor: readonly Module[],
  session: Session,
): Promise<Map<Module, Element>> {
  const placed = place(await plainEquivalents(reactor, session), inPlace);
  const chosen = placed.filter(({ module }) => modules.includes(module));
  for (const caveat of chosen.flatMap(({ caveats }) => caveats)) session.observer.notice(caveat);
  return new Map(chosen.map(({ module, root }) => [module, root]));
}

/** Returns what writes a plain POM beside each source that needs one. Maven reads them all, so -pl leaves none out. */
export async function writePlainPoms(
  reactor: readonly Module[],
  session: Session,
  options: { readonly directory: string; readonly file?: string; readonly json?: boolean },
): Promise<() => void> {
  const plains = await plainEquivalents(reactor, session);
  const naming = besideSources(plains);
  const placed = place(plains, naming).filter(({ isSource }) => !isSource);
  for (const caveat of placed.flatMap(({ caveats }) => caveats)) session.observer.notice(caveat);
  const top = naming(pomOf(options));
  return () => {
    writeGenerated(new Map(placed.map(({ path, root }) => [path, root])), options.json);
    if (options.json)
      stdout.write(
        `${JSON.stringify({ written: placed.map(({ path }) => shown(path)), top: shown(top) })}\n`,
      );
    else if (placed.length === 0) stdout.write("Maven reads these POMs as they are, so none was written\n");
    else if (basename(top) !== "pom.xml")
      stdout.write(`open ${shown(top)} in the IDE, or run mvn -f ${shown(top)}\n`);
  };
}
