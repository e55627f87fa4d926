import type { Behaviour } from "../options.ts";
import type { CaseResult } from "./cases.ts";
import type { NodeDescription } from "./journal.ts";

/* What each release of Surefire calls the nodes of the JUnit Platform. */

export interface PlatformNode extends Omit<NodeDescription, "parent"> {
  readonly parent: PlatformNode | undefined;
  readonly children: PlatformNode[];
  /** When the node started. It is set only while the node runs. */
  since?: number;
}

type Names = Pick<CaseResult, "source" | "title" | "name">;

export function isClass(node: PlatformNode): boolean {
  return node.isContainer && node.source === "class";
}

/** Returns a node and then its ancestors, up to the root. */
export function ancestryOf(node: PlatformNode | undefined): PlatformNode[] {
  const line: PlatformNode[] = [];
  for (let one = node; one; one = one.parent) line.push(one);
  return line;
}

function runningAround({ parent }: PlatformNode): PlatformNode[] {
  const line: PlatformNode[] = [];
  for (let one = parent; one?.since !== undefined; one = one.parent) line.push(one);
  return line;
}

/** Names a node as Surefire did before version 3. */
export function earlyNamesOf(node: PlatformNode): Names {
  const owner = ancestryOf(node).find(({ source }) => source === "class");
  return {
    source: owner?.className ?? node.parent?.legacy ?? "<unrooted>",
    name: node.legacy.replaceAll("()", "").replaceAll("(", "{").replaceAll(")", "}"),
  };
}

export function caseNamesOf(node: PlatformNode, behaviours: readonly Behaviour[]): Names {
  const names = plainNamesOf(node, behaviours);
  if (!behaviours.includes("outermostSets")) return names;
  const line = ancestryOf(node);
  const outermost = line.at(-2) ?? node;
  const source = (outermost.source === "class" ? outermost.className : undefined) ?? names.source;
  if (node.isTest) {
    const holder = line.find(isClass) ?? line.at(-1);
    return { source, title: holder?.title ?? holder?.legacy, name: names.name };
  }
  const holder = node.source === "method" ? runningAround(node).find((one) => one.source === "class") : node;
  const title = holder?.title ?? names.source;
  return { ...names, source, title: title === source ? undefined : title };
}

function plainNamesOf(node: PlatformNode, behaviours: readonly Behaviour[]): Names {
  const { parent, className = "", display } = node;
  if (node.source === "class") return { source: className };
  if (node.source !== "method") return { source: parent?.display ?? display, name: display };
  if (!behaviours.includes("namesByRunningClass"))
    return { source: parent ? plainNamesOf(parent, behaviours).source : className, name: signatureOf(node) };

  const around = runningAround(node);
  const isOneOfMany =
    Boolean(node.parameters?.trim()) ||
    around.some(({ source, legacy }) => source === undefined && /^\[.+\]$/.test(legacy)) ||
    (behaviours.includes("numbersRepetitions") && /^.*\[\d+\]$/.test(node.legacy));
  return {
    source: around.find(({ source }) => source === "class")?.className ?? className,
    name: isOneOfMany ? node.legacy : node.method,
  };
}

/** In the milestones of Surefire 3, a method without a display name of its own is named with its parameters' types. */
function signatureOf(node: PlatformNode): string | undefined {
  const { method, parameters = "", display, legacy } = node;
  if (parameters.trim() === "") return method;
  const isInner = runningAround(node).some(({ source }) => source === "method");
  if (isInner || display !== legacy) return legacy;
  const types = parameters.split(",").map((type) => type.slice(type.lastIndexOf(".") + 1));
  return `${method}(${types.join(",")})`;
}
