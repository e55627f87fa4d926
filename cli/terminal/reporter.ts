import type { BuildResult, ClientEvent } from "../../client/events.ts";
import type { BuildStatus, TargetFinished } from "../../core/builds.ts";
import { formatDuration } from "../../core/durations.ts";
import { describeStepFailure, isFarmFault } from "../../core/failure.ts";
import { quoteForShell } from "../../core/graph/graph.ts";
import { shownStatusOf } from "../../core/report.ts";
import { decodeMixed } from "../../core/text.ts";
import { describeError, EXIT, exitStatusOf } from "../exit.ts";
import { LiveTexts } from "./live-texts.ts";
import { noteLine, type Output, printJson, reserveStdout, stderr, stdout } from "./output.ts";
import { liveProgress, plainProgress, type Progress, type RunningStep } from "./progress.ts";
import { testFields, testLines } from "./test-summary.ts";
import { printable } from "./text.ts";

const LONGEST_COMMAND_SHOWN = 4000;
const SAME_OUTAGE_MS = 30_000;

export type BuildReporter = Pick<Reporter, "quiet" | "render" | "end" | "stopProgress"> & {
  /** The folder from which logs name files. */
  root?: string;
};

/** Renders a build: its events as they come, and its result as a summary, JSON and an exit status. */
export class Reporter {
  /** Whether to show only failures and the summary. */
  quiet = false;
  private readonly state = {
    planned: 0,
    finished: new Set<string>(),
    cached: new Set<string>(),
    running: new Map<string, RunningStep>(),
  };
  private lastOutage = -Infinity;
  private link: string | undefined;
  private readonly output: Output;
  private readonly progress: Progress;
  private readonly live: LiveTexts;
  private readonly audits: boolean;
  private readonly detaches: boolean;

  /** `audits` says that the user has asked for an audit of the tests. */
  constructor(
    private readonly json: boolean,
    { audits = false, keepsOffStdout = false, detaches = false } = {},
  ) {
    this.audits = audits;
    this.detaches = detaches;
    if (json) reserveStdout();
    this.output = json || keepsOffStdout ? stderr : stdout;
    this.progress = this.output.interactive
      ? liveProgress(this.output, this.state)
      : plainProgress(this.output, this.state, (line) => this.quiet || this.print(this.output, line));
    this.live = new LiveTexts(this.output, (output, text) => this.print(output, text));
  }

  readonly render = (event: ClientEvent): void => {
    const { state } = this;
    switch (event.type) {
      case "running":
        return;
      case "notice":
        return event.isDetail && this.quiet ? undefined : this.print(stderr, noteLine(event.message));
      case "outage":
        return this.outage(event.error);
      case "planned":
        return void (state.planned = event.steps);
      case "link":
        return this.showLink(event.url);
      case "started":
        this.live.started(event.target);
        return void state.running.set(event.target, { worker: event.worker, since: Date.now(), working: [] });
      case "live": {
        const running = state.running.get(event.target);
        if (running) state.running.set(event.target, { ...running, working: event.working });
        return event.texts.forEach((text) => this.live.show(event.target, text));
      }
      case "stopped":
        return void state.running.delete(event.target);
      case "finished":
        return this.finished(event.result, event.log);
      case "nondeterministic": {
        const { red, bold } = stderr.colors;
        const lines = event.differences.map((text) => `  ${printable(text)}\n`).join("");
        return this.print(stderr, `${red("not deterministic")} ${bold(printable(event.target))}\n${lines}`);
      }
    }
  };

  /** Prints the result, and returns the exit status. */
  end(result: BuildResult): number {
    const { id, status, error, steps } = result;
    this.stopProgress();
    if (status === "detached") {
      if (this.json) printJson(documentOf(result, false, { status: "ok", detached: true }));
      else stdout.write(`${id}\n`);
      return EXIT.ok;
    }
    const message = error === undefined ? undefined : describeError(error);
    if (message !== undefined) stderr.write(`${stderr.colors.red("error:")} ${message}\n`);
    if (message === undefined || steps.length > 0) this.output.write(`${this.summary(status, result)}\n`);
    if (this.json) printJson(documentOf(result, this.audits, { status, error: message }));

    if (status === "cancelled") return EXIT.interrupted;
    if (error !== undefined) return exitStatusOf(error);
    if (status === "ok") return EXIT.ok;
    const failed = steps.filter(({ failure }) => failure);
    if (failed.some(({ failure, report }) => report?.undelivered ?? (failure && isFarmFault(failure))))
      return EXIT.farm;
    return failed.length > 0 && failed.every(({ report }) => report?.blamesTests ?? report?.tests?.failed)
      ? EXIT.tests
      : EXIT.failed;
  }

  /** Clears the progress display, so that something else can write to the terminal. */
  stopProgress(): void {
    this.progress.stop();
  }

  /** With `--detach`, standard output holds only the id. */
  private showLink(url: string | undefined): void {
    if (url === undefined || url === this.link) return;
    this.link = url;
    const output = this.detaches ? stderr : this.output;
    if (!this.quiet) this.print(output, `${output.colors.dim(`follow it at ${printable(url)}`)}\n`);
  }

  /** Reports an outage once, however many calls meet it. */
  private outage({ message }: Error): void {
    const now = performance.now();
    if (now - this.lastOutage > SAME_OUTAGE_MS)
      this.print(stderr, noteLine(`trying again: ${message.replace(/; check that.*/, "")}`));
    this.lastOutage = now;
  }

  /** A target's line and its log are written together, so the logs of parallel steps never mix. */
  private finished(result: TargetFinished, bytes?: Uint8Array): void {
    const { target, failure, command = "" } = result;
    const status = shownStatusOf(result);
    const { output, state } = this;
    state.running.delete(target);
    state.finished.add(target);
    state.cached[status === "cached" ? "add" : "delete"](target);
    const log = this.live.finished(result, bytes ? decodeMixed(bytes) : "");
    if (failure) {
      const { red, dim } = stderr.colors;
      const cut =
        command.length > LONGEST_COMMAND_SHOWN ? `${command.slice(0, LONGEST_COMMAND_SHOWN)} …` : command;
      const head = `${red("failed")} ${heading(result, stderr)}: ${printable(describeStepFailure(failure, result.report?.tests))}\n`;
      this.print(stderr, head + (cut && `${dim(`$ ${printable(cut)}`)}\n`) + showLog(log, stderr));
    } else if (result.cancelled && !this.quiet)
      this.print(
        stderr,
        `${stderr.colors.yellow("cancelled")} ${heading(result, stderr)}\n${showLog(log, stderr)}`,
      );
    else if (status === "ran" && !this.quiet && (log || !output.interactive))
      this.print(output, `${output.colors.green("ran")} ${heading(result, output)}\n${showLog(log, output)}`);
  }

  private summary(status: BuildStatus, { steps, link, nondeterministic }: BuildResult): string {
    const { green, red, yellow, bold, dim } = this.output.colors;
    const counts = describeCounts(steps);
    const paint = { ok: green, failed: red, cancelled: yellow }[status];
    const again = steps.find(({ failure, action }) => action && failure && !isFarmFault(failure));
    const debug = again?.report?.tests?.failed ? " (add --debug to wait for a debugger)" : "";
    const lines = [
      again &&
        `to run it again here: bygg rerun ${again.target.startsWith("-") ? "-- " : ""}${printable(quoteForShell(again.target))}${debug}`,
      link !== undefined && !this.quiet && dim(`details: ${printable(link)}`),
      nondeterministic &&
        `determinism: ${nondeterministic.length === 0 ? "every step made the same outputs twice" : `${nondeterministic.length} of the steps made something else the second time`}`,
      ...testLines(steps, this.audits),
      `${bold(paint(`build ${status}:`))} ${counts} in ${formatDuration(performance.now())}`,
    ];
    return lines.filter(Boolean).join("\n");
  }

  private print(output: Output, text: string): void {
    this.progress.clear();
    this.live.interrupt();
    output.write(text);
  }
}

/** The document that `--json` prints. */
function documentOf(
  { id, steps, link, localReasons, nondeterministic }: BuildResult,
  audits: boolean,
  fields: object,
): object {
  const targets = steps.map((step) => ({
    name: step.target,
    status: shownStatusOf(step),
    worker: step.worker,
    ms: step.ms,
    error: step.failure && describeStepFailure(step.failure, step.report?.tests),
    cancelled: step.cancelled,
    widened: step.observed?.widened,
    uncached: step.observed?.uncached,
    attempts: step.attempts,
    compiled: step.status === "ran" ? step.report?.compiled : undefined,
    local: localReasons?.get(step.target),
  }));
  return { id, ...fields, targets, ...testFields(steps, audits), url: link, nondeterministic };
}

export function describeCounts(steps: readonly TargetFinished[]): string {
  const counts = { ran: 0, cached: 0, failed: 0, cancelled: 0, skipped: 0 };
  for (const step of steps) counts[step.cancelled ? "cancelled" : shownStatusOf(step)]++;
  const shown = Object.entries(counts).filter(
    ([status, count]) => count > 0 || !/cancelled|skipped/.test(status),
  );
  return shown.map(([status, count]) => `${count} ${status}`).join(", ");
}

function heading({ target, worker, ms, report }: TargetFinished, { colors }: Output): string {
  const { count = 0, of = 0 } = report?.compiled ?? {};
  const share = count < of ? `, ${count} of ${of} sources` : "";
  const details = worker ? ` (${formatDuration(ms)} on ${printable(worker)}${share})` : "";
  return colors.bold(printable(target)) + colors.dim(details);
}

function showLog(log: string, { colors }: Output): string {
  if (!log) return "";
  return `${printable(log.replace(/\r?\n$/, ""), colors.isColorSupported)}\n`;
}
