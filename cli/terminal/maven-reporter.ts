import { resolve } from "node:path";
import type { BuildResult, ClientEvent } from "../../client/events.ts";
import type { TargetFinished } from "../../core/builds.ts";
import { formatDuration } from "../../core/durations.ts";
import { describeFailure } from "../../core/failure.ts";
import { shownStatusOf, testsOfSteps } from "../../core/report.ts";
import { decodeMixed } from "../../core/text.ts";
import { describeError, EXIT } from "../exit.ts";
import { stdout } from "./output.ts";
import type { BuildReporter } from "./reporter.ts";

import { printable } from "./text.ts";

const RULE = "-".repeat(72);
/** One of javac's messages: its place, its kind and its text, and then the source line with a caret below it. */
const DIAGNOSTIC = /^(.+\.java):(\d+): (error|warning): (.*)(?:\n.*\n( *)\^$)?/gm;

/** Renders a build in the lines of Maven's log that IDEs and scripts look for. Its exit status is Maven's too. */
export class MavenReporter implements BuildReporter {
  quiet = false;
  root = "";

  readonly render = (event: ClientEvent): void => {
    if (event.type === "notice" && !(event.isDetail && this.quiet)) this.say("WARNING", event.message);
    if (event.type === "link" && event.url) this.say("INFO", `Follow this build at ${event.url}`);
    if (event.type === "finished") this.finished(event.result, event.log ? decodeMixed(event.log) : "");
  };

  end({ status, error, steps, link }: BuildResult): number {
    const { run, failed, skipped } = testsOfSteps(steps);
    const isOk = status === "ok" && error === undefined;
    const cached = steps.filter((step) => shownStatusOf(step) === "cached").length;
    if (run > 0)
      this.say(
        failed > 0 ? "ERROR" : "INFO",
        `Tests run: ${run}, Failures: ${failed}, Errors: 0, Skipped: ${skipped}`,
      );
    this.say("INFO", [RULE, `BUILD ${isOk ? "SUCCESS" : "FAILURE"}`, RULE].join("\n"));
    this.say("INFO", `Total time:  ${formatDuration(performance.now())}`);
    this.say("INFO", `bygg took ${cached} of ${steps.length} steps from its cache${link ? `: ${link}` : ""}`);
    if (error !== undefined) this.say("ERROR", describeError(error));
    for (const { target, failure, report } of steps) {
      const cause =
        failure && (report?.tests?.failed ? "There are test failures." : describeFailure(failure));
      if (cause) this.say("ERROR", `Failed to execute goal ${target}: ${cause}`);
    }
    return isOk ? EXIT.ok : status === "cancelled" ? EXIT.interrupted : EXIT.failed;
  }

  stopProgress(): void {}

  private finished(result: TargetFinished, log: string): void {
    const { target, failure, command, report } = result;
    const status = shownStatusOf(result);
    if (status === "skipped") return;
    const colon = target.lastIndexOf(":");
    const goal = command ?? target.slice(colon + 1);
    this.say("INFO", `--- ${goal} @ ${target.slice(0, colon)} ---${status === "cached" ? " (cached)" : ""}`);
    for (const { name } of status === "cached" ? [] : (report?.classes?.ran ?? []))
      this.say("INFO", `Running ${name}`);
    if (log && (failure || (status === "ran" && !this.quiet)))
      stdout.write(`${printable(this.inMavensForm(log).trimEnd())}\n`);
  }

  private inMavensForm(log: string): string {
    return log.replace(
      DIAGNOSTIC,
      (_, file: string, line: string, kind: string, text: string, indent = "") => {
        const place = `${resolve(this.root, file)}:[${line},${(indent as string).length + 1}]`;
        return `[${kind.toUpperCase()}] ${place} ${text}`;
      },
    );
  }

  private say(level: "INFO" | "WARNING" | "ERROR", text: string): void {
    if (level !== "INFO" || !this.quiet) stdout.write(`${printable(text).replace(/^/gm, `[${level}] `)}\n`);
  }
}
