import type { Behaviour } from "../options.ts";
import { labelOf } from "./cases.ts";
import type { JournalEvent } from "./journal.ts";
import type { TestRecorder } from "./recorder.ts";

/** Translates JUnit 4's events for the recorder. Each selected class is one set, even if it is a suite of others. */
export function junit4Reader(
  recorder: TestRecorder,
  behaviours: readonly Behaviour[],
): (event: JournalEvent) => void {
  const nameOf = (display: string): string | undefined => {
    const open = display.lastIndexOf("(");
    if (open >= 0) return display.slice(0, open);
    return behaviours.includes("modernReports") ? undefined : display;
  };
  let [classStart, caseStart] = [0, 0];
  return (event) => {
    switch (event.kind) {
      case "classStarted":
        classStart = caseStart = event.time;
        return recorder.setStarted(event.name);
      case "classEnded":
        return recorder.setEnded(event.name, event.time - classStart);
      case "caseStarted":
        caseStart = event.time;
        return recorder.caseStarted(labelOf({ source: event.className, name: nameOf(event.display) }));
      case "case": {
        const { className: source, display: written, outcome, thrown, reason, time } = event;
        const [message, ms] = [thrown?.message ?? reason, time - caseStart];
        return recorder.caseEnded({ source, name: nameOf(written), written, outcome, message, thrown, ms });
      }
      default:
    }
  };
}
