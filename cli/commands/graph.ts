import { writeFileSync } from "node:fs";
import { extname, resolve } from "node:path";
import { messageOf, UsageError } from "../../core/errors.ts";
import type { Target } from "../../core/graph/graph.ts";
import { outlineOf } from "../../core/insight/outline.ts";
import { displayPath } from "../../files/display-path.ts";
import { withParent } from "../../files/system.ts";
import { withoutImplied } from "../graph/implied.ts";
import { listPlan, type PlanListing, targetKindOf } from "../graph/listing.ts";
import { asSvg } from "../graph/svg.ts";
import { asDot, asJson, asMermaid, type Box } from "../graph/text.ts";
import { GRAPH_FORMATS, type GraphOptions } from "../options.ts";
import { stderr, stdout } from "../terminal/output.ts";
import { counted, printable } from "../terminal/text.ts";

type Format = (typeof GRAPH_FORMATS)[number];

const WRITERS = { dot: asDot, svg: asSvg, mermaid: asMermaid, json: asJson };
const EXTENSIONS = new Map<string, Format>([
  ...GRAPH_FORMATS.map((format) => [`.${format}`, format] as const),
  [".gv", "dot"],
  [".mmd", "mermaid"],
]);

export async function graph(words: readonly string[], options: GraphOptions): Promise<void> {
  const format = formatOf(options);
  const listed = await listPlan(words, options, false);
  const all = options.by === "module" ? modulesOf(listed) : targetsOf(listed);
  const names = new Set(all.map(({ name }) => name));
  const boxes = all.map((box) => ({ ...box, needs: box.needs.filter((need) => names.has(need)) }));
  // A Maven step takes something from nearly all that come before it, and so many lines would hide the order.
  const isDense = format === "svg" && options.by === "target" && listed.plan.modules !== undefined;
  const text = WRITERS[format](isDense ? withoutImplied(boxes) : boxes);
  if (options.output === undefined || options.output === "-") return stdout.write(text);

  const file = resolve(options.directory, options.output);
  try {
    withParent(file, () => writeFileSync(file, text));
  } catch (error) {
    throw new UsageError(
      `cannot write ${displayPath(file)}; name another file with --output (${messageOf(error)})`,
    );
  }
  const count = counted(boxes.length, options.by);
  if (!options.quiet) stderr.write(`wrote ${printable(displayPath(file))}: ${count}\n`);
}

function formatOf({ format, json, output = "" }: GraphOptions): Format {
  if (json && format && format !== "json")
    throw new UsageError(`--json contradicts --format ${format}; leave one out`);
  const extension = extname(output).toLowerCase();
  const chosen = json ? "json" : (format ?? (extension === "" ? "dot" : EXTENSIONS.get(extension)));
  if (chosen) return chosen;
  const known = [...EXTENSIONS.keys()].join(", ");
  throw new UsageError(`bygg draws no ${extension} file; end the name in one of ${known}, or give --format`);
}

function targetsOf({ targets }: PlanListing): Box[] {
  return outlineOf(targets).map((outlined, i) => ({ ...outlined, kind: targetKindOf(targets[i] as Target) }));
}

/** A parent that does no work of its own would only add a line to every module. */
function modulesOf({ plan: { modules }, affected }: PlanListing): Box[] {
  if (!modules)
    throw new UsageError("--by module is for Maven projects; leave it out, or name a POM with -f");
  const needed = new Set(modules.flatMap(({ needs }) => needs));
  return modules
    .filter(({ name }) => affected?.modules?.has(name) ?? true)
    .filter(({ name, packaging, steps }) => packaging !== "pom" || steps.length > 0 || needed.has(name))
    .map(({ name, needs }) => ({ name, needs, kind: "module" }));
}
