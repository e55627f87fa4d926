import type { TargetFinished } from "../../core/builds.ts";
import type { BuildState } from "../../core/insight/build-state.ts";
import { groupBy } from "../../core/maps.ts";
import { suggest } from "../../core/suggest.ts";
import { listed } from "../../services/insight/wording.ts";
import { stdout } from "../terminal/output.ts";
import { printable } from "../terminal/text.ts";

/* What `bygg explain` says of test classes. The reasons are those that the worker recorded when it chose the classes. */

const MOST_REASONS_LISTED = 10;

export interface ClassOutcome {
  readonly name: string;
  readonly target: string;
  readonly status: "ran" | "cached" | "skipped";
  readonly reasons: readonly string[];
}

/** Every class of a cached step counts as cached, whatever the run that made the step's result did. */
export function classesOf({ target, status, report }: TargetFinished): ClassOutcome[] {
  const { ran = [], cached = [], unstarted = [], unselected } = report?.classes ?? {};
  const fromCache = (name: string): ClassOutcome => ({ name, target, status: "cached", reasons: [] });
  const whole =
    unselected === undefined ? [] : [`its module's classes are not selected one by one: ${unselected}`];
  return [
    ...ran.map(({ name, reasons }): ClassOutcome =>
      status === "cached"
        ? fromCache(name)
        : { name, target, status: "ran", reasons: reasons.length > 0 ? reasons : whole },
    ),
    ...cached.map(fromCache),
    ...unstarted.map((name): ClassOutcome => ({ name, target, status: "skipped", reasons: [] })),
  ];
}

/** Takes a simple or a full name. A nested class without a result of its own stands for the class that holds it. */
export function classesNamed({ finished }: BuildState, asked: string): ClassOutcome[] {
  const all = [...finished.values()].flatMap(classesOf);
  const dotted = (name: string): string => `.${name.replaceAll("$", ".")}`;
  for (let name = asked.replace(/(#.*|\.java)$/, ""); ; name = name.slice(0, name.lastIndexOf("$"))) {
    const found = all.filter((one) =>
      [one.name, one.name.replace(/\$.*/, "")].some((known) => dotted(known).endsWith(dotted(name))),
    );
    if (found.length > 0 || !name.includes("$")) return found;
  }
}

/** The message for a name that is no step and no class. Undefined if the build has no tests. */
export function noSuchClass({ id, finished }: BuildState, asked: string): string | undefined {
  const steps = [...finished.values()];
  if (!steps.some(({ report }) => report?.tests)) return undefined;
  const classes = steps.flatMap(classesOf).flatMap(({ name }) => [name, name.replace(/.*\./, "")]);
  const unlisted = steps.flatMap(({ target, report }) => (report?.tests && !report.classes ? target : []));
  const advice =
    unlisted.length > 0
      ? `; the classes of ${listed(unlisted)} are not recorded one by one, so name that step`
      : "; name a test class that this build included, or see bygg targets";
  const nearest = suggest(asked, [...finished.keys(), ...new Set(classes)]);
  return `build ${id} has no step or test class ${JSON.stringify(asked)}${nearest || advice}`;
}

export function aboutClass({ name, target, status, reasons }: ClassOutcome): string[] {
  const subject = `${stdout.colors.bold(printable(name))} in ${printable(target)}`;
  if (status === "cached") return [`${subject} did not run: its result was cached.`];
  if (status === "skipped") return [`${subject} did not run: its JVM ended before it started.`];
  if (reasons.length === 0) return [`${subject} ran with its step; see bygg explain ${printable(target)}`];
  return [`${subject} ran because`, ...reasons.map((reason) => `  ${printable(reason)}`)];
}

/** The classes that a step ran, grouped by the first reason of each. */
export function aboutClassesOf(step: TargetFinished): string[] {
  const all = classesOf(step);
  if (all.length === 0 || step.status === "cached") return [];
  const ran = all.filter(({ status }) => status === "ran");
  const groups = [...groupBy(ran, ({ reasons }) => reasons[0] ?? "the step ran")].sort(
    ([, a], [, b]) => b.length - a.length,
  );
  const others = groups.slice(MOST_REASONS_LISTED).flatMap(([, classes]) => classes).length;
  return [
    `It ran ${ran.length} of its ${all.length} test classes${ran.length > 0 ? ":" : "."}`,
    ...groups
      .slice(0, MOST_REASONS_LISTED)
      .map(([reason, classes]) =>
        printable(`  ${listed(classes.map(({ name }) => name))}, because ${reason}`),
      ),
    ...(others > 0 ? [`  and ${others} more, which --json lists`] : []),
  ];
}
