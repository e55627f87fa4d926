import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command, Option } from "commander";
import { wholeNumber } from "../../cli/options.ts";
import { RandomReactor, type Round } from "../support/maven/random-reactors.ts";
import { Bygg, JUDGING, removeFolder, type Step, writeFiles } from "../support/maven/tools.ts";
import { type Built, differences, type Judge, startJudge, withEntries } from "./judge.ts";

/** The builds of one reactor: the first, and one after each edit. */
const ROUNDS = 6;

const { builds, seed, first, hints, parallel } = new Command("npm run reactors --")
  .description("Edits random reactors, and compares each incremental build with a clean one by real Maven.")
  .option("--builds <N>", "how many, for each setting of the hints", wholeNumber(1, 100_000), 300)
  .option("--seed <N>", "fixes the reactors and their edits", wholeNumber(0, 2 ** 24), 1)
  .option("--first <N>", "the number of the reactor to begin with", wholeNumber(0, 100_000), 0)
  .addOption(
    new Option("--hints <MODE>", "whether bygg has its table of well-known goals")
      .choices(["on", "off", "both"])
      .default("both"),
  )
  .option("--parallel <N>", "how many reactors at a time", wholeNumber(1, 64), 2)
  .parse()
  .opts<{ builds: number; seed: number; first: number; hints: string; parallel: number }>();

process.umask(0o022);
const dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "bygg-reactors-")));
const users = (hints === "both" ? ["on", "off"] : [hints]).map((mode) => {
  const env = { BYGG_HINTS: mode === "off" ? "off" : undefined, BYGG_IDLE_SECONDS: "120" };
  return { mode, user: new Bygg(env, join(dir, `home-hints-${mode}`)) };
});
const totals = { builds: 0, differences: 0, failedInBoth: 0, unread: 0, judged: 0, changed: 0, mavenMs: 0 };
const steps: Step[] = [];

function changesOf(before: Round | undefined, { files }: Round): Record<string, string | undefined> {
  const paths = Object.keys({ ...before?.files, ...files });
  return Object.fromEntries(
    paths.filter((path) => before?.files[path] !== files[path]).map((path) => [path, files[path]]),
  );
}

function needlessRuns({ steps }: Built): string[] {
  return steps
    .filter(({ status, widened }) => status === "ran" && !widened)
    .map(({ name }) => `${name} ran, though nothing that it read has changed`);
}

async function tryReactor(judge: Judge, number: number, rounds: number): Promise<void> {
  const reactor = new RandomReactor(seed, number);
  const folder = join(dir, `reactor-${number}`);
  let before: { round: Round; expected: Built } | undefined;
  let isSame = true;
  for (let index = 0; index < rounds && isSame; index++) {
    const round = reactor.next();
    const start = performance.now();
    const expected = await judge(join(folder, "maven"), round);
    totals.mavenMs += performance.now() - start;
    totals.judged++;
    if (before && differences(before.expected, expected).length > 0) {
      if (round.isUnread)
        throw new Error(`in ${folder}, Maven's own result changed with this edit: ${round.edit}`);
      totals.changed++;
    }
    // A failure is not cached, so it runs again.
    const mustRest = round.isUnread && expected.code === 0;

    for (const { mode, user } of users) {
      const checkout = join(folder, `hints-${mode}`);
      writeFiles(checkout, changesOf(before?.round, round));
      // Maven in bygg's place shows that its result is the same each time, and in any folder.
      const built = JUDGING
        ? await judge(checkout, round)
        : await withEntries(checkout, await user.build(checkout, ["verify"], round.env));
      fs.appendFileSync(
        `${checkout}.log`,
        `== ${index}: ${round.edit}\n${JSON.stringify(round.env)}\n${built.output}\n`,
      );
      const found = [...differences(expected, built), ...(mustRest ? needlessRuns(built) : [])];
      steps.push(...built.steps);
      totals.builds++;
      if (mustRest) totals.unread++;
      if (expected.code !== 0 && found.length === 0) totals.failedInBoth++;
      if (found.length === 0) continue;
      totals.differences++;
      isSame = false;
      fs.writeFileSync(join(folder, "maven.log"), expected.output);
      console.log(
        [
          `reactor ${number}, round ${index} (${round.edit}), hints ${mode}:`,
          ...found,
          `kept in ${folder}`,
          `again: npm run reactors -- --seed ${seed} --first ${number} --builds ${index + 1} --hints ${mode}`,
        ].join("\n  "),
      );
    }
    before = { round, expected };
  }
  if (!isSame) return;
  removeFolder(folder);
  console.log(`reactor ${number}: the same in ${rounds} rounds`);
}

/** A reactor ends at its first difference, which leaves its folders as they were then. */
async function main(): Promise<void> {
  const judge = await startJudge(dir);
  let next = 0;
  const lane = async () => {
    for (let index = next++; index * ROUNDS < builds; index = next++)
      await tryReactor(judge, first + index, Math.min(ROUNDS, builds - index * ROUNDS)).catch((error) => {
        next = Infinity;
        throw error;
      });
  };
  const lanes = await Promise.allSettled(Array.from({ length: parallel }, lane));
  for (const ended of lanes) if (ended.status === "rejected") throw ended.reason;
}

const stopFarms = () => Promise.all(users.map(({ user }) => user.stop()));
for (const signal of ["SIGINT", "SIGTERM"])
  process.once(signal, () => stopFarms().finally(() => process.exit(130)));
console.log(`${builds} builds with seed ${seed}, hints ${hints}`);
await main().finally(stopFarms);

console.log(
  `${totals.builds} builds, ${totals.differences} differences, ${totals.failedInBoth} failed in both`,
);
console.log(
  `${steps.filter(({ widened }) => widened).length} of ${steps.length} steps widened, ${steps.filter(({ attempts = 1 }) => attempts > 1).length} with more than one attempt`,
);
console.log(`${totals.unread} builds followed an edit of what nothing read`);
console.log(
  `Maven built ${totals.judged} times, ${(totals.mavenMs / totals.judged / 1000).toFixed(1)} s each; ${totals.changed} edits changed its result`,
);
if (totals.differences === 0) removeFolder(dir);
else console.log(`FAILED with seed ${seed}; the folders are in ${dir}`);
process.exit(totals.differences === 0 ? 0 : 1);
