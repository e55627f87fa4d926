import type { Behaviour } from "../options.ts";
import { type CaseListener, labelOf } from "./cases.ts";
import type { JournalEvent } from "./journal.ts";

/** Translates the events of JUnit 4 and of TestNG, whose runners say themselves where a set starts and ends. */
export function junit4Reader(
  listener: CaseListener,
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
        return listener.setStarted(event.name);
      case "classEnded":
        return listener.setEnded(event.name, event.time - classStart);
      case "caseStarted":
        caseStart = event.time;
        return listener.caseStarted(() => labelOf({ source: event.className, name: nameOf(event.display) }));
      case "case": {
        const { className: source, display: written, outcome, thrown, reason, time } = event;
        const [message, ms] = [thrown?.message ?? reason, time - caseStart];
        return listener.caseEnded({ source, name: nameOf(written), written, outcome, message, thrown, ms });
      }
      default:
    }
  };
}
