import type { Behaviour } from "../options.ts";
import type { Case } from "./cases.ts";
import type { Described } from "./journal.ts";

/* What each release of Surefire calls the nodes of the JUnit Platform. */

export interface Node extends Omit<Described, "parent"> {
  readonly parent: Node | undefined;
  readonly children: Node[];
  /** When it started, for as long as it runs. */
  since?: number;
}

export type Names = Pick<Case, "source" | "title" | "name">;

export function isClass(node: Node): boolean {
  return node.isContainer && node.source === "class";
}

/** The node first. */
export function lineOf(node: Node | undefined): Node[] {
  return node ? [node, ...lineOf(node.parent)] : [];
}

function runningAround({ parent }: Node): Node[] {
  return parent?.since === undefined ? [] : [parent, ...runningAround(parent)];
}

/** Before Surefire 3. */
export function earlyNamesOf(node: Node): Names {
  const owner = lineOf(node).find(({ source }) => source === "class");
  return {
    source: owner?.className ?? node.parent?.legacy ?? "<unrooted>",
    name: node.legacy.replaceAll("()", "").replaceAll("(", "{").replaceAll(")", "}"),
  };
}

export function namesOf(node: Node, behaviours: readonly Behaviour[]): Names {
  const names = plainNamesOf(node, behaviours);
  if (!behaviours.includes("outermostSets")) return names;
  const line = lineOf(node);
  const outermost = line.at(-2) ?? node;
  const source = (outermost.source === "class" ? outermost.className : undefined) ?? names.source;
  if (node.isTest) {
    const holder = line.find(isClass) ?? line.at(-1);
    return { ...names, source, title: holder?.title ?? holder?.legacy };
  }
  const holder = node.source === "method" ? runningAround(node).find((one) => one.source === "class") : node;
  const title = holder?.title ?? names.source;
  return { ...names, source, title: title === source ? undefined : title };
}

function plainNamesOf(node: Node, behaviours: readonly Behaviour[]): Names {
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

/** In the milestones of Surefire 3, a method whose display says nothing new is named by its parameters' types. */
function signatureOf(node: Node): string | undefined {
  const { method, parameters = "", display, legacy } = node;
  if (parameters.trim() === "") return method;
  const isInner = runningAround(node).some(({ source }) => source === "method");
  if (isInner || display !== legacy) return legacy;
  const types = parameters.split(",").map((type) => type.slice(type.lastIndexOf(".") + 1));
  return `${method}(${types.join(",")})`;
}
