import { writtenBy } from "../../client/deliver/clean.ts";
import { dependenciesOf, describeProgram, type Target } from "../../core/graph/graph.ts";
import { listPlan, type PlanListing, type TargetKind, targetKindOf } from "../graph/listing.ts";
import type { BuildOptions } from "../options.ts";
import { printJson, stdout } from "../terminal/output.ts";
import { printable } from "../terminal/text.ts";

interface TargetRow {
  readonly name: string;
  readonly kind: TargetKind;
  /** From the project's root. */
  readonly outputs: readonly string[];
  readonly default: boolean;
  readonly needs: readonly string[];
  readonly module?: string;
  readonly goals?: string;
}

/** One long name must not push all other rows off the screen. */
const WIDEST_COLUMN = 48;

export async function targets(words: readonly string[], options: BuildOptions): Promise<void> {
  const listed = await listPlan(words, options, true);
  const rows = listed.plan.listing ? declaredIn(listed) : stepsIn(listed);
  if (options.json) return printJson({ targets: rows });

  const { bold, dim, green } = stdout.colors;
  const width = rows.reduce(
    (most, { name }) => (name.length > WIDEST_COLUMN ? most : Math.max(most, name.length)),
    0,
  );
  const hasDefaults = rows.some((row) => row.default);
  const lines = rows.map((row) => {
    const detail = printable(row.goals ?? row.outputs.join(", ")).replaceAll("\n", "\\n");
    const mark = row.default ? green("default") : detail && "       ";
    const cells = [
      bold(printable(row.name).padEnd(width)),
      detail || row.default ? row.kind.padEnd(7) : row.kind,
      hasDefaults && mark,
      detail && dim(detail),
    ];
    return `${cells.filter(Boolean).join("  ")}\n`;
  });
  stdout.write(lines.join(""));
}

/** In the order of the build file. */
function declaredIn({ plan: { listing }, targets: chosen }: PlanListing): TargetRow[] {
  const [names, defaults] = [new Set(chosen.map(({ name }) => name)), new Set(listing?.defaults)];
  return (listing?.targets ?? [])
    .filter(({ name }) => names.has(name))
    .map((target) => ({ ...rowOf(target), default: defaults.has(target.name) }));
}

/** Maven has phases to ask for, and no default steps. */
function stepsIn({ plan: { modules = [] }, targets: chosen }: PlanListing): TargetRow[] {
  const byName = new Map(chosen.map((target) => [target.name, target]));
  return modules.flatMap(({ name: module, steps }) =>
    steps.flatMap((name) => {
      const target = byName.get(name);
      return target?.step ? { ...rowOf(target), module, goals: describeProgram(target.step.program) } : [];
    }),
  );
}

function rowOf(target: Target): TargetRow {
  return {
    name: target.name,
    kind: targetKindOf(target),
    outputs: writtenBy(target),
    default: false,
    needs: dependenciesOf(target),
  };
}
