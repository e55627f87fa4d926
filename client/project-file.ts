import { dirname, join, relative, resolve } from "node:path";
import { UsageError } from "../core/errors.ts";
import { isWithin } from "../core/paths.ts";
import { shown } from "../files/shown.ts";
import { sight } from "../files/sight.ts";
import { lstatIfPresent } from "../files/system.ts";
import { isBuildFile, POM_FILE, requireProjectFile } from "../buildfile/read/find.ts";
import { pomIn } from "../maven/project/pom-file.ts";
import { topFolderOf } from "../maven/project/top.ts";
import type { PlanRequest } from "./plan/plan.ts";
import { Checkout } from "./checkout.ts";
import { TrackedPaths } from "./deliver/tracked.ts";

/** The POM that `-f` names, else the nearest build file or POM. */
export function projectFileOf({ directory, file: named }: { directory: string; file?: string }): string {
  if (named === undefined) return requireProjectFile(directory);
  const path = resolve(directory, named);
  const file = sight.kindAt(path) === "folder" ? pomIn(path) : path;
  if (sight.kindAt(file) !== "absent") return sight.realPath(file);
  throw new UsageError(`there is no POM at ${shown(file)}`);
}

/** For a command that only a Maven project has. */
export function pomOf(options: { directory: string; file?: string }): string {
  const file = projectFileOf(options);
  if (!isBuildFile(file)) return file;
  throw new UsageError(
    "this project is built by its build file, and this command needs a POM; name one with -f",
  );
}

/** All modules of a Maven project share one, wherever the build is started. */
export function checkoutOf(home: string, file: string): Checkout {
  return new Checkout(home, isBuildFile(file) ? file : join(topFolderOf(dirname(file)), POM_FILE));
}

/** What a planner may use of a checkout's state. */
export function knownTo(
  checkout: Checkout,
): Pick<PlanRequest, "hasher" | "stateDir" | "ignored" | "made" | "revisions"> {
  const tracked = new TrackedPaths();
  return {
    hasher: checkout.hasher,
    stateDir: checkout.dir,
    ignored: [checkout.home],
    revisions: checkout.read("revisions"),
    made: (root) =>
      [...checkout.read("made").values()]
        .filter(({ path }) => isWithin(path, root))
        .map((made) => ({
          ...made,
          path: relative(root, made.path),
          isUntouched: async () =>
            lstatIfPresent(made.path)?.mtimeMs === made.mtime && checkout.seals.areIntact([made]),
          releaseIfTracked(): boolean {
            if (!tracked.has(made.path)) return false;
            checkout.update("made", (table) => void table.delete(made.path));
            return true;
          },
        })),
  };
}
