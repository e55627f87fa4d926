import * as fs from "node:fs";
import { join } from "node:path";
import { StepError } from "../core/failure.ts";
import { lstatIfPresent, temporaryIn } from "./system.ts";

/* Detects clashes on disks that ignore case and Unicode normalisation in file names, as those of macOS usually do. */

function folded(name: string): string {
  return name.normalize("NFD").toLowerCase();
}

/** Throws if the folder, which must exist, cannot hold all of these names at once. */
export function checkNamesDistinct(dir: string, names: Iterable<string>): void {
  const seen = new Map<string, string>();
  for (const name of names) {
    const key = folded(name);
    const twin = seen.get(key);
    if (twin === undefined) seen.set(key, name);
    else if (areOneName(dir, twin, name)) {
      throw new StepError(
        `${JSON.stringify(twin)} and ${JSON.stringify(name)} are one name on the disk of ${dir}; rename one, or use a case-sensitive volume`,
      );
    }
  }
}

/** Whether two names mean one file here. Only a trial can tell, as it depends on the volume and even the folder. */
function areOneName(dir: string, a: string, b: string): boolean {
  const trial = temporaryIn(dir);
  fs.mkdirSync(trial);
  try {
    fs.writeFileSync(join(trial, a), "");
    return lstatIfPresent(join(trial, b)) !== undefined;
  } finally {
    fs.rmSync(trial, { recursive: true, force: true });
  }
}

/** Returns a test of whether a path differs from one of `paths` in case or accents only, and is the same file. */
export function caseVariantTest(paths: Iterable<string>): (path: string) => boolean {
  const byFoldedPath = new Map([...paths].map((path) => [folded(path), path]));
  return (path) => {
    const other = byFoldedPath.get(folded(path));
    if (other === undefined || other === path) return false;
    const [a, b] = [path, other].map(lstatIfPresent);
    return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
  };
}
