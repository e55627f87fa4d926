import { join } from "node:path";
import { OWN_DIR } from "../../core/offer/offer.ts";
import { ReadLog } from "../../workers/observe/read-log.ts";
import { StepWorkspace } from "../../workers/observe/workspace.ts";
import { Places, type Replacements } from "../job/places.ts";
import { withRepositoryPaths } from "../job/repository-paths.ts";
import { textOfValue, VALUE, valuesNamedIn, withValues } from "../job/values.ts";
import {
  BUILDER,
  LIBRARIES,
  LOCAL_REPOSITORY,
  projectPath,
  toolchainHome,
  VIRTUAL,
  virtualPath,
} from "../job/virtual.ts";
import type { MavenStep } from "./job-context.ts";
import { foldersIn, homeOf } from "./jvm-settings.ts";
import { PlanMismatch } from "./plan-mismatch.ts";

/** Maps each stand-in to its real path or value for one run in this workspace. */
export function placesOf(workspace: StepWorkspace, step: MavenStep): Places {
  const { job, mavenJdk, others: toolchains = [], libraries, local, host, reads } = step;
  const folders = foldersIn(workspace.top);
  const home = homeOf(step, folders.home);
  const { apart } = job.local ?? {};
  const user = textOfValue(reads.offer.values.get(VALUE.user)) ?? BUILDER;
  const reversible: Replacements = [
    [VIRTUAL.root, local?.project ?? workspace.root],
    [virtualPath(OWN_DIR), workspace.placeOf(OWN_DIR)],
    [VIRTUAL.tmp, folders.tmp],
    [LIBRARIES, libraries.dir],
    ...(apart === undefined ? [] : [[apart, join(workspace.root, projectPath(apart) ?? "")] as const]),
    ...(local ? [] : [[LOCAL_REPOSITORY, folders.repository] as const]),
  ];
  const others: Replacements = [
    [VIRTUAL.jdk, mavenJdk.home],
    ...toolchains.map(({ home }, index) => [toolchainHome(index), home] as const),
    [VIRTUAL.user, user],
  ];
  // A text could hold the user's real home folder by chance, so that is never turned back into a stand-in.
  const homes: Replacements = [[VIRTUAL.home, home]];
  return local || host?.machine
    ? new Places(reversible, [...others, ...homes])
    : new Places([...reversible, ...homes], others);
}

/** Replaces the tokens of values in a text, and records each value as read. */
export function withValuesOf(reads: ReadLog, text: string): string {
  for (const name of valuesNamedIn(text)) reads.value(name);
  return withValues(text, (name) => textOfValue(reads.offer.values.get(name)));
}

/** Stand-ins cannot be replaced in a jar or class. So a file bound for one gets the user's real paths, as reads. */
export function withUsersPlaces(staged: Buffer, { reads, host }: MavenStep): Buffer {
  let bytes = staged;
  if (bytes.includes(LIBRARIES)) {
    // Only the user's machine can tell what its local repository has.
    if (host?.machine) bytes = withRepositoryPaths(bytes, textOfValue(reads.value(VALUE.repository)) ?? "");
    else reads.addOutside("own packs the path of a library", "", false);
    if (host?.machine && bytes.includes(LIBRARIES))
      throw new PlanMismatch("a step packs the path of a library that the local repository lacks", null);
  }
  const pairIfUsed = (virtual: string, name: string): Replacements =>
    bytes.includes(virtual) ? [[virtual, textOfValue(reads.value(name)) ?? virtual]] : [];
  const pairs: Replacements = [
    ...pairIfUsed(VIRTUAL.root, VALUE.place),
    ...pairIfUsed(LOCAL_REPOSITORY, VALUE.repository),
    ...pairIfUsed(VIRTUAL.home, VALUE.home),
    [VIRTUAL.tmp, "/tmp"],
  ];
  return new Places(pairs).realBytes(bytes);
}
