import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { build } from "../../client/build.ts";
import type { BuildResult, ClientEvent } from "../../client/events.ts";
import { describeStepFailure } from "../../core/failure.ts";
import { decodeMixed } from "../../core/text.ts";
import type { MavenFlags } from "../../maven/command-line/flags.ts";
import type { Module } from "../../maven/project/reactor.ts";
import { isLinkageReport, ON_REQUEST, REPORT_STEP } from "../../maven/rules/linkage/options.ts";
import { linkageSettingsOf } from "../../maven/rules/linkage/settings.ts";
import { describeError, EXIT } from "../exit.ts";
import type { ClientOptions } from "../options.ts";
import { plannerFor } from "../planner.ts";
import { interruptible } from "../signals.ts";
import { noteLine, stderr } from "../terminal/output.ts";
import { describeCounts } from "../terminal/reporter.ts";
import { printable } from "../terminal/text.ts";
import type { OpenedProject } from "./project.ts";

/* The part of `bygg deps --check` that needs the project's classes, and so a build. */

interface LinkageScope {
  /** The phase or the targets to build. */
  readonly targets: readonly string[];
  /** Some module must link, so a check that cannot be made is a failure too. */
  readonly isRequired: boolean;
}

/** Undefined if no module has both code and dependencies, which spares such a project a build. */
export function linkageScopeOf({ session, modules, declared = [] }: OpenedProject): LinkageScope | undefined {
  const modeOf = ({ model }: Module): string | undefined => linkageSettingsOf(model, session.facts).mode;
  const hasCode = ({ file, model }: Module): boolean =>
    [join(dirname(file), "src/main"), model.build?.sourceDirectory ?? ""].some((path) => existsSync(path));
  const checked = (modules ?? declared).filter(
    (one) => modeOf(one) !== "ignore" && one.model.dependencies?.length && (modeOf(one) ?? hasCode(one)),
  );
  if (checked.length === 0) return undefined;
  return {
    targets: modules ? ["compile"] : checked.map(({ gav }) => `${gav.artifactId}:compile`),
    isRequired: checked.some((one) => modeOf(one) === "fail"),
  };
}

/** Compiles on the farm, writes nothing to the project, and prints what does not link. Returns an exit status. */
export async function checkLinkage(
  { targets, isRequired }: LinkageScope,
  given: ClientOptions & MavenFlags,
): Promise<number> {
  const define = [...(given.define ?? []), `bygg.${ON_REQUEST}=true`];
  const options = { ...given, define, download: "none", keepGoing: true } as const;
  const logs = new Map<string, string>();
  const notify = (message: string): void => void stderr.write(noteLine(message));
  const listener = (event: ClientEvent): void => {
    if (event.type === "notice" && !event.isDetail) notify(event.message);
    if (event.type === "finished" && event.log) logs.set(event.result.target, decodeMixed(event.log));
  };
  const result = await build(options, plannerFor(targets, options, { notify }), interruptible(listener));
  if (result.status === "cancelled") return EXIT.interrupted;

  const reports = result.steps.filter(({ target }) => isLinkageReport(target));
  const found = reports.filter(({ target }) => logs.get(target));
  for (const { target } of found.toSorted((a, b) => (a.target < b.target ? -1 : 1)))
    stderr.write(printable(`${target.slice(0, -REPORT_STEP.length)} ${logs.get(target)}`));
  const obstacles = obstaclesIn(result, logs);
  for (const text of obstacles) stderr.write(`linkage is not fully checked: ${text.trimEnd()}\n`);
  if (obstacles.length === 0) {
    const verdict = found.length > 0 ? `${found.length} with broken links` : "no broken links";
    const modules = `${reports.length} ${reports.length === 1 ? "module" : "modules"}`;
    stderr.write(`linkage: ${modules} checked, ${verdict} (steps: ${describeCounts(result.steps)})\n`);
  }

  const isBroken = found.some(({ failure }) => failure);
  if (!isBroken && !(isRequired && obstacles.length > 0)) return EXIT.ok;
  const problem = isBroken ? "the class path does not link" : "the check is incomplete";
  stderr.write(`${stderr.colors.red("error:")} ${problem}, and bygg.linkage is "fail"\n`);
  return EXIT.failed;
}

function obstaclesIn({ error, steps }: BuildResult, logs: ReadonlyMap<string, string>): string[] {
  const failures = steps.flatMap(({ target, failure }) =>
    failure && !(isLinkageReport(target) && logs.get(target))
      ? printable(`${target} failed: ${describeStepFailure(failure, undefined)}\n${logs.get(target) ?? ""}`)
      : [],
  );
  return error === undefined ? failures : [...failures, describeError(error)];
}
