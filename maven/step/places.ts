import { join } from "node:path";
import { type Pairs, Places } from "../job/places.ts";
import { textOfValue, VALUE, valuesNamedIn, withValues } from "../job/values.ts";
import { BUILDER, LIBRARIES, LOCAL_REPOSITORY, projectPath, VIRTUAL, virtualPath } from "../job/virtual.ts";
import { OWN_DIR } from "../../core/offer/offer.ts";
import { ReadLog } from "../../workers/observe/read-log.ts";
import { Workspace } from "../../workers/observe/workspace.ts";
import { withRepositoryPaths } from "./libraries.ts";
import { Misfit } from "./misfit.ts";
import type { MavenStep } from "./run.ts";
import { foldersIn, homeOf } from "./surroundings.ts";

/** The stand-ins of one run, and what they are in its workspace. */
export function placesOf(workspace: Workspace, step: MavenStep): Places {
  const { job, jdk, libraries, local, host, reads } = step;
  const folders = foldersIn(workspace.top);
  const home = homeOf(step, folders.home);
  const { apart } = job.local ?? {};
  const user = textOfValue(reads.offer.values.get(VALUE.user)) ?? BUILDER;
  const reversible: Pairs = [
    [VIRTUAL.root, local?.project ?? workspace.root],
    [virtualPath(OWN_DIR), workspace.placeOf(OWN_DIR)],
    [VIRTUAL.tmp, folders.tmp],
    [LIBRARIES, libraries.dir],
    ...(apart === undefined ? [] : [[apart, join(workspace.root, projectPath(apart) ?? "")] as const]),
    ...(local ? [] : [[LOCAL_REPOSITORY, folders.repository] as const]),
  ];
  const others: Pairs = [
    [VIRTUAL.jdk, jdk.home],
    [VIRTUAL.user, user],
  ];
  // The user's real home folder may be a word that any text has by chance.
  const homes: Pairs = [[VIRTUAL.home, home]];
  return local || host?.machine
    ? new Places(reversible, [...others, ...homes])
    : new Places([...reversible, ...homes], others);
}

/** Puts in the values that a text stands on, which is to read them. */
export function withValuesOf(reads: ReadLog, text: string): string {
  for (const name of valuesNamedIn(text)) reads.value(name);
  return withValues(text, (name) => textOfValue(reads.offer.values.get(name)));
}

/** A jar or a class cannot keep stand-ins. What goes into one gets the user's own places, and so is keyed on them. */
export function withUsersPlaces(staged: Buffer, { reads, host }: MavenStep): Buffer {
  let bytes = staged;
  if (bytes.includes(LIBRARIES)) {
    // Only the user's machine can tell what its local repository has.
    if (host?.machine) bytes = withRepositoryPaths(bytes, textOfValue(reads.value(VALUE.repository)) ?? "");
    else reads.addOutside("own packs the path of a library", "", false);
    if (host?.machine && bytes.includes(LIBRARIES))
      throw new Misfit("a step packs the path of a library that the local repository lacks", null);
  }
  const asked = (virtual: string, name: string): Pairs =>
    bytes.includes(virtual) ? [[virtual, textOfValue(reads.value(name)) ?? virtual]] : [];
  const pairs: Pairs = [
    ...asked(VIRTUAL.root, VALUE.place),
    ...asked(LOCAL_REPOSITORY, VALUE.repository),
    ...asked(VIRTUAL.home, VALUE.home),
    [VIRTUAL.tmp, "/tmp"],
  ];
  return new Places(pairs).realBytes(bytes);
}
