import * as fs from "node:fs";
import { join } from "node:path";
import { getOrMake } from "../../../../core/maps.ts";
import { statIfPresent } from "../../../../files/system.ts";
import { MAIN } from "../../../job/job.ts";
import type { JobContext } from "../../../step/job-context.ts";
import { PlanMismatch } from "../../../step/plan-mismatch.ts";
import type { TestOptions } from "../options.ts";
import { classesOf } from "./classes.ts";
import { inspectClasspath } from "./inspect.ts";

const DESCRIPTOR = "module-info.class";
const PLATFORM_OPENS = ["util", "logging"].map(
  (name) => `org.junit.platform.commons/org.junit.platform.commons.${name}`,
);

/** Where a test JVM finds the project's classes and its dependencies. */
export interface TestPaths {
  readonly classpath: readonly string[];
  /** Absent unless the tests run on the module path. */
  readonly modules?: {
    readonly path: readonly string[];
    /** The name of the main module, if the test classes are patched into it. */
    readonly patched?: string;
    /** The other options of `java` that concern modules. They name no file. */
    readonly flags: readonly string[];
  };
}

const known = new WeakMap<TestOptions, Promise<TestPaths>>();

/** Divides the classpath as Surefire does. The answer is the same for every JVM of the step. */
export function pathsOf(run: JobContext<TestOptions>): Promise<TestPaths> {
  return getOrMake(known, run.options, () => divide(run));
}

async function divide(run: JobContext<TestOptions>): Promise<TestPaths> {
  const { classpath, usesModules, behaviours, framework } = run.options;
  requirePlannedMain(run);
  if (!usesModules || !classpath.slice(0, 2).some((entry) => mayBeModule(entry, run))) return { classpath };
  await run.select((take) => {
    for (const entry of classpath)
      for (const path of isFile(entry)
        ? [entry]
        : [join(entry, DESCRIPTOR), join(entry, "META-INF/MANIFEST.MF")])
        take.tree(path);
  });
  const [head = "", ...places] = (
    await inspectClasspath(run, { className: "bygg.TestModules", arguments: {} })
  ).split("\n");
  const [kind, name] = head.split(" ");
  if (name === undefined) return { classpath };

  const on = (place: string): string[] => classpath.filter((_, i) => places[i] === place);
  const isPatched = kind === "main";
  const packages = new Set(classesOf(run).map((one) => `${name}/${one.replace(/\.[^.]*$/, "")}`));
  const opened = isPatched ? [...packages].sort() : framework.name === "platform" ? PLATFORM_OPENS : [];
  const flags = [
    ...opened.map((one) => `--add-opens=${one}=ALL-UNNAMED`),
    ...(isPatched ? [`--add-reads=${name}=ALL-UNNAMED`] : []),
    `--add-modules=${behaviours.includes("addsAllModules") ? "ALL-MODULE-PATH" : name}`,
  ];
  return {
    classpath: on("class"),
    modules: { path: on("module"), patched: isPatched ? name : undefined, flags },
  };
}

function isFile(path: string): boolean {
  return statIfPresent(path)?.isFile() ?? false;
}

/** A jar that lacks the descriptor's name anywhere is not worth a JVM to look into it. */
function mayBeModule(entry: string, { has, guard }: JobContext<TestOptions>): boolean {
  return isFile(entry)
    ? fs.readFileSync(guard.read(entry)).includes(DESCRIPTOR)
    : has(join(entry, DESCRIPTOR));
}

/** The planner goes by the packaging to tell whether Failsafe will find a jar. */
function requirePlannedMain({ options: { failsafe, classpath }, state }: JobContext<TestOptions>): void {
  if (failsafe?.classes === undefined) return;
  const file = state.artifact(MAIN)?.file ?? "";
  if ((/\.jar$/i.test(file) && isFile(file) ? file : failsafe.classes) !== classpath[1])
    throw new PlanMismatch("a goal has given the module another kind of artifact than its packaging has");
}
