import { getOrMake } from "../../../../core/maps.ts";
import type { JobContext } from "../../../step/job-context.ts";
import type { TestOptions } from "../options.ts";
import { classesOf } from "./classes.ts";
import { inspectClasspath } from "./inspect.ts";

const known = new WeakMap<TestOptions, Promise<string | undefined>>();

/**
 * Returns why the module's test classes must all run in one JVM and have no results of their own, as a clause for users.
 * It looks at all selected classes, and needs none of them to have run.
 */
export function couplingOf(run: JobContext<TestOptions>): Promise<string | undefined> {
  return getOrMake(known, run.options, async () => {
    const classes = run.options.framework.name === "testng" ? classesOf(run) : [];
    if (classes.length < 2) return undefined;
    return (
      (await inspectClasspath(run, { className: "bygg.TestngCoupling", arguments: { classes } })) || undefined
    );
  });
}
