import type { BuildStatus, TargetFinished } from "../../core/builds.ts";
import { formatDuration } from "../../core/durations.ts";
import { describeFailure, isFarmFault } from "../../core/failure.ts";
import { quoteForShell } from "../../core/graph/graph.ts";
import { sumOfTests, type TestCounts } from "../../core/report.ts";
import { decodeMixed } from "../../core/text.ts";
import { describeError, EXIT, exitStatusOf } from "../exit.ts";
import { noteLine } from "./notes.ts";
import { type Output, reserveStdout, stderr, stdout } from "./output.ts";
import { type Progress, startProgress } from "./progress.ts";
import { printable } from "./text.ts";

const LONGEST_COMMAND_SHOWN = 4000;
const SAME_OUTAGE_MS = 30_000;

/** A step whose two runs differ. */
export interface Unsteady {
  readonly target: string;
  readonly differences: readonly string[];
}

/** Tells the user about one build as it goes, and gives its result as a summary, JSON and an exit status. */
export class Reporter {
  readonly results = new Map<string, TargetFinished>();
  /** How many steps there will be results for. */
  planned = 0;
  /** Only failures and the summary are shown. */
  quiet = false;
  /** Its page in the farm's dashboard. */
  link: string | undefined;
  /** Why each of these steps has run on this machine, though the build is on a shared farm. */
  readonly local = new Map<string, string>();
  private unsteady: Unsteady[] | undefined;
  private readonly counts = { ran: 0, cached: 0, failed: 0, skipped: 0 };
  private readonly running = new Map<string, { worker: string; since: number }>();
  private lastOutage = -Infinity;
  private readonly output: Output;
  private readonly progress: Progress | undefined;

  constructor(
    /** It changes if the build has to be submitted again. */
    public id: string,
    private readonly json: boolean,
    /** It prints nothing, for a build that is only a means to another. */
    private readonly isSilent = false,
  ) {
    if (json) reserveStdout();
    this.output = json ? stderr : stdout;
    this.progress = isSilent
      ? undefined
      : startProgress(this.output, () => ({
          finished: this.results.size,
          planned: this.planned,
          cached: this.counts.cached,
          running: this.running,
          link: this.link,
        }));
  }

  notice(...messages: (string | undefined)[]): void {
    for (const message of messages) if (message !== undefined) this.print(stderr, noteLine(message));
  }

  /** Says so once, however many calls meet the same outage. */
  readonly outage = ({ message }: Error): void => {
    const now = performance.now();
    if (now - this.lastOutage > SAME_OUTAGE_MS)
      this.notice(`trying again: ${message.replace(/; check that.*/, "")}`);
    this.lastOutage = now;
  };

  started(target: string, worker: string): void {
    this.running.set(target, { worker, since: Date.now() });
  }

  /** For a step that has run again, and is not reported twice. */
  stopped(target: string): void {
    this.running.delete(target);
  }

  /** A target's line and its log are written together, so the logs of parallel steps never mix. */
  finished(result: TargetFinished, log?: Uint8Array): void {
    const { target, status, failure, command } = result;
    this.running.delete(target);
    const earlier = this.results.get(target);
    if (earlier) this.counts[earlier.status]--;
    this.results.set(target, result);
    this.counts[status]++;
    if (failure) {
      const { red, dim } = stderr.colors;
      const typed =
        command && command.length > LONGEST_COMMAND_SHOWN
          ? `${command.slice(0, LONGEST_COMMAND_SHOWN)} …`
          : command;
      const head = `${red("failed")} ${heading(result, stderr)}: ${printable(reasonOf(result), false)}\n`;
      this.print(
        stderr,
        head + (typed ? `${dim(`$ ${printable(typed, false)}`)}\n` : "") + showLog(log, stderr),
      );
    } else if (status === "ran" && !this.quiet && (log || !this.output.interactive)) {
      const { output } = this;
      this.print(output, `${output.colors.green("ran")} ${heading(result, output)}\n${showLog(log, output)}`);
    }
  }

  /** What --check-determinism has found. */
  checked(unsteady: readonly Unsteady[]): void {
    (this.unsteady ??= []).push(...unsteady);
    for (const { target, differences } of unsteady) {
      const lines = differences.map((text) => `  ${printable(text, false)}\n`);
      this.print(
        stderr,
        `${stderr.colors.red("not deterministic")} ${stderr.colors.bold(printable(target, false))}\n${lines.join("")}`,
      );
    }
  }

  /** Returns the exit status. An error is what ended the build, if no target did. */
  end(ending: BuildStatus, error?: unknown): number {
    this.progress?.stop();
    const status = ending === "ok" && this.unsteady?.length ? "failed" : ending;
    const message = error === undefined ? undefined : describeError(error);
    if (message !== undefined) stderr.write(`${stderr.colors.red("error:")} ${message}\n`);
    if (message === undefined || this.results.size > 0) this.output.write(`${this.summary(status)}\n`);
    if (this.json) this.writeJson({ status, error: message });

    if (status === "cancelled") return EXIT.interrupted;
    if (error !== undefined) return exitStatusOf(error);
    if (status === "ok") return EXIT.ok;
    const failed = [...this.results.values()].filter(({ failure }) => failure);
    if (failed.some(({ failure, report }) => report?.undelivered ?? (failure && isFarmFault(failure))))
      return EXIT.farm;
    return failed.length > 0 && failed.every(({ report }) => report?.tests?.failed)
      ? EXIT.tests
      : EXIT.failed;
  }

  /** Leaves the terminal to another program. */
  stopProgress(): void {
    this.progress?.stop();
  }

  detached(attachCommand: string): number {
    this.progress?.stop();
    stderr.write(`The build goes on. To follow it: ${attachCommand}\n`);
    if (this.json) this.writeJson({ status: "ok", detached: true });
    else stdout.write(`${this.id}\n`);
    return EXIT.ok;
  }

  private summary(status: BuildStatus): string {
    const { green, red, yellow, bold } = this.output.colors;
    const { ran, cached, failed, skipped } = this.counts;
    const counts = `${ran} ran, ${cached} cached, ${failed} failed${skipped > 0 ? `, ${skipped} skipped` : ""}`;
    const paint = { ok: green, failed: red, cancelled: yellow }[status];
    const line = `${bold(paint(`build ${status}:`))} ${counts} in ${formatDuration(performance.now())}`;
    const tests = this.tests();
    const { link, unsteady, quiet } = this;
    const again = [...this.results.values()].find(
      ({ failure, action }) => action && failure && !isFarmFault(failure),
    );
    const debug = again?.report?.tests?.failed ? " (add --debug to wait for a debugger)" : "";
    const lines = [
      again && `to run it again here: bygg rerun ${printable(quoteForShell(again.target), false)}${debug}`,
      link !== undefined && !quiet && this.output.colors.dim(`details: ${printable(link, false)}`),
      unsteady &&
        `determinism: ${unsteady.length === 0 ? "every step made the same twice" : `${unsteady.length} of the steps made something else the second time`}`,
      tests.run > 0 && `tests: ${tests.run} run, ${tests.failed} failed, ${tests.skipped} skipped`,
      line,
    ];
    return lines.filter(Boolean).join("\n");
  }

  private tests(): TestCounts {
    return sumOfTests([...this.results.values()].map(({ report }) => report?.tests));
  }

  private writeJson(fields: object): void {
    const targets = [...this.results.values()].map((result) => ({
      name: result.target,
      status: result.status,
      worker: result.worker,
      ms: result.ms,
      error: result.failure && reasonOf(result),
      widened: result.observed?.widened,
      uncached: result.observed?.uncached,
      attempts: result.attempts,
      local: this.local.get(result.target),
    }));
    const tests = this.tests();
    stdout.write(
      `${JSON.stringify({ id: this.id, ...fields, targets, tests, url: this.link, nondeterministic: this.unsteady })}\n`,
    );
  }

  private print(output: Output, text: string): void {
    if (this.isSilent) return;
    this.progress?.clear();
    output.write(text);
  }
}

function reasonOf({ failure, report }: TargetFinished): string {
  const { run = 0, failed = 0 } = report?.tests ?? {};
  return failed > 0 || !failure ? `${failed} of ${run} tests failed` : describeFailure(failure);
}

function heading({ target, worker, ms }: TargetFinished, { colors }: Output): string {
  const details = worker ? ` (${formatDuration(ms)} on ${printable(worker, false)})` : "";
  return colors.bold(printable(target, false)) + colors.dim(details);
}

function showLog(log: Uint8Array | undefined, { colors }: Output): string {
  if (!log) return "";
  return `${printable(decodeMixed(log).replace(/\r?\n$/, ""), colors.isColorSupported)}\n`;
}
