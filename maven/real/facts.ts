import { basename, dirname, resolve } from "node:path";
import { groupBy } from "../../core/maps.ts";
import { isWithin } from "../../core/paths.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { ifVisible } from "../../files/system.ts";
import type { ObservedAccess } from "../../workers/observe/access.ts";
import { STAND_IN_VARIABLES } from "../job/values.ts";

/* Turns what real Maven read while it built the models into facts that a Memo can check again. */

const WRITES = /^(write|replace|delete|fill)$/;
const READS = /^(size|mode|time|content|execute|library)$/;
const UNCHECKABLE = /^(blind|tree|connect|send)$/;
const OF_THE_KERNEL = /^\/(dev|proc|sys)\//;
/** Only these files of the local repository ever change. */
const CHANGING = /SNAPSHOT|maven-metadata/;
/** Maven copies all variables, so none can be told to have gone unread. */
const VARIABLES = new RegExp(`^(?!BYGG_|${STAND_IN_VARIABLES.source.slice(1)})`);

export function recordAccesses(
  accesses: readonly ObservedAccess[],
  reader: InputRecorder,
  {
    started,
    root,
    localRepository,
  }: { readonly started: number; readonly root: string | undefined; readonly localRepository: string },
): void {
  reader.variablesLike(VARIABLES);
  if (accesses.length === 0 || accesses.some(({ kind }) => UNCHECKABLE.test(kind))) return reader.distrust();
  const onFiles = accesses.flatMap(({ kind, subject }) =>
    subject.startsWith("/") && !OF_THE_KERNEL.test(subject) ? { kind, path: resolve(subject) } : [],
  );
  const written = new Set(onFiles.flatMap(({ kind, path }) => (WRITES.test(kind) ? path : [])));
  const writtenSoFar = new Set<string>();
  const writtenIn = groupBy(written, dirname);
  for (const { kind, path } of onFiles) {
    if (isWithin(path, localRepository)) {
      if (!CHANGING.test(path)) continue;
      // Maven asks the repositories again each day.
      reader.trustUntil(new Date().setHours(24, 0, 0, 0));
    }
    if (WRITES.test(kind)) writtenSoFar.add(path);
    // A file that was read and then changed, such as a POM that gets its version, may give another answer next time.
    if (kind === "content" && written.has(path) && !writtenSoFar.has(path)) reader.distrust();
    // Maven would write such a file again if it were changed or deleted.
    if (WRITES.test(kind) && root !== undefined && isWithin(path, root) && reader.kindAt(path) === "file")
      reader.content(path);
    if (written.has(path)) continue;
    ifVisible(() => {
      if (kind === "kind" || kind === "link") reader.kindAt(path);
      else if (kind === "list" && reader.kindAt(path) === "folder")
        reader.entries(path, writtenIn.get(path)?.map((one) => basename(one)) ?? []);
      // A file that has changed since the start may have done so after Maven read it.
      else if (READS.test(kind) && (reader.file(path)?.ctimeMs ?? 0) >= started) reader.distrust();
    });
  }
}
