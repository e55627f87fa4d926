import * as fs from "node:fs";
import { basename, join } from "node:path";
import { Command, Option } from "commander";
import {
  ByggCheckout,
  copyProject,
  failedIn,
  MavenCheckout,
  succeeded,
} from "../../bench/selection/support/checkouts.ts";
import { pathAt, projectAt, wordsIn } from "../../bench/support/arguments.ts";
import { interrupt } from "../../bench/support/measure.ts";
import { wholeNumber } from "../../cli/options.ts";
import { sha256 } from "../../core/digest.ts";
import { messageOf } from "../../core/errors.ts";
import { Random } from "../support/maven/random.ts";
import { codeOperators } from "./code.ts";
import { fileOperators } from "./files.ts";
import { judge, type Judges } from "./judge.ts";
import type { Mutation, Operator } from "./mutation.ts";
import { Places } from "./places.ts";
import { describe, keyOf, readTrials, summarize, type Trial } from "./records.ts";
import { surveyOf } from "./survey.ts";

/** Mutations take these kinds in turn. Selection is most likely to err about code that runs once, so that comes thrice. */
const TURNS = [
  ...(["body", "once", "constant", "static-initialiser", "override-added", "resource", "once"] as const),
  ...(["field-initialiser", "file-added", "override-removed", "annotation", "once", "file-deleted"] as const),
];
type Kind = (typeof TURNS)[number];

/** A small project runs out of mutations that its tests catch. */
const MOST_TRIES_FOR_EACH = 20;
const INTERRUPTED_STATUS = 130;

interface Options {
  readonly seed: number;
  readonly count: number;
  readonly goals: string[];
  readonly out?: string;
  readonly kinds?: Kind[];
  readonly only?: number;
  readonly timeout?: number;
  readonly list?: boolean;
  readonly sum?: string[];
}

const program = new Command("npm run mutations --")
  .description(
    "Mutates a Maven project, and checks that each test class that fails with real Maven fails under selection too.",
  )
  .argument("[DIR]", "the project, which is only copied", projectAt)
  .option("--seed <N>", "fixes the mutations", wholeNumber(0, 2 ** 24), 1)
  .option("--count <N>", "go on until the full run has caught this many", wholeNumber(1, 100_000), 20)
  .option("--goals <WORDS>", "the phases and flags for every build", wordsIn, ["test"])
  .option("--out <FILE>", "the results, from which a run resumes (default: mutations-NAME.jsonl)", pathAt)
  .addOption(new Option("--kinds <NAMES...>", "only these kinds").choices([...new Set(TURNS)]))
  .option(
    "--only <N>",
    "try the mutation of this number, even if it has a result",
    wholeNumber(0, 10_000_000),
  )
  .option(
    "--timeout <SECONDS>",
    "for one build (default: a minute more than twice Maven's time)",
    wholeNumber(1, 86_400),
  )
  .option("--list", "print the first --count mutations, and try none")
  .option("--sum <FILES...>", "only sum up these results")
  .parse();
const options = program.opts<Options>();

/** The mutations of a seed, in their order. Each depends only on the project, the seed and its number. */
function* mutationsOf(operators: Record<Kind, Operator[]>): Generator<[number, Kind, Mutation]> {
  const { seed, only, kinds, count } = options;
  const end = only === undefined ? count * MOST_TRIES_FOR_EACH * (kinds ? TURNS.length : 1) : only + 1;
  for (let number = only ?? 0; number < end; number++) {
    const kind = TURNS[number % TURNS.length]!;
    if (kinds && !kinds.includes(kind)) continue;
    const random = new Random(parseInt(sha256(`${seed} ${number}`).slice(0, 7), 16));
    let mutation: Mutation | undefined;
    for (const operator of random.some(operators[kind], 1)) mutation ??= operator(random);
    if (mutation) yield [number, kind, mutation];
  }
}

async function mutate(dir: string): Promise<Trial[]> {
  const { seed, count, goals, only, list } = options;
  const project = basename(dir);
  const out = options.out ?? pathAt(`mutations-${project}.jsonl`);
  const work = `${out}.work`;
  if (work.startsWith(`${dir}/`))
    throw new Error(`${out} is inside the project; name another place with --out`);
  fs.mkdirSync(work, { recursive: true });
  const trials = fs.existsSync(out) ? readTrials(out) : [];
  const tried = new Set(only === undefined ? trials.map((trial) => keyOf(trial.project, trial)) : []);
  const isDone = (): boolean =>
    only === undefined &&
    trials.filter((one) => one.project === project && one.seed === seed && one.outcome === "caught").length >=
      count;
  if (isDone() && !list) return trials;

  const maven = new MavenCheckout(copyProject(dir, join(work, "maven")), goals);
  const survey = await surveyOf(dir, goals, maven, work);
  const places = new Places(survey);
  const mutations = mutationsOf({ ...codeOperators(places), ...fileOperators(places) });
  if (list) {
    let shown = 0;
    for (const [number, kind, mutation] of mutations) {
      console.log(`${number} ${kind}: ${keyOf(project, mutation)}`);
      if (++shown === count) break;
    }
    return [];
  }

  const bygg = new ByggCheckout(copyProject(dir, join(work, "bygg")), goals, join(work, "home"));
  try {
    const onlyOurs = failedIn(succeeded(await bygg.test())).filter((id) => !survey.failing.includes(id));
    if (survey.failing.length > 0)
      console.log(`left out, as they fail without a mutation: ${survey.failing.join(", ")}`);
    if (onlyOurs.length > 0)
      console.log(`left out, as they fail with bygg without a mutation: ${onlyOurs.join(", ")}`);
    const timeoutMs = options.timeout ? 1000 * options.timeout : 60_000 + 2 * survey.mavenMs;
    const judges: Judges = { bygg, maven, timeoutMs, failing: new Set([...survey.failing, ...onlyOurs]) };
    for (const [number, kind, mutation] of mutations) {
      if (tried.has(keyOf(project, mutation))) continue;
      tried.add(keyOf(project, mutation));
      const [start, { file, line, what }] = [performance.now(), mutation];
      const verdict = await judge(judges, mutation, join(work, `${seed}-${number}.log`));
      const seconds = Math.round((performance.now() - start) / 1000);
      const trial: Trial = { project, seed, number, kind, file, line, what, seconds, ...verdict };
      fs.appendFileSync(out, `${JSON.stringify(trial)}\n`);
      trials.push(trial);
      console.log(describe(trial));
      if (isDone()) break;
    }
  } finally {
    await bygg.stop();
  }
  if (only === undefined && !isDone()) console.log(`found no more mutations before ${count} were caught`);
  return trials;
}

let isInterrupted = false;
for (const signal of ["SIGINT", "SIGTERM"])
  process.on(signal, () => {
    if (!isInterrupted) interrupt();
    isInterrupted = true;
  });

const [dir] = program.processedArgs as [string | undefined];
if ((dir === undefined) === (options.sum === undefined))
  program.error("error: name either a project or --sum");
try {
  const trials = dir === undefined ? options.sum!.map(pathAt).flatMap(readTrials) : await mutate(dir);
  if (!options.list && summarize(trials) > 0) process.exitCode = 1;
} catch (error) {
  console.error(isInterrupted ? "interrupted; the same command resumes" : `error: ${messageOf(error)}`);
  process.exitCode = isInterrupted ? INTERRUPTED_STATUS : 2;
}
