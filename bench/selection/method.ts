import * as fs from "node:fs";
import { basename, join } from "node:path";
import { Random } from "../../test/support/maven/random.ts";
import { filesIn } from "../maven/edit.ts";
import { isAmongEvenly, mean, median } from "../support/measure.ts";
import { duration, heading, percent, progress, ratio, table } from "../support/report.ts";
import type { Bench } from "../support/suite.ts";
import {
  ByggCheckout,
  copyProject,
  failedIn,
  MavenCheckout,
  succeeded,
  type TestRun,
} from "./support/checkouts.ts";
import { isReached, measureCoverage } from "./support/coverage.ts";
import { outlineOf, replaced, type SiteOf } from "./support/outline.ts";

type Method = SiteOf<"method">;

interface Sample {
  readonly ms: number;
  readonly share: number;
  /** Absent if Maven did not run for this edit. */
  readonly mavenMs?: number;
}

/** Times the tests after an edit of one method, for methods that are chosen evenly among those that tests reach. */
export async function method({ folder, words, selection }: Bench, project: string): Promise<void> {
  const { seed, edits, mavenRuns } = selection;
  const maven = new MavenCheckout(copyProject(project, folder("maven")), words);
  const bygg = new ByggCheckout(copyProject(project, folder("bygg")), words, folder("home"));
  progress("finding the methods that tests reach");
  const coverage = await measureCoverage(maven, folder("jacoco"));
  const sites = await outlineOf(project, ["src/main/java"], folder("outline"));
  const reached = sites.filter((site): site is Method => site.kind === "method" && isReached(coverage, site));
  if (reached.length === 0) throw new Error(`the tests of ${project} reach no method in src/main/java`);
  const chosen = new Random(seed).some(reached, 1).slice(0, edits);

  heading(`${basename(project)}: ${words.join(" ")}, after an edit of one method`);
  console.log(`${chosen.length} of the ${reached.length} methods that tests reach, with seed ${seed}.\n`);
  try {
    progress("bygg, the first build");
    const failing = new Set(failedIn(succeeded(await bygg.test())));
    const notes = failing.size > 0 ? [`These fail without an edit: ${[...failing].join(", ")}.`] : [];
    const row = table("Method", "Test classes that ran", "bygg", "Maven");
    const samples: Sample[] = [];
    for (const [i, site] of chosen.entries()) {
      const name = `${site.type}.${site.member}, line ${site.line}`;
      const ours = await withEdit(bygg, site);
      const theirs = isAmongEvenly(i, chosen.length, mavenRuns) ? await withEdit(maven, site) : undefined;
      // Each edit is to follow a build of the project as it was.
      succeeded(await bygg.test());
      for (const [tool, ran] of Object.entries({ bygg: ours, Maven: theirs })) {
        const broken = ran ? failedIn(ran).filter((id) => !failing.has(id)) : [];
        if (broken.length > 0)
          notes.push(`After the edit of ${name}, these failed with ${tool}: ${broken.join(", ")}.`);
      }
      samples.push({ ms: ours.ms, share: ours.ran.length / ours.classes.length, mavenMs: theirs?.ms });
      row(
        `\`${name}\``,
        `${ours.ran.length} of ${ours.classes.length}`,
        duration(ours.ms),
        theirs ? duration(theirs.ms) : "",
      );
    }
    summarize(samples);
    for (const note of notes) console.log(`\n${note}`);
  } finally {
    await bygg.stop();
  }
}

/** The edit is a new line with an unused variable. It changes the method's bytecode and the later line numbers. */
async function withEdit<Run extends TestRun>(
  checkout: { dir: string; test(): Promise<Run> },
  { file, entry }: Method,
): Promise<Run> {
  const path = join(checkout.dir, file);
  const [original, mark] = [fs.readFileSync(path), `edit.${process.hrtime.bigint()}`];
  fs.writeFileSync(path, replaced(path, entry, entry, `\n        String benchmarkEdit = "${mark}";`));
  const ran = succeeded(await checkout.test());
  const outputs = filesIn(
    join(checkout.dir, file.replace(/src\/main\/java\/(.*\/)?.*/, "target/classes/$1")),
  );
  if (!outputs.some((output) => output.endsWith(".class") && fs.readFileSync(output).includes(mark)))
    throw new Error(`the edit of ${path} was not compiled`);
  fs.writeFileSync(path, original);
  return ran;
}

/** Where Maven did not run for an edit, the median of its other runs stands in. */
function summarize(samples: readonly Sample[]): void {
  const mavens = samples.flatMap(({ mavenMs }) => mavenMs ?? []);
  const ratios = samples.map(({ ms, mavenMs = median(mavens) }) => mavenMs / ms);
  console.log();
  const row = table("", "Median", "Mean", "Worst");
  const line = (label: string, values: number[], show: (value: number) => string, worst = Math.max): void =>
    row(label, ...[median(values), mean(values), worst(...values)].map(show));
  line("Times as fast as Maven", ratios, ratio, Math.min);
  line(
    "bygg",
    samples.map(({ ms }) => ms),
    duration,
  );
  line(`Maven, in ${mavens.length} of the edits`, mavens, duration);
  line(
    "Test classes that ran",
    samples.map(({ share }) => share),
    percent,
  );
}
