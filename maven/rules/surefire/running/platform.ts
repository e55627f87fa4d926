import type { Behaviour } from "../options.ts";
import { labelOf, type Listener } from "./cases.ts";
import type { Event, Outcome, Status, Thrown } from "./journal.ts";
import { earlyNamesOf, isClass, lineOf, namesOf, type Node } from "./names.ts";

interface Ending {
  readonly status: Status;
  readonly thrown?: Thrown;
  readonly ms: number;
}

/** Where a release of Surefire sees sets and cases in the Platform's tree. */
interface Reading {
  started(node: Node, time: number): void;
  skipped(node: Node, reason: string | undefined, time: number): void;
  finished(node: Node, ending: Ending, time: number): void;
}

export function platformReader(listener: Listener, behaviours: readonly Behaviour[]): (event: Event) => void {
  const reading = behaviours.includes("modernReports")
    ? byClass(listener, behaviours)
    : byOutermost(listener);
  const nodes: Node[] = [];
  return (event) => {
    if (event.kind === "node") {
      const parent = event.parent === undefined ? undefined : nodes[event.parent];
      const node = (nodes[event.id] = { ...event, parent, children: [] });
      return void parent?.children.push(node);
    }
    const node = "id" in event ? nodes[event.id] : undefined;
    if (!node) return;
    if (event.kind === "started") reading.started(node, (node.since = event.time));
    else if (event.kind === "skipped") reading.skipped(node, event.reason, event.time);
    else if (event.kind === "finished") {
      reading.finished(node, { ...event, ms: event.time - (node.since ?? event.time) }, event.time);
      node.since = undefined;
    }
  };
}

function outcomeOf({ status, thrown }: Ending): Outcome {
  if (status === "FAILED") return thrown?.isAssertion ? "failure" : "error";
  return status === "ABORTED" ? "skipped" : "passed";
}

/** Every class is a set, also one inside another. */
function byClass(listener: Listener, behaviours: readonly Behaviour[]): Reading {
  const names = (node: Node): ReturnType<typeof namesOf> => namesOf(node, behaviours);
  const namesAll = behaviours.includes("namesSkippedContainers");
  const skip = (node: Node, message: string | undefined): void => {
    const { name, ...rest } = names(node);
    listener.caseEnded({
      ...rest,
      name: node.isTest || namesAll ? name : undefined,
      outcome: "skipped",
      message,
      ms: 0,
    });
  };
  return {
    started(node) {
      if (isClass(node)) listener.setStarted(names(node).source);
      else if (node.isTest) listener.caseStarted(labelOf(names(node)));
    },
    skipped(node, reason) {
      if (!behaviours.includes("skipsByTest")) skip(node, reason);
      else if (isClass(node)) {
        listener.setStarted(names(node).source);
        for (const child of node.children) skip(child, reason);
        listener.setEnded(names(node).source, 0);
      } else if (node.isTest || namesAll) skip(node, reason);
    },
    finished(node, ending) {
      const { thrown, ms } = ending;
      const hasFailed = ending.status === "FAILED";
      if (hasFailed || node.isTest) {
        const message = hasFailed && behaviours.includes("platformMessages") ? thrown?.message : undefined;
        listener.caseEnded({ ...names(node), outcome: outcomeOf(ending), message, thrown, ms });
      }
      if (hasFailed ? isClass(node) || !node.parent : isClass(node) && !node.isTest)
        listener.setEnded(names(node).source, ms);
    },
  };
}

/** Before Surefire 3, sets do not nest, and whatever is skipped or aborted is one case. */
function byOutermost(listener: Listener): Reading {
  const open = new Map<Node, number>();
  const enter = (node: Node, time: number): void => {
    if (lineOf(node).some((one) => open.has(one))) return;
    const set = node.isTest ? (node.parent ?? node) : node;
    open.set(set, time);
    listener.setStarted(set.legacy);
  };
  const leave = (node: Node, time: number): void => {
    const since = open.get(node);
    if (since !== undefined) listener.setEnded(node.legacy, time - since);
    open.delete(node);
  };
  return {
    started(node, time) {
      if (isClass(node) || node.isTest) enter(node, time);
      if (node.isTest) listener.caseStarted(labelOf(earlyNamesOf(node)));
    },
    skipped(node, message, time) {
      enter(node, time);
      listener.caseEnded({ ...earlyNamesOf(node), outcome: "skipped", message, ms: 0 });
      leave(node, time);
    },
    finished(node, ending, time) {
      const { status, thrown, ms } = ending;
      if (node.isTest || status !== "SUCCESSFUL")
        listener.caseEnded({
          ...earlyNamesOf(node),
          outcome: outcomeOf(ending),
          message: thrown?.message,
          thrown,
          ms,
        });
      leave(node, time);
    },
  };
}
