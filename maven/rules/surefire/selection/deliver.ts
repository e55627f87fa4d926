import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { writeMissing } from "../../../../core/blobs.ts";
import { groupBy } from "../../../../core/maps.ts";
import type { Observed } from "../../../../core/offer/messages.ts";
import { MACHINE_READS, READ_SETS } from "../../../../core/offer/read-set.ts";
import { yieldToEventLoop } from "../../../../files/system.ts";
import { download } from "../../../../files/transfer.ts";
import type { ReadLog } from "../../../../workers/observe/read-log.ts";
import { projectPath } from "../../../job/virtual.ts";
import type { JobContext } from "../../../step/job-context.ts";
import type { TestOptions } from "../options.ts";
import { report, type Reported } from "../running/report.ts";
import type { ClassResult } from "./class-result.ts";
import { encodeCoverage } from "./coverage.ts";
import { type Facts, wordsOf } from "./facts.ts";
import { withRealPaths } from "./journal-paths.ts";
import { placeOutputs } from "./outputs.ts";

/* Leaves in the workspace and in the step's read log what the classes would have, had they all run here. */

type Run = JobContext<TestOptions>;

/** `here` are those that did. */
export async function deliver(
  run: Run,
  facts: Facts,
  results: readonly ClassResult[],
  here: ReadonlySet<ClassResult>,
): Promise<Reported> {
  const written = new Set([...here].flatMap(({ outputs }) => outputs.map(({ path }) => path)));
  const others = results.filter((result) => !here.has(result));
  await placeOutputs(
    run,
    others.flatMap(({ outputs }) => outputs.filter(({ path }) => !written.has(path))),
  );
  writeCoverage(run, facts, results, here.size > 0);

  const folder = fs.mkdtempSync(join(run.step.stepDir, "journals-"));
  const runs = results.map(({ name, journal: digest }, i) => ({
    name,
    digest,
    journal: join(folder, String(i)),
  }));
  await download(
    run.step.blobs,
    runs.map(({ journal, digest }) => ({ path: journal, node: { kind: "file", digest, executable: false } })),
  );
  for (const { journal } of runs) {
    const file = run.guard.write(journal);
    fs.writeFileSync(file, withRealPaths(fs.readFileSync(file), run.places.reversible));
    await yieldToEventLoop();
  }
  return report(run, runs);
}

function writeCoverage(
  { root, guard }: Run,
  { index }: Facts,
  results: readonly ClassResult[],
  hasRunHere: boolean,
): void {
  for (const [virtual, all] of groupBy(
    results.flatMap(({ coverage }) => coverage ?? []),
    ({ file }) => file,
  )) {
    const path = projectPath(virtual);
    if (path === undefined) continue;
    const file = guard.write(join(root, path));
    guard.folder(dirname(file));
    // JaCoCo has already emptied the file if it ran here, and has written its data on the libraries.
    const flag = all[0]?.appends || hasRunHere ? "a" : "w";
    fs.writeFileSync(file, encodeCoverage(all, index, Date.now()), { flag });
  }
}

/** Records in a log all that these classes read, with reads of files in place of facts. */
export async function includeReads(
  { step }: Run,
  facts: Facts,
  results: readonly ClassResult[],
  log: ReadLog,
): Promise<void> {
  const sets = await READ_SETS.read(
    step.blobs,
    results.map(({ observed }) => observed.reads),
  );
  const asked = new Map<string, string[]>();
  for (const [i, { observed, isComplete, coverage }] of results.entries()) {
    const [machine = []] = await MACHINE_READS.read(step.blobs, observed.machine ? [observed.machine] : []);
    const reads = (sets[i]?.reads ?? []).filter((read) => {
      const words = wordsOf(
        read.slice(0, read.startsWith("fact class") ? read.indexOf("\t", "fact class\t".length) : undefined),
      );
      if (words) asked.set(words.join("\t"), words);
      return !words;
    });
    log.include(reads, machine, observed);
    // A JVM that ended early may not have told all that the class read.
    if (!isComplete) log.add("whole ");
    const file = coverage && projectPath(coverage.file);
    if (file !== undefined && coverage?.appends) log.add(`content ${file}`);
  }
  for (const read of facts.fileReadsOf(asked.values())) log.add(read);
}

/** Stores a log's read set, and returns its summary. */
export async function storeReads({ step }: Run, log: ReadLog): Promise<Observed> {
  const { observed, blobs } = log.finish();
  await writeMissing(step.blobs, blobs);
  return observed;
}
