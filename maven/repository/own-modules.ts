import { dirname, resolve } from "node:path";
import { unlessThrown, UsageError } from "../../core/errors.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { pomIn } from "../project/pom-file.ts";
import { modulesNamedIn } from "../project/top.ts";
import { parseBuildPom } from "../shorthand/read.ts";
import { isSnapshot } from "../version.ts";

/*
 * A build of some modules takes the others from a repository. A lock must not pin those, or the build would go on using
 * a sibling as it was when the lock was made.
 */

/** What a module's own POM spells out. A part that it inherits without naming, or takes from a property, is absent. */
export type OwnModule = { readonly groupId?: string; readonly version?: string };

/** The modules of the project in a folder, under any profile, by artifact id. */
export function ownModulesIn(reader: InputRecorder, dir: string): Map<string, OwnModule[]> {
  const [modules, poms] = [new Map<string, OwnModule[]>(), new Set([pomIn(reader, dir)])];
  const plain = (text: string | undefined): string | undefined => (text?.includes("${") ? undefined : text);
  for (const pom of poms) {
    const bytes = reader.file(pom) && reader.content(pom);
    // The build itself reports a POM that it needs and cannot read.
    const model = bytes && unlessThrown(UsageError, () => parseBuildPom(bytes, pom, "mixin"));
    if (!model) continue;
    const { parent, groupId = parent?.groupId, artifactId = "", version = parent?.version } = model;
    modules.set(artifactId, [
      ...(modules.get(artifactId) ?? []),
      { groupId: plain(groupId), version: plain(version) },
    ]);
    for (const name of modulesNamedIn(reader, pom)) {
      const path = resolve(dirname(pom), name.trim().replaceAll("\\", "/"));
      poms.add(reader.kindAt(path) === "folder" ? pomIn(reader, path) : path);
    }
  }
  return modules;
}

/** Whether a pin's id names one of the modules as it is now. Their earlier releases are pinned like any library. */
export function isOwnFile(
  id: string,
  named: (artifactId: string) => readonly OwnModule[] | undefined,
): boolean {
  const [group, artifactId = "", ...rest] = id.split(":");
  const wanted = rest.at(-1) ?? "";
  return (named(artifactId) ?? []).some(
    ({ groupId = group, version }) => groupId === group && (isSnapshot(wanted) || wanted === version),
  );
}
