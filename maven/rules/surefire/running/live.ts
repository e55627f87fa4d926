import type { JobContext } from "../../../step/job-context.ts";

/** As many as a step's log describes. */
const MOST_FAILURES = 50;
const LONGEST_LINE_HELD = 8000;

/** Tells the user what one JVM's tests are doing while they run. */
export interface LiveView {
  started(className: string): void;
  ended(className: string): void;
  /** Takes the very text that the step's log will have, so that the client can tell that it has shown it. */
  failed(description: string): void;
  /** Takes decoded text, in pieces of any size. */
  printed(text: string): void;
  /** For what the user must see at once, such as a debugger's port or a thread dump. It works after a cancel, too. */
  notice(text: string): void;
  close(): void;
}

/** Where nobody follows the step, as under `bygg rerun`, notices go to its log and the rest is dropped. */
export function liveView({ step: { live, log } }: Pick<JobContext<unknown>, "step">): LiveView {
  const running = new Set<string>();
  let failures = 0;
  // Output goes in whole lines, because that of the step's parts is mixed with it.
  let held = "";
  const release = (): void => {
    if (held !== "") live?.show({ kind: "output", text: `${held}\n` });
    held = "";
  };
  return {
    started(className) {
      running.add(className);
      live?.started(className);
    },
    ended(className) {
      release();
      running.delete(className);
      live?.ended(className);
    },
    failed(text) {
      release();
      if (++failures <= MOST_FAILURES) live?.show({ kind: "failure", text });
    },
    printed(text) {
      const end = text.lastIndexOf("\n") + 1;
      if (end > 0) live?.show({ kind: "output", text: held + text.slice(0, end) });
      held = (end > 0 ? "" : held) + text.slice(end);
      if (held.length > LONGEST_LINE_HELD) release();
    },
    notice(text) {
      release();
      if (live) live.show({ kind: "notice", text: text.trimEnd() });
      else log(Buffer.from(`${text.trimEnd()}\n`));
    },
    close() {
      release();
      for (const className of running) live?.ended(className);
    },
  };
}
