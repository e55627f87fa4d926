import { type BuildSummary, hasEnded } from "../../core/insight/build-state.ts";
import type { Cost, Period, ProjectInsights } from "../../core/insight/history.ts";
import { getOrMake, groupBy } from "../../core/maps.ts";
import { adviceFor } from "./advice.ts";
import { type Finding, findingsOf } from "./entry.ts";
import { type Day, dayOf } from "./history-index.ts";
import { totalsOf } from "./queries.ts";

/* Adds up one project's builds. */

const MOST_COSTS = 10;
const MOST_FLAKY = 50;
const FLAKY_HISTORY = 20;
const LATEST_BUILDS = 60;
const DAY_MS = 24 * 3600_000;

interface Tally {
  count: number;
  ms: number;
  longestMs: number;
  readonly target: string;
  /** The last builds that had it, newest first. */
  readonly builds: BuildSummary[];
}

class Tallies {
  analysed = 0;
  readonly byKind = new Map<Finding[0], Map<string, Tally>>();

  /** Must be given the newest first. */
  add(kind: Finding[0], name: string, { count, ms, longestMs, target, builds }: Tally): void {
    const byName = getOrMake(this.byKind, kind, () => new Map<string, Tally>());
    const tally = getOrMake(byName, name, () => ({ count: 0, ms: 0, longestMs: 0, target, builds: [] }));
    tally.count += count;
    tally.ms += ms;
    tally.longestMs = Math.max(tally.longestMs, longestMs);
    if (tally.builds.length < (kind === "flaky" ? FLAKY_HISTORY : 1)) tally.builds.push(...builds);
  }
}

/** Only today's builds change, so each earlier day is added up once. */
const ofDays = new WeakMap<Day, Map<string, Tallies>>();

function talliesOf(day: Day, project: string): Tallies | undefined {
  const known = getOrMake(ofDays, day, () => new Map<string, Tallies>());
  for (const entry of known.has(project) ? [] : day.entries) {
    if (entry.summary.project !== project) continue;
    const [tallies, builds] = [getOrMake(known, project, () => new Tallies()), [entry.summary]];
    tallies.analysed += Number(entry.isAnalysed);
    for (const [kind, name, target, ms] of findingsOf(entry))
      tallies.add(kind, name, { count: 1, ms, longestMs: ms, target: target || name, builds });
  }
  return known.get(project);
}

/** `builds` are the project's own, newest first. */
export function insightsOf(
  project: string,
  builds: readonly BuildSummary[],
  days: readonly Day[],
): Omit<ProjectInsights, "now" | "pending"> {
  const all = new Tallies();
  for (const tallies of days.flatMap((day) => talliesOf(day, project) ?? [])) {
    all.analysed += tallies.analysed;
    for (const [kind, byName] of tallies.byKind)
      for (const [name, tally] of byName) all.add(kind, name, tally);
  }
  const top = (kind: Finding[0], weightOf: (tally: Tally) => number, most = MOST_COSTS): [Cost, Tally][] =>
    [...(all.byKind.get(kind) ?? [])]
      .sort(([, a], [, b]) => weightOf(b) - weightOf(a))
      .slice(0, most)
      .map(([name, tally]) => {
        const { builds: met, ...figures } = tally;
        const cost = { name, ...figures, build: met[0]!.id };
        return [{ ...cost, advice: adviceFor(kind, cost, all.analysed) }, tally];
      });
  const byTime = (kind: Finding[0]): Cost[] => top(kind, ({ ms }) => ms).map(([cost]) => cost);
  const slowest = (kind: Finding[0]): Cost[] =>
    top(kind, ({ ms, count }) => ms / count).map(([cost]) => cost);
  const ended = builds.filter(hasEnded);
  return {
    project,
    totals: periodOf(ended),
    days: [...groupBy(ended, ({ started }) => Math.floor(started / DAY_MS))]
      .map(([number, some]) => ({ day: dayOf(number * DAY_MS), ...periodOf(some) }))
      .reverse(),
    latest: ended.slice(0, LATEST_BUILDS).reverse(),
    slowSteps: slowest("step"),
    slowTests: slowest("test"),
    flakyTests: top("flaky", ({ count }) => count, MOST_FLAKY).map(([cost, tally]) => ({
      ...cost,
      history: tally.builds
        .slice(0, FLAKY_HISTORY)
        .map(({ id, started, status, origin }) => ({ id, started, status, origin })),
    })),
    files: byTime("file"),
    widenedKeys: byTime("widened"),
    analysed: all.analysed,
  };
}

function periodOf(builds: readonly BuildSummary[]): Period {
  const whole = builds.filter(({ status, isLost }) => status !== "cancelled" && !isLost);
  const times = new Float64Array(whole.map(({ started, ended = started }) => ended - started)).sort();
  const at = (share: number): number | undefined => times[Math.ceil(share * times.length) - 1];
  return { ...totalsOf(builds), medianMs: at(0.5), slowMs: at(0.9) };
}
