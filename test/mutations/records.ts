import * as fs from "node:fs";
import { mean, median, sum } from "../../bench/support/measure.ts";
import { percent, table } from "../../bench/support/report.ts";
import { groupBy } from "../../core/maps.ts";
import type { Verdict } from "./judge.ts";
import type { Mutation } from "./mutation.ts";

/** One line of a results file. */
export type Trial = Omit<Mutation, "bytes"> & {
  readonly project: string;
  readonly seed: number;
  readonly number: number;
  readonly kind: string;
  readonly seconds: number;
} & Verdict;

type Judged = Extract<Trial, { failed: unknown }>;

const isJudged = (trial: Trial): trial is Judged => "failed" in trial;
const changeOf = ({ file, line, what }: Omit<Mutation, "bytes">): string =>
  `${file}${line ? `:${line}` : ""} ${what}`;

/** Two seeds may come to the same mutation, which then has the same key. */
export const keyOf = (project: string, mutation: Omit<Mutation, "bytes">): string =>
  `${project} ${changeOf(mutation)}`;

export function readTrials(file: string): Trial[] {
  const lines = fs.readFileSync(file, "utf8").split("\n");
  return lines.flatMap((line) => (line ? (JSON.parse(line) as Trial) : []));
}

export function describe(trial: Trial): string {
  const counts = isJudged(trial)
    ? `, ${trial.failed.length} failed, ${trial.ran} of ${trial.classes} ran, ${trial.missed.length} missed`
    : "";
  return `${trial.number} ${trial.kind}: ${changeOf(trial)}\n  ${trial.outcome}${counts}, ${trial.seconds} s`;
}

/** Prints the sums and every difference, and returns the number of misses. Of a repeated mutation the last counts. */
export function summarize(all: readonly Trial[]): number {
  const trials = [...new Map(all.map((trial) => [keyOf(trial.project, trial), trial])).values()];
  for (const by of ["project", "kind"] as const) {
    console.log();
    const row = table(
      by === "kind" ? "Kind" : "Project",
      "Caught",
      "Survived",
      "Did not compile",
      "Hung",
      "Crashed",
      "Classes that failed",
      "Missed",
      "Classes that ran: median",
      "Mean",
    );
    for (const [name, group] of [...groupBy(trials, (trial) => trial[by]), ["All", trials] as const]) {
      const count = (outcome: Trial["outcome"]): string =>
        String(group.filter((one) => one.outcome === outcome).length);
      const caught = group.filter(isJudged).filter(({ outcome }) => outcome === "caught");
      const total = (field: "failed" | "missed"): string =>
        String(sum(caught.map((one) => one[field].length)));
      const shares = caught.flatMap(({ ran, classes }) => (classes > 0 ? ran / classes : []));
      const averages = [median, mean].map((average) => (shares.length > 0 ? percent(average(shares)) : ""));
      row(
        name,
        ...(["caught", "survived", "unbuilt", "hung", "crashed"] as const).map(count),
        total("failed"),
        total("missed"),
        ...averages,
      );
    }
  }
  const judged = trials.filter(isJudged);
  for (const trial of judged.filter(({ missed, extra }) => missed.length + extra.length > 0)) {
    console.log(`\n${trial.project}, --seed ${trial.seed} --only ${trial.number}: ${changeOf(trial)}`);
    for (const { id, ran, failsAgain } of trial.missed)
      console.log(
        `  MISSED ${id}, which ${ran ? "ran and passed" : "was skipped"}${failsAgain ? "" : "; it passed in a second full run"}`,
      );
    for (const id of trial.extra) console.log(`  ${id} failed only under selection`);
  }
  return sum(judged.map(({ missed }) => missed.length));
}
