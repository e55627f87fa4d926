import { UsageError } from "../../core/errors.ts";
import { compareVersions, isSnapshot } from "../version.ts";

export const SNAPSHOT = "-SNAPSHOT";

export interface Versions {
  readonly version: string;
  readonly next: string;
}

/** The versions that follow `current`, unless the user has chosen others. */
export function versionsAfter(current: string, chosen: Partial<Versions> = {}): Versions {
  if (chosen.version === undefined && !current.endsWith(SNAPSHOT))
    throw new UsageError(`the version ${current} is no snapshot; name the version to release`);
  const version = wellFormed(chosen.version ?? current.slice(0, -SNAPSHOT.length));
  if (isSnapshot(version) || /^(LATEST|RELEASE)$/.test(version))
    throw new UsageError(`${version} cannot be released; name a version such as 1.2.0`);
  const following = wellFormed(chosen.next ?? increased(version));
  const next = following.endsWith(SNAPSHOT) ? following : following + SNAPSHOT;
  if (chosen.next !== undefined && compareVersions(next, version + SNAPSHOT) === 0)
    throw new UsageError(`${next} comes before the release ${version}; give --next another version`);
  return { version, next };
}

function wellFormed(version: string): string {
  if (/^[a-z\d][\w.+-]*$/i.test(version) && !/\.\.|--/.test(version)) return version;
  throw new UsageError(`${JSON.stringify(version)} is no version; use letters, digits and ._+-, as in 1.2.0`);
}

/** Raises the last number, and keeps its width: 1.9 gives 1.10, 2.0-rc1 gives 2.0-rc2, and 24.01 gives 24.02. */
function increased(version: string): string {
  const last = /\d+(?=\D*$)/;
  if (!last.test(version)) throw new UsageError(`${version} has no number to raise; give --next VERSION`);
  return version.replace(last, (digits) => String(BigInt(digits) + 1n).padStart(digits.length, "0"));
}
