import { type BuildSummary, hasEnded, hitRate, userOf } from "../../core/insight/build-state.ts";
import type { BuildList, BuildTotals, ProjectOverview } from "../../core/insight/history.ts";
import { groupBy } from "../../core/maps.ts";

/* Questions about a list of builds, which is always newest first. */

export interface BuildFilter {
  readonly project?: string;
  readonly branch?: string;
  readonly user?: string;
  readonly status?: BuildSummary["status"];
  /** The start of a build's id, or of its commit. */
  readonly id?: string;
  /** The builds began at or after `from`, and before `until`. */
  readonly from?: number;
  readonly until?: number;
}

export interface PageRequest {
  /** The id of the last build of the page before. */
  readonly before?: string;
  readonly limit: number;
}

const MOST_CHOICES = 200;
const MOST_EARLIER = 200;

export function listBuilds(
  all: readonly BuildSummary[],
  filter: BuildFilter,
  { before, limit }: PageRequest,
): Omit<BuildList, "now"> {
  const { project, branch, user, status, id, from = -Infinity, until = Infinity } = filter;
  const ofProject = project === undefined ? all : all.filter((one) => one.project === project);
  const matches = ofProject.filter(
    (one) =>
      (branch === undefined || one.origin?.branch === branch) &&
      (user === undefined || userOf(one) === user) &&
      (status === undefined || one.status === status) &&
      (id === undefined || one.id.startsWith(id) || one.origin?.commit?.startsWith(id)) &&
      one.started >= from &&
      one.started < until,
  );
  const start =
    before === undefined ? 0 : matches.findIndex((one) => one.id === before) + 1 || matches.length;
  const choices = (values: (string | undefined)[]): string[] =>
    [...new Set(values)].filter((value) => value !== undefined).slice(0, MOST_CHOICES);
  return {
    builds: matches.slice(start, start + limit),
    hasMore: start + limit < matches.length,
    totals: totalsOf(matches),
    choices: {
      project: choices(all.map((one) => one.project)),
      branch: choices(ofProject.map((one) => one.origin?.branch)),
      user: choices(ofProject.map(userOf)),
    },
  };
}

export function totalsOf(builds: readonly BuildSummary[]): BuildTotals {
  return {
    builds: builds.length,
    running: builds.filter(({ status }) => status === "running").length,
    failed: builds.filter(({ status }) => status === "failed").length,
    hitRate: hitRate(builds),
    savedMs: builds.reduce((ms, one) => ms + one.savedMs, 0),
  };
}

export function listProjects(all: readonly BuildSummary[]): ProjectOverview[] {
  return [...groupBy(all, ({ project }) => project)].map(([project, builds]) => ({
    project,
    ...totalsOf(builds),
    last: builds[0]!,
  }));
}

/** The project's ended builds before this one, the likeliest to resemble it first: same steps, branch and machine. */
export function buildsBefore(all: readonly BuildSummary[], build: BuildSummary): BuildSummary[] {
  const earlier: BuildSummary[] = [];
  for (const one of all) {
    const isEarlier = one.project === build.project && one.started <= build.started && one.id !== build.id;
    if (isEarlier && hasEnded(one) && earlier.push(one) === MOST_EARLIER) break;
  }
  const likeness = ({ origin, host, status, stepsHash }: BuildSummary): number =>
    8 * Number(status !== "cancelled") +
    4 * Number(stepsHash === build.stepsHash) +
    2 * Number(origin?.branch === build.origin?.branch) +
    Number(host === build.host);
  return earlier.sort((a, b) => likeness(b) - likeness(a));
}
