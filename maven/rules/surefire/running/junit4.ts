import type { Behaviour } from "../options.ts";
import { labelOf, type Listener } from "./cases.ts";
import type { Event } from "./journal.ts";

/** Each class that was selected is one set, even a suite of others. */
export function junit4Reader(listener: Listener, behaviours: readonly Behaviour[]): (event: Event) => void {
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
        return listener.caseStarted(labelOf({ source: event.className, name: nameOf(event.display) }));
      case "case": {
        const { className: source, display, outcome, thrown, reason, time } = event;
        const message = thrown?.message ?? reason;
        return listener.caseEnded({
          source,
          name: nameOf(display),
          written: display,
          outcome,
          message,
          thrown,
          ms: time - caseStart,
        });
      }
      default:
    }
  };
}
