import type { BuildState, BuildSummary } from "../../core/insight/build-state.ts";
import { shownStatusOf } from "../../core/report.ts";

/** Something that one build spent time on. It is a tuple because an index holds hundreds of thousands. */
export type Finding = readonly [
  kind: "step" | "test" | "flaky" | "file" | "widened",
  name: string,
  target: string,
  ms: number,
];

/** One build in the index. Its findings stay JSON text until a project's page asks for them. */
export interface HistoryEntry {
  readonly summary: BuildSummary;
  /** The size of its record. */
  readonly bytes: number;
  readonly findings: string;
  /** Whether the findings include those that take more than the build's events to find. */
  readonly isAnalysed: boolean;
}

const MOST_OF_A_KIND = 10;
const LONGEST_NAME = 300;

/** Keeps the costliest findings of each kind. */
export function encodeFindings(all: readonly Finding[]): string {
  const counts = new Map<string, number>();
  const kept = all
    .toSorted((a, b) => b[3] - a[3])
    .filter(([kind]) => counts.set(kind, (counts.get(kind) ?? 0) + 1).get(kind)! <= MOST_OF_A_KIND);
  const brief = (text: string): string => text.slice(0, LONGEST_NAME);
  // A step's name is its target, which is not written twice.
  return JSON.stringify(
    kept.map(([kind, name, target, ms]) => [
      kind,
      brief(name),
      name === target ? "" : brief(target),
      Math.round(ms),
    ]),
  );
}

export function findingsOf({ findings }: HistoryEntry): Finding[] {
  return JSON.parse(findings) as Finding[];
}

/** What a build's events tell by themselves. */
export function findingsIn({ finished }: BuildState): Finding[] {
  return [...finished.values()].flatMap((step): Finding[] => {
    const { target, ms, observed, report } = step;
    if (!["ran", "failed"].includes(shownStatusOf(step))) return [];
    const widened = observed?.widened ?? observed?.uncached;
    return [
      ["step", target, target, ms],
      ...(widened === undefined ? [] : [["widened", widened, target, ms] as const]),
      ...(report?.classes?.flaky ?? []).map((name): Finding => ["flaky", name, target, 0]),
    ];
  });
}

/** JSON has no raw tab, so tabs can part the fields. */
export function lineOf({ summary, bytes, findings, isAnalysed }: HistoryEntry): string {
  return `${JSON.stringify(summary)}\t${bytes}\t${Number(isAnalysed)}\t${findings}\n`;
}

export function entriesIn(lines: string): HistoryEntry[] {
  return lines
    .split("\n")
    .slice(0, -1)
    .map((line) => {
      const [summary = "", bytes, analysed, findings = "[]"] = line.split("\t");
      return {
        summary: JSON.parse(summary) as BuildSummary,
        bytes: Number(bytes),
        isAnalysed: analysed === "1",
        findings,
      };
    });
}

/** Of two entries for one build, whether the first is the later. */
export function supersedes(one: HistoryEntry, other: HistoryEntry): boolean {
  const later = (one.summary.ended ?? 0) - (other.summary.ended ?? 0);
  return later === 0 ? one.isAnalysed : later > 0;
}
