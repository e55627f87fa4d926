import type { JsonObject } from "../../../core/step.ts";
import type { ReadLog } from "../../../workers/observe/read-log.ts";
import { VALUE } from "../../job/values.ts";
import { describeUnpinned, noPins, parsePins, type Pins, writtenPins } from "../../repository/lock.ts";
import { isOwnFile, type OwnModule } from "../../repository/own-modules.ts";
import { NotLockedError } from "../../errors.ts";
import type { Session } from "../../session.ts";

/* How a lock reaches plugins that fetch as they run. Each pin is a value of the offer, so a step is keyed on those that it uses. */

export function lockValuesOf(session: Session): JsonObject {
  const { lock, draft } = session;

  const pins = draft?.kept ?? (lock?.platform && lock);
  if (!pins) return {};
  const values = Object.entries(writtenPins(pins)).flatMap(([table, entries]) =>
    // In a list, because a value that is null counts as absent.
    Object.entries(entries).map(([id, pin]) => [VALUE.pin(table, id), [pin]]),
  );
  const own = [...session.ownModules()].map(([name, modules]) => [
    VALUE.pin("own", name),
    JSON.stringify(modules),
  ]);
  return {
    ...(Object.fromEntries([...values, ...own]) as JsonObject),
    [VALUE.lock]: draft ? "extend" : "obey",
  };
}

/** What the lock says of one file or one list of versions. */
export interface Pinning {
  readonly pins: Pins;
  /** A lock is being made that has no pin for it yet. */
  readonly isNew: boolean;
}

/** Undefined if the build has no lock, or the file is the project's own. Throws NotLockedError if its lock lacks the entry. */
export function pinningOf(reads: ReadLog, table: keyof Pins, id: string): Pinning | undefined {
  const own = (name: string): OwnModule[] =>
    JSON.parse((reads.value(VALUE.pin("own", name)) ?? "[]") as string) as OwnModule[];
  if (table === "files" && isOwnFile(id, own)) return undefined;
  const value = reads.value(VALUE.pin(table, id));

  if (Array.isArray(value))
    return {
      pins: parsePins({ versions: {}, files: {}, [table]: { [id]: value[0] as unknown } }),
      isNew: false,
    };
  const use = reads.value(VALUE.lock);
  if (use === "obey") throw new NotLockedError(describeUnpinned(id));
  return use === undefined ? undefined : { pins: noPins(), isNew: true };
}
