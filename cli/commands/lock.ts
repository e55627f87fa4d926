import { unlessThrown, UsageError } from "../../core/errors.ts";
import { allInOrder } from "../../core/promises.ts";
import { displayPath } from "../../files/display-path.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import type { MavenFlags } from "../../maven/command-line/flags.ts";
import { type Pins, readLock, writeLock } from "../../maven/repository/lock.ts";
import type { Session } from "../../maven/session.ts";
import { isSnapshot } from "../../maven/version.ts";
import { type OpenedProject, withProject } from "../maven/project.ts";
import type { ClientOptions } from "../options.ts";
import { printResult } from "../terminal/output.ts";
import { counted } from "../terminal/text.ts";

export async function lock(options: ClientOptions & MavenFlags & { readonly add?: boolean }): Promise<void> {
  if (!options.add && (options.projects ?? options.nonRecursive))
    throw new UsageError("a new lock covers every module; leave out -pl and -N, or use --add");
  // A lock is meant to last, so it is made from what the repositories have now, and not from cached metadata.
  const fresh = { ...options, updateSnapshots: true };
  const session = await withProject(fresh, fetchAll, options.add ? "extend" : "replace");
  const { lockFile, used, observer } = session;
  const old = unlessThrown(UsageError, () => readLock(UNRECORDED, lockFile));
  for (const [id, pin] of used.files) {
    const before = old?.files.get(id);
    if (pin && before && pin.digest !== before.digest && !isSnapshot(id))
      observer.notice(`${id} is a release, yet its content has changed since the last lock`);
  }
  const kept = options.add ? old : undefined;
  const pins: Pins = {
    versions: new Map([...(kept?.versions ?? []), ...used.versions]),
    files: new Map([...(kept?.files ?? []), ...used.files]),
  };
  writeLock(lockFile, pins);
  const summary = { file: displayPath(lockFile), files: pins.files.size };
  printResult(options.json, summary, `pinned ${counted(summary.files, "file")} in ${summary.file}`);
}

async function fetchAll({ session, roots }: OpenedProject): Promise<Session> {
  const fetched = roots.map(async (root) => {
    const { all } = await session.resolve(root);
    await session.filesOf(all.filter((resolved) => session.isExternal(resolved)));
  });
  await allInOrder(fetched);
  return session;
}
