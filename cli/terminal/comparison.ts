import { formatDuration } from "../../core/durations.ts";
import { groupBy } from "../../core/maps.ts";
import { type Comparison, statusOf } from "../../maven/compare/compare.ts";
import type { Difference, Findings } from "../../maven/compare/findings.ts";
import { RULE_NAMES, type RuleName, RULES } from "../../maven/compare/ignored.ts";
import type { SideRun } from "../../maven/compare/run.ts";
import { both, type Both, NAMES, SIDES } from "../../maven/compare/sides.ts";
import type { Colors } from "./output.ts";
import { counted, printable } from "./text.ts";

const SHOWN_FOR_MODULE = 15;
const SHOWN_IN_ALL = 60;

const HEADINGS: Record<Difference["kind"], string> = {
  missing: "only Maven has",
  extra: "only bygg has",
  content: "content of",
  traits: "mode or storage of",
  test: "test in",
};

/** `kept` is the folder with the copies and logs, if it stays. */
export function asJson(comparison: Comparison, kept: string | undefined): string {
  const { runs, findings } = comparison;
  const sides = both((side) => {
    const { exitCode, steps, logTail } = runs[side];
    return { exitCode, ms: msOf(runs[side]), steps, logTail };
  });
  const document = {
    status: statusOf(comparison),
    ...sides,
    ratio: findings && Number(ratioOf(runs).toFixed(2)),
    compared: findings?.compared,
    differences: findings?.differences ?? [],
    ignored: ignoredIn(findings).map(([rule, count]) => ({ rule, count, reason: RULES[rule].reason })),
    kept,
  };
  return `${JSON.stringify(document)}\n`;
}

export function asText(comparison: Comparison, kept: string | undefined, colors: Colors): string {
  const { runs, findings } = comparison;
  const status = statusOf(comparison);
  const paint = { same: colors.green, different: colors.red, inconclusive: colors.yellow }[status];
  const lines = [
    ...SIDES.flatMap((side) => {
      const { exitCode, logTail = "" } = runs[side];
      if (exitCode === 0) return [];
      const heading = `${NAMES[side]} failed with status ${exitCode}. The end of its log:`;
      return [colors.bold(heading), printable(logTail).replace(/^/gm, "  "), ""];
    }),
    ...listing(findings?.differences ?? [], colors),
    ...(findings ? summary(findings, colors) : []),
    timesOf(comparison),
    kept
      ? `kept: ${kept} has both copies (maven, bygg) and logs (maven.log, bygg.log)`
      : "deleted: both copies and their logs; add --keep to keep them",
    `${colors.bold(paint(`${status}:`))} ${conclusion(comparison)}`,
  ];
  return `${lines.join("\n")}\n`;
}

function listing(differences: readonly Difference[], { bold, dim }: Colors): string[] {
  const lines: string[] = [];
  let room = SHOWN_IN_ALL;
  for (const [module, own] of groupBy(differences, (difference) => difference.module)) {
    const shown = own.slice(0, Math.min(room, SHOWN_FOR_MODULE));
    room -= shown.length;
    lines.push(bold(`${printable(module)}: ${counted(own.length, "difference")}`));
    lines.push(...shown.flatMap(describe).map((line) => printable(line)));
    if (shown.length < own.length)
      lines.push(dim(`  and ${own.length - shown.length} more; --json lists all`));
    lines.push("");
  }
  return lines;
}

function describe({ kind, path, details }: Difference): string[] {
  return [
    `  ${HEADINGS[kind]} ${path}`,
    ...details.flatMap((detail) => [
      ...(detail.at === undefined ? [] : [`    at ${detail.at}`]),
      ...SIDES.map((side) => `      ${`${NAMES[side]}:`.padEnd(6)} ${detail[side] ?? "(absent)"}`),
    ]),
  ];
}

function summary(findings: Findings, { dim }: Colors): string[] {
  const { modules, archives, files, tests } = findings.compared;
  const ignored = ignoredIn(findings);
  const total = ignored.reduce((sum, [, count]) => sum + count, 0);
  const parts = `${counted(archives, "archive")}, ${counted(files, "class or resource file")} and ${counted(tests, "test")}`;
  return [
    `compared: ${parts} in ${counted(modules, "module")}`,
    `ignored: ${counted(total, "difference")}`,
    ...ignored.map(([rule, count]) => `${String(count).padStart(7)} ${rule}: ${dim(RULES[rule].reason)}`),
  ];
}

function timesOf({ runs, findings }: Comparison): string {
  const times = SIDES.map((side) => `${NAMES[side]} ${formatDuration(msOf(runs[side]))}`).join(", ");
  const { steps } = runs.bygg;
  const hits = steps ? ` with ${steps.cached} of ${counted(steps.total, "step")} cached` : "";
  const ratio = findings ? `; Maven took ${ratioOf(runs).toFixed(2)} times as long` : "";
  return `time: ${times}${hits}${ratio}`;
}

function conclusion(comparison: Comparison): string {
  const { runs, findings } = comparison;
  const status = statusOf(comparison);
  if (status === "same") return "bygg and Maven gave the same results";
  if (findings && status === "different") return counted(findings.differences.length, "difference");
  if (findings) return "the builds made nothing to compare; name a later phase, such as package";
  if (status === "inconclusive")
    return "both builds failed, so nothing can be concluded; make Maven's pass first";
  return `only ${runs.maven.exitCode === 0 ? "bygg" : "Maven"}'s build failed`;
}

function ignoredIn(findings: Findings | undefined): [RuleName, number][] {
  return RULE_NAMES.flatMap((rule): [RuleName, number][] => {
    const count = findings?.ignored.get(rule);
    return count ? [[rule, count]] : [];
  });
}

function msOf({ started, ended }: SideRun): number {
  return ended - started;
}

function ratioOf(runs: Both<SideRun>): number {
  return msOf(runs.maven) / Math.max(1, msOf(runs.bygg));
}
