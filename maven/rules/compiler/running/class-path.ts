import { join } from "node:path";
import { isPath } from "../../../../core/paths.ts";
import { statIfPresent } from "../../../../files/system.ts";
import type { JobContext } from "../../../step/job-context.ts";
import type { CompileJobOptions } from "../options.ts";
import { type ClassPathUses, partsUsed } from "./summary.ts";

const [OLDEST_MULTI_RELEASE, NEWEST_MULTI_RELEASE] = [9, 1000];

/** The module's own folders, and then its dependencies. Some may not exist. */
export function classPathOf(options: CompileJobOptions): string[] {
  const { isTest, output, classes, ownAbi, classpath } = options;
  return [...(isTest ? [output, ownAbi ?? classes] : [...earlierReleases(options), classes]), ...classpath];
}

/** Records what a compile has read of its class path. Without `uses`, that is all of it. */
export async function recordClassPath(
  run: JobContext<CompileJobOptions>,
  uses: ClassPathUses | undefined,
): Promise<void> {
  const { step, summarised, options } = run;
  const whole = classPathOf(options).filter((path) => {
    const entry = summarised.get(path);
    const used = entry && uses && partsUsed(entry.parts, uses);
    const reads = used ? [...used].map((part) => `part ${entry.name} ${part}`) : (entry?.reads ?? []);
    for (const read of reads) step.reads.add(read);
    return !used;
  });
  // Without processors, the rule has staged and recorded all that javac could see of these.
  if (!options.processors) return;
  await run.select((take) => {
    for (const path of whole) {
      take.library(path);
      if (!statIfPresent(path)?.isDirectory()) continue;
      for (const name of uses?.asked.filter(isPath) ?? []) take.tree(join(path, name));
    }
  });
}

function earlierReleases({ multiRelease = 0, classes }: CompileJobOptions): string[] {
  const count = Math.max(0, Math.min(multiRelease, NEWEST_MULTI_RELEASE) - OLDEST_MULTI_RELEASE);
  return Array.from({ length: count }, (_, i) => `${classes}/META-INF/versions/${multiRelease - 1 - i}`);
}
