import { realpathSync } from "node:fs";
import { UsageError } from "../core/errors.ts";
import { dependenciesOf } from "../core/graph/graph.ts";
import { sight } from "../files/sight.ts";
import { isBuildFile } from "../buildfile/read/find.ts";
import type { Plan, PlanRequest } from "./plan/plan.ts";
import { foreignFlagsIn } from "../cli/maven/foreign-flags.ts";
import type { PlannedBuild } from "../cli/maven/plan.ts";
import type { BuildOptions, Download } from "../cli/options.ts";
import { hintToWatcher } from "../cli/watch/channel.ts";
import type { Checkout, Destination } from "./checkout.ts";
import { sweepTemporaries, writtenBy } from "./deliver/clean.ts";
import { OutputPaths } from "./deliver/output-paths.ts";
import { checkoutOf, knownTo, projectFileOf } from "./project-file.ts";
import { adoptStrays } from "./deliver/strays.ts";

/** Finds the project that a folder belongs to, and plans its build. */
export async function planProject(
  options: BuildOptions,
  targets: readonly string[],
  home: string,
  notify: (message: string) => void,
  extent: Pick<PlanRequest, "everything" | "onlyLists"> = {},
): Promise<PlannedBuild & { checkout: Checkout }> {
  const { directory } = options;
  sight.open();
  const file = projectFileOf(options);
  const checkout = checkoutOf(home, file);
  await adoptStrays(checkout);
  if (!isBuildFile(file)) {
    const { planPomBuild } = await import("../cli/maven/plan.ts");
    return { ...(await planPomBuild(file, targets, options, checkout)), checkout };
  }
  // A build file is a program, which may look at anything.
  sight.close();
  if (options.projects)
    throw new UsageError(
      "-pl chooses Maven modules; with a build file, name targets, as in: bygg build NAME:test",
    );
  const foreign = foreignFlagsIn(options).find(({ isHarmless }) => !isHarmless);
  if (foreign)
    throw new UsageError(`${foreign.long} is an option of real Maven, which cannot run a build file`);
  const { planBuildFile } = await import("../buildfile/plan.ts");
  const plan = await planBuildFile(file, {
    targets,
    ...extent,
    observes: options.affected !== undefined || options.watch,
    onRoot: (root) => hintToWatcher({ root }),
    ...knownTo(checkout),
    async maven(dir) {
      const { surroundings, downloads } = await (
        await import("../cli/maven/surroundings.ts")
      ).mavenContext(options, dir, home);
      return { surroundings, rest: () => downloads.finish() };
    },
    notify,
    cwd: realpathSync.native(directory),
  });
  refuseUnsafeOutputs(plan);
  sweepTemporaries(plan);
  return { plan, checkout, options, notices: [] };
}

function refuseUnsafeOutputs({ root, targets }: Plan): void {
  const paths = new OutputPaths(root);
  for (const target of targets) {
    for (const path of writtenBy(target)) {
      const objection = paths.objectionTo(path);
      if (objection)
        throw new UsageError(
          `target ${JSON.stringify(target.name)} cannot write ${JSON.stringify(path)}: ${objection}`,
        );
    }
  }
}

/** Asking for a group is asking for its members. */
export function destinationOf(plan: Plan, download: Download): Destination {
  const { root, requested, targets, assemblies } = plan;
  const localRepository = plan.repositories?.properties?.["maven.repo.local"];
  if (download === "none" && !plan.next) return { root, assemblies, targets: [] };
  if (download === "all" || assemblies) return { root, assemblies, localRepository };
  const wanted = new Set(requested);
  for (const target of targets.toReversed())
    if (wanted.has(target.name) && !target.step) for (const name of dependenciesOf(target)) wanted.add(name);
  return { root, targets: [...wanted] };
}
