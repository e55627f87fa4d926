import type { BuildResult } from "../../client/events.ts";
import { formatDuration } from "../../core/durations.ts";
import { describeStepFailure } from "../../core/failure.ts";
import { shownStatusOf } from "../../core/report.ts";
import { describeError } from "../exit.ts";
import { describeCounts } from "../terminal/reporter.ts";
import { testLines } from "../terminal/test-summary.ts";
import { printable } from "../terminal/text.ts";
import type { Annotation } from "./annotations.ts";

/* GitHub drops a summary of over 1 MiB, and a job's step may hold several builds. */
const MOST_FAILED_STEPS = 20;
const MOST_PROBLEMS = 20;
const MOST_SLOW_STEPS = 5;
const LONGEST_TEXT = 2000;

/** Users' text, which as character references can be neither Markdown nor HTML. */
function plain(text: string): string {
  return printable(text.slice(0, LONGEST_TEXT)).replace(
    /[\n!-'*+<>@[-`|~]/g,
    (special) => `&#${special.charCodeAt(0)};`,
  );
}

/** A build's summary in Markdown, for the page of a workflow's run. */
export function summaryOf(
  { id, status, error, steps, link }: BuildResult,
  problems: readonly Annotation[],
): string {
  const failed = steps.flatMap(({ target, failure, report }) =>
    failure
      ? `| <code>${plain(target)}</code> | ${plain(describeStepFailure(failure, report?.tests))} |`
      : [],
  );
  const slowest = steps
    .filter((step) => shownStatusOf(step) === "ran")
    .sort((a, b) => b.ms - a.ms)
    .slice(0, MOST_SLOW_STEPS)
    .map(({ target, ms }) => `| <code>${plain(target)}</code> | ${formatDuration(ms)} |`);
  const table = (head: string, rows: readonly string[]): string | false =>
    rows.length > 0 && [head, "|---|---|", ...rows].join("\n");
  const more = (all: readonly unknown[], most: number): string | false =>
    all.length > most && `${all.length - most} more are in the log.`;
  // The embedded farm's dashboard is gone with the job, and its address is a secret.
  const isShared = link !== undefined && !/^http:\/\/127\.0\.0\.1:\d+\/[^#]/.test(link);
  const parts = [
    `### bygg: build ${status}`,
    status === "detached"
      ? `Its id is <code>${plain(id)}</code>.`
      : `${describeCounts(steps)} in ${formatDuration(performance.now())}`,
    ...testLines(steps, false).map(plain),
    error !== undefined && `<pre>${plain(describeError(error))}</pre>`,
    isShared && `[Open it in the dashboard](<${link.replace(/[<>\s]/g, encodeURIComponent)}>)`,
    table("| Failed step | Cause |", failed.slice(0, MOST_FAILED_STEPS)),
    more(failed, MOST_FAILED_STEPS),
    ...problems.slice(0, MOST_PROBLEMS).map(({ title, message, file, line }) => {
      const place = file === undefined ? "" : ` at <code>${plain(`${file}:${line}`)}</code>`;
      return `<b>${plain(title)}</b>${place}\n\n<pre>${plain(message)}</pre>`;
    }),
    more(problems, MOST_PROBLEMS),
    table("| Slowest steps | Time |", slowest),
  ];
  return `${parts.filter(Boolean).join("\n\n")}\n\n`;
}
