import { basename, join } from "node:path";
import { isAmongEvenly, mean, median, run, sum } from "../support/measure.ts";
import { duration, heading, percent, progress, table } from "../support/report.ts";
import type { Bench } from "../support/suite.ts";
import { ByggCheckout, failedIn, MavenCheckout, succeeded, type TestRun } from "./support/checkouts.ts";
import type { ClassReport } from "./support/reports.ts";

const MAIN_CODE = ":(glob)**/src/main/**/*.java";

interface Sample {
  /** The sums of the times that the classes took in a full run: of all, and of those that bygg ran. */
  readonly allMs: number;
  readonly ranMs: number;
  readonly byggMs: number;
  readonly mavenMs: number;
}

async function git(cwd: string, ...args: readonly string[]): Promise<string> {
  return (await run(["git", ...args], { cwd })).stdout.trim();
}

/** Builds the last commits that change main code in their order, and adds up the test time that bygg spares. */
export async function history({ folder, words, selection }: Bench, project: string): Promise<void> {
  // The oldest of these is built first, to fill the cache, and does not count.
  const log = await git(
    project,
    "log",
    "--first-parent",
    "--format=%H",
    `-n${selection.commits + 1}`,
    "--",
    MAIN_CODE,
  );
  const [base, ...commits] = log.split("\n").reverse() as [string, ...string[]];
  if (commits.length === 0) throw new Error(`${project} has fewer than two commits that change main code`);
  const [top = "", prefix = ""] = (await git(project, "rev-parse", "--show-toplevel", "--show-prefix")).split(
    "\n",
  );
  const clones = [folder("maven"), folder("bygg")] as const;
  for (const clone of clones) await git(clone, "clone", "--quiet", "--no-checkout", top, ".");
  const checkOut = (commit: string): Promise<unknown> =>
    Promise.all(clones.map((clone) => git(clone, "checkout", "--quiet", "--force", "--detach", commit)));
  const maven = new MavenCheckout(join(clones[0], prefix), words);
  const bygg = new ByggCheckout(join(clones[1], prefix), words, folder("home"));

  const times = new Map<string, number>();
  const runAll = async (): Promise<TestRun> => {
    // Maven would keep the classes and resources of deleted sources.
    maven.clean();
    const ran = await maven.test();
    for (const { id, ms } of ran.classes) times.set(id, ms);
    return ran;
  };
  // A class that no full run has timed yet has the time of bygg's run.
  const timeOf = (classes: readonly ClassReport[]): number =>
    sum(classes.map(({ id, ms }) => times.get(id) ?? ms));

  heading(
    `${basename(project)}: ${words.join(" ")}, at its last ${commits.length} commits that change main code`,
  );
  await checkOut(base);
  try {
    progress(`the first builds, of ${base}`);
    let full = succeeded(await runAll());
    succeeded(await bygg.test());
    const row = table(
      "Commit",
      "Test classes that ran",
      "Their time",
      "Time of all",
      "Saved",
      "bygg's build",
      "Maven's build",
    );
    const [samples, notes]: [Sample[], string[]] = [[], []];
    for (const [i, commit] of commits.entries()) {
      const name = commit.slice(0, 8);
      await checkOut(commit);
      bygg.forgetReports();
      const ours = await bygg.test();
      const isTimed = ours.code !== 0 || isAmongEvenly(i + 1, commits.length + 1, selection.mavenRuns);
      const theirs = isTimed ? await runAll() : undefined;
      if (theirs && theirs.code !== 0) {
        notes.push(`${name} is left out, because Maven fails to build it.`);
        continue;
      }
      full = theirs ?? full;
      if (ours.code !== 0) notes.push(`${name} counts as saving nothing, because bygg fails to build it.`);
      const missed =
        theirs && ours.code === 0 ? failedIn(theirs).filter((id) => !failedIn(ours).includes(id)) : [];
      if (missed.length > 0) notes.push(`At ${name}, these failed only with Maven: ${missed.join(", ")}.`);

      const all = ours.code === 0 ? ours.classes : full.classes;
      const ran = ours.code === 0 ? all.filter(({ id }) => ours.ran.includes(id)) : all;
      const sample = {
        allMs: timeOf(all),
        ranMs: timeOf(ran),
        byggMs: (ours.code === 0 ? ours : full).ms,
        mavenMs: full.ms,
      };
      samples.push(sample);
      row(
        name,
        `${ran.length} of ${all.length}`,
        duration(sample.ranMs),
        duration(sample.allMs),
        percent(savedIn([sample])),
        duration(ours.ms),
        theirs ? duration(theirs.ms) : "",
      );
    }
    const total = (field: keyof Sample): string => duration(sum(samples.map((sample) => sample[field])));
    row(
      "All",
      "",
      total("ranMs"),
      total("allMs"),
      `**${percent(savedIn(samples))}**`,
      total("byggMs"),
      total("mavenMs"),
    );
    const shares = samples.map((sample) => savedIn([sample]));
    console.log(
      `\nOf a commit's test time, the median saving is ${percent(median(shares))} and the mean ${percent(mean(shares))}.`,
    );
    for (const note of notes) console.log(`\n${note}`);
  } finally {
    await bygg.stop();
  }
}

function savedIn(samples: readonly Sample[]): number {
  return 1 - sum(samples.map(({ ranMs }) => ranMs)) / sum(samples.map(({ allMs }) => allMs));
}
