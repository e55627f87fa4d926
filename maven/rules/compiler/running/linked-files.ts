import { join, relative } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { isWithin } from "../../../../core/paths.ts";
import type { JsonObject } from "../../../../core/step.ts";
import { ifVisible } from "../../../../files/system.ts";
import { ABI, MAIN } from "../../../job/job.ts";
import { VALUE } from "../../../job/values.ts";
import type { JobContext } from "../../../step/job-context.ts";
import { PlanMismatch } from "../../../step/plan-mismatch.ts";

/*
 * javac adds the files that a jar's Class-Path names to its class path. A native compile gets the jar alone, or only its
 * ABI. So the step that makes a module's jar says what it names, and the real plugin compiles if any of that is there.
 */

const OUTSIDE = "..";

/** The value that tells what the Class-Path of the artifact `key` names. There is none without a Class-Path. */
export function linkedFilesOf(
  { root, step }: JobContext<unknown>,
  key: string,
  jar: string,
  classPath: string | undefined,
): JsonObject | undefined {
  const paths = (classPath?.match(/\S+/g) ?? []).map((entry) => {
    const path = ifVisible(() => fileURLToPath(new URL(entry, pathToFileURL(jar))));
    return path !== undefined && isWithin(path, root) ? relative(root, path) : OUTSIDE;
  });
  return paths.length > 0 ? { [VALUE.linkedFiles(step.job.module, key)]: paths } : undefined;
}

export function requireNoLinkedFiles({ root, step, has }: JobContext<unknown>): void {
  for (const { module, keys } of step.job.artifacts) {
    if (module === step.job.module) continue;
    for (const key of keys) {
      const paths = (step.reads.value(VALUE.linkedFiles(module, key === ABI ? MAIN : key)) ?? []) as string[];
      const found = paths.find((path) => path === OUTSIDE || has(join(root, path)));
      if (found === undefined) continue;
      const what = found === OUTSIDE ? "a place outside the project" : found;
      throw new PlanMismatch(`the Class-Path of ${module} puts ${what} on its class path`);
    }
  }
}
