import type { JobContext } from "../../../step/job-context.ts";

const MOST_CLASSES_NAMED = 2;

/** Tells the user what one JVM's tests are doing while they run. Nothing that it is told goes into the step's log. */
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

export function liveView({ step }: Pick<JobContext<unknown>, "step">): LiveView {
  const { live = () => {} } = step;
  const running = new Set<string>();
  const showRunning = (): void => {
    const names = [...running].slice(0, MOST_CLASSES_NAMED).map((name) => name.replace(/.*\./, ""));
    const more = running.size - names.length;
    live({ kind: "status", text: names.join(", ") + (more > 0 ? ` and ${more} more` : "") });
  };
  return {
    started(className) {
      running.add(className);
      showRunning();
    },
    ended(className) {
      running.delete(className);
      showRunning();
    },
    failed: (text) => live({ kind: "failure", text }),
    printed: (text) => live({ kind: "output", text }),
    notice: (text) => live({ kind: "notice", text }),
    close() {
      running.clear();
      showRunning();
    },
  };
}
