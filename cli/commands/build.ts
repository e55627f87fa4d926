import { build as runBuild } from "../../client/build.ts";
import { startDaemonEarly, untilEarlyStart } from "../../client/embedded/launch.ts";
import { hostEnvironment, openHome } from "../../client/environment.ts";
import { chooseFarm } from "../../client/farm-choice.ts";
import { UnsupportedError } from "../../core/errors.ts";
import { quoteForShell } from "../../core/graph/graph.ts";
import { HANDOVER_STEP } from "../../maven/rules/handover/place.ts";
import { findJdk } from "../../workers/jvm/jdk.ts";
import { EXIT } from "../exit.ts";
import type { GitHubReport } from "../github/report.ts";
import type { BuildOptions } from "../options.ts";
import { plannerFor } from "../planner.ts";
import { interruptible } from "../signals.ts";
import { stderr } from "../terminal/output.ts";
import { type BuildReporter, Reporter } from "../terminal/reporter.ts";
import { hintAt, hintToWatcher, isWatched } from "../watch/channel.ts";

/** Gives the client the command's request and a planner, and renders its events. In a Maven project the targets are phases. */
export async function build(targets: readonly string[], options: BuildOptions): Promise<number> {
  if (options.watch && !isWatched) return (await import("./watch.ts")).watch(options);
  const reporter = await reporterFor(options);
  const github = await gitHubReportFor(options);
  const control = interruptible((event) => (github?.note(event), reporter.render(event)));
  let failNever = false;
  const planner = plannerFor(targets, options, {
    notify: (message) => reporter.render({ type: "notice", message }),
    onCompilesAhead() {
      const jdk = chooseFarm(options).remote ? undefined : findJdk(hostEnvironment());
      if (jdk) startDaemonEarly(openHome(), jdk.home);
    },
    onFlags(flags, root) {
      reporter.root = root;
      reporter.quiet = flags.quiet ?? false;
      failNever = flags.failNever ?? false;
    },
  });
  let result = await runBuild(options, planner, control).finally(untilEarlyStart);
  if (result.status === "ok" && result.steps.some(({ target }) => target.endsWith(`:${HANDOVER_STEP}`))) {
    reporter.stopProgress();
    result = await (await import("../maven/handover.ts")).finishInMaven(result, options);
  }
  const { error } = result;
  if (error instanceof UnsupportedError) {
    const { fallBack } = await import("../maven/fallback.ts");
    return fallBack({ ...result, error }, targets, options, reporter, control.signal);
  }
  // Under --watch, the file that an error names must be watched too, though no plan lists it.
  if (error !== undefined) hintToWatcher(hintAt(error));
  if (result.status === "detached") {
    reporter.stopProgress();
    stderr.write(`The build goes on. To follow it: ${attachCommand(result.id, options)}\n`);
  }
  reporter.stopProgress();
  await github?.write(result);
  const status = reporter.end(result);
  const hasStepFailed = error === undefined && (status === EXIT.failed || status === EXIT.tests);
  return failNever && hasStepFailed ? EXIT.ok : status;
}

async function reporterFor(options: BuildOptions): Promise<BuildReporter> {
  const { json = false, auditTests: audits, detach: detaches, directGoals } = options;
  // What a direct goal prints may be the input of another program.
  if (!options.asMaven)
    return new Reporter(json, { audits, detaches, keepsOffStdout: directGoals !== undefined });
  const { MavenReporter } = await import("../terminal/maven-reporter.ts");
  return new MavenReporter();
}

async function gitHubReportFor(options: BuildOptions): Promise<GitHubReport | undefined> {
  if (process.env.GITHUB_ACTIONS !== "true") return undefined;
  return new (await import("../github/report.ts")).GitHubReport(options);
}

function attachCommand(id: string, options: BuildOptions): string {
  const farm = options.farm ? ` --farm ${quoteForShell(options.farm)}` : "";
  const where = farm && options.exec === "local" ? `${farm} --exec local` : farm;
  const project = options.directory === "." ? "" : ` -C ${quoteForShell(options.directory)}`;
  return `bygg attach ${id}${where}${project}`;
}
