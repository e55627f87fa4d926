import type { TargetOutline } from "../../core/builds.ts";
import type { TargetKind } from "./listing.ts";

/** One box of a drawing. All boxes that it needs are in the same drawing, and arrows point from those to this one. */
export interface Box extends TargetOutline {
  readonly kind: TargetKind;
}

export function asJson(boxes: readonly Box[]): string {
  return `${JSON.stringify({ targets: boxes.map(({ name, kind, needs }) => ({ name, kind, needs })) })}\n`;
}

export function asDot(boxes: readonly Box[]): string {
  const quoted = (text: string): string => `"${text.replace(/["\\]/g, "\\$&")}"`;
  const nodes = boxes.map(({ name, isGroup }) => {
    // Graphviz reads entities in a label.
    const label = name.includes("&") ? [`label=${quoted(name.replaceAll("&", "&amp;"))}`] : [];
    const attributes = [...label, ...(isGroup ? ['style="rounded,dashed"'] : [])];
    return quoted(name) + (attributes.length > 0 ? ` [${attributes.join(", ")}]` : "");
  });
  const edges = boxes.flatMap(({ name, needs }) => needs.map((need) => `${quoted(need)} -> ${quoted(name)}`));
  const lines = ["rankdir=LR", 'node [shape=box, style=rounded, fontname="Helvetica"]', ...nodes, ...edges];
  return `digraph bygg {\n${lines.map((line) => `  ${line};\n`).join("")}}\n`;
}

export function asMermaid(boxes: readonly Box[]): string {
  const ids = new Map(boxes.map(({ name }, i) => [name, `n${i}`]));
  const nodes = boxes.map(({ name, isGroup }, i) => {
    // A label may hold HTML, Markdown, icons and directives, so all but plain characters go by number.
    const label = name.replace(
      /[^\p{L}\p{N} ./@:-]|(?<=\bfa[a-z]?):|:(?=\/)/gu,
      (sign) => `#${sign.codePointAt(0)};`,
    );
    return isGroup ? `n${i}(["${label}"])` : `n${i}["${label}"]`;
  });
  const edges = boxes.flatMap(({ needs }, i) => needs.map((need) => `${ids.get(need)} --> n${i}`));
  return `flowchart LR\n${[...nodes, ...edges].map((line) => `  ${line}\n`).join("")}`;
}
