import { dirname } from "node:path";
import { variable } from "../../client/environment.ts";
import { displayPath } from "../../files/display-path.ts";
import type { PomCommand } from "../command-line/context.ts";
import { lockFileIn } from "../command-line/reactor.ts";
import { topFolderOf } from "../project/top.ts";
import { readLock } from "../repository/lock.ts";

/* Real Maven knows of no lock file. */

function lockFileOf({ pom, host }: PomCommand): string {
  return lockFileIn(topFolderOf(host.reader, dirname(pom)), host);
}

/** Why a whole build may not go to real Maven, as the end of a sentence. A lock of dependencies only allows it. */
export function objectionOfLock(command: PomCommand): string | undefined {
  const file = lockFileOf(command);
  if (variable("BYGG_FALLBACK", String) === "on" || !readLock(command.host.reader, file)?.platform)
    return undefined;
  return `which does not obey ${displayPath(file)}; set BYGG_FALLBACK=on to build without the lock`;
}

export function warnOfLock(command: PomCommand): void {
  const file = lockFileOf(command);
  if (command.host.reader.kindAt(file) === "file")
    command.host.note(`real Maven does not obey ${displayPath(file)}, so it may use other versions`);
}
