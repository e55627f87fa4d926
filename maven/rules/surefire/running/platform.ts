import type { Behaviour } from "../options.ts";
import { type CaseListener, labelOf } from "./cases.ts";
import type { JournalEvent, NodeDescription, PlatformStatus, TestOutcome, Thrown } from "./journal.ts";
import { ancestryOf, caseNamesOf, earlyNamesOf, isClass, type PlatformNode } from "./names.ts";

interface NodeResult {
  readonly status: PlatformStatus;
  readonly thrown?: Thrown;
  readonly ms: number;
}

/** Finds sets and cases in the JUnit Platform's tree of nodes, as some release of Surefire does. */
interface NodeHandler {
  started(node: PlatformNode, time: number): void;
  skipped(node: PlatformNode, reason: string | undefined, time: number): void;
  finished(node: PlatformNode, ending: NodeResult, time: number): void;
}

export function platformReader(
  listener: CaseListener,
  behaviours: readonly Behaviour[],
): (event: JournalEvent) => void {
  const handler = behaviours.includes("modernReports")
    ? byClass(listener, behaviours)
    : byOutermost(listener);
  const nodes: PlatformNode[] = [];
  return (event) => {
    if (event.kind === "node") {
      const parent = event.parent === undefined ? undefined : nodes[event.parent];
      const node = (nodes[event.id] = nodeOf(event, parent));
      return void parent?.children.push(node);
    }
    const node = "id" in event ? nodes[event.id] : undefined;
    if (!node) return;
    if (event.kind === "started") handler.started(node, (node.since = event.time));
    else if (event.kind === "skipped") handler.skipped(node, event.reason, event.time);
    else if (event.kind === "finished") {
      handler.finished(
        node,
        { status: event.status, thrown: event.thrown, ms: event.time - (node.since ?? event.time) },
        event.time,
      );
      node.since = undefined;
    }
  };
}

/** A suite may have 100,000 nodes. Spreading an event's fields would take several times as long as naming them. */
function nodeOf(description: NodeDescription, parent: PlatformNode | undefined): PlatformNode {
  const { id, isTest, isContainer, display, legacy, source, className, title, method, parameters } =
    description;
  return {
    id,
    isTest,
    isContainer,
    display,
    legacy,
    source,
    className,
    title,
    method,
    parameters,
    parent,
    children: [],
    since: undefined,
  };
}

function outcomeOf({ status, thrown }: NodeResult): TestOutcome {
  if (status === "FAILED") return thrown?.isAssertion ? "failure" : "error";
  return status === "ABORTED" ? "skipped" : "passed";
}

/** Since Surefire 3, every class is a set, even one that is nested in another. */
function byClass(listener: CaseListener, behaviours: readonly Behaviour[]): NodeHandler {
  const names = (node: PlatformNode): ReturnType<typeof caseNamesOf> => caseNamesOf(node, behaviours);
  const namesAll = behaviours.includes("namesSkippedContainers");
  const skip = (node: PlatformNode, message: string | undefined): void => {
    const all = names(node);
    const name = node.isTest || namesAll ? all.name : undefined;
    listener.caseEnded({ ...all, name, outcome: "skipped", message, ms: 0 });
  };
  return {
    started(node) {
      if (isClass(node)) listener.setStarted(names(node).source);
      else if (node.isTest) listener.caseStarted(() => labelOf(names(node)));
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
        const { source, title, name } = names(node);
        listener.caseEnded({ source, title, name, outcome: outcomeOf(ending), message, thrown, ms });
      }
      if (hasFailed ? isClass(node) || !node.parent : isClass(node) && !node.isTest)
        listener.setEnded(names(node).source, ms);
    },
  };
}

/** Before Surefire 3, sets do not nest, and whatever is skipped or aborted is one case. */
function byOutermost(listener: CaseListener): NodeHandler {
  const open = new Map<PlatformNode, number>();
  const enter = (node: PlatformNode, time: number): void => {
    if (ancestryOf(node).some((one) => open.has(one))) return;
    const set = node.isTest ? (node.parent ?? node) : node;
    open.set(set, time);
    listener.setStarted(set.legacy);
  };
  const leave = (node: PlatformNode, time: number): void => {
    const since = open.get(node);
    if (since !== undefined) listener.setEnded(node.legacy, time - since);
    open.delete(node);
  };
  return {
    started(node, time) {
      if (isClass(node) || node.isTest) enter(node, time);
      if (node.isTest) listener.caseStarted(() => labelOf(earlyNamesOf(node)));
    },
    skipped(node, message, time) {
      enter(node, time);
      listener.caseEnded({ ...earlyNamesOf(node), outcome: "skipped", message, ms: 0 });
      leave(node, time);
    },
    finished(node, ending, time) {
      const { status, thrown, ms } = ending;
      const message = thrown?.message;
      if (node.isTest || status !== "SUCCESSFUL")
        listener.caseEnded({ ...earlyNamesOf(node), outcome: outcomeOf(ending), message, thrown, ms });
      leave(node, time);
    },
  };
}
