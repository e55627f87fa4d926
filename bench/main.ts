import * as fs from "node:fs";
import { availableParallelism, cpus, tmpdir, totalmem } from "node:os";
import { join } from "node:path";
import { Argument, Command, InvalidArgumentError } from "commander";
import { wholeNumber } from "../cli/options.ts";
import { messageOf } from "../core/errors.ts";
import { CENTRAL_COPY } from "../test/support/maven/real.ts";
import { projectAt, wordsIn } from "./support/arguments.ts";
import { interrupt } from "./support/measure.ts";
import { CASES, PEERS, type SuiteName } from "./support/names.ts";
import type { Bench, Suite } from "./support/suite.ts";

const SUITES: Record<SuiteName, () => Promise<{ measure: Suite }>> = {
  maven: () => import("./maven/index.ts"),
  size: () => import("./maven/size.ts"),
  observer: () => import("./maven/observer.ts"),
  selection: () => import("./selection/index.ts"),
  commands: () => import("./commands/index.ts"),
  farm: () => import("./farm/index.ts"),
  protocols: () => import("./protocols/index.ts"),
};
const INTERRUPTED_STATUS = 130;

function someOf(known: readonly string[]): (text: string) => string[] {
  return (text) => {
    const names = text.split(",");
    if (names.every((name) => known.includes(name))) return names;
    throw new InvalidArgumentError(`Allowed choices are ${known.join(", ")}.`);
  };
}

const caseLines = Object.entries(CASES).map(([suite, names]) => `  ${suite}: ${names.join(", ")}`);
const program = new Command("npm run bench --")
  .description("Runs bygg and its peers in turn on the same work, and prints medians and ratios.")
  .addArgument(
    new Argument("[SUITE...]", "by default all, or maven with --project").choices(Object.keys(SUITES)),
  )
  .option(
    "--project <DIR>",
    "a Maven project to measure, in copies, in place of the generated one",
    projectAt,
  )
  .option(
    "--goals <WORDS>",
    "the phases and flags for every Maven build (default: package, or test for selection)",
    wordsIn,
  )
  .option("--runs <N>", "how often to measure each case", wholeNumber(1, 1000), 3)
  .option("--cases <NAMES>", "only these cases, with commas between", someOf(Object.values(CASES).flat()))
  .option("--peers <NAMES>", `only these beside Maven and Ninja: ${PEERS.join(", ")}`, someOf(PEERS))
  .option("--seed <N>", "fixes the methods that the case method edits", wholeNumber(0, 2 ** 24), 1)
  .option("--edits <N>", "how many methods it edits", wholeNumber(1, 1000), 9)
  .option("--commits <N>", "how many commits the case history builds", wholeNumber(1, 1000), 30)
  .option("--maven-runs <N>", "in these two cases, run Maven only this often", wholeNumber(1, 1000))
  .addHelpText(
    "after",
    `\nCases:\n${caseLines.join("\n")}\n\nAll tools keep their downloads in ${CENTRAL_COPY}.`,
  )
  .parse();
const { project, goals, runs, cases, peers, ...selection } = program.opts<
  Bench["selection"] & {
    project?: string;
    goals?: string[];
    runs: number;
    cases?: string[];
    peers?: string[];
  }
>();
const wants = (name: string): boolean => cases?.includes(name) ?? true;
const named = (
  program.args.length > 0 ? program.args : project && !cases ? ["maven"] : Object.keys(SUITES)
) as SuiteName[];
const chosen = named.filter((suite) => CASES[suite].some(wants));
if (chosen.length === 0) program.error(`error: ${named.join(" and ")} has none of these cases; see --help`);

const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
const isRepeated = chosen.some((suite) => suite !== "selection");
const repeats = runs > 1 ? ` Medians of ${runs} runs.` : " One run.";
console.log(`${machine}, Node ${process.versions.node}.${isRepeated ? repeats : ""}`);

let isInterrupted = false;
for (const signal of ["SIGINT", "SIGTERM"])
  process.on(signal, () => {
    if (!isInterrupted) interrupt();
    isInterrupted = true;
  });

const scratch = fs.mkdtempSync(join(tmpdir(), "bygg-bench-"));
const folder = (prefix: string): string => fs.mkdtempSync(join(scratch, `${prefix}-`));
try {
  for (const name of chosen) {
    const words = goals ?? [name === "selection" ? "test" : "package"];
    await (await SUITES[name]()).measure({ folder, runs, wants, project, words, peers, selection });
  }
} catch (error) {
  console.error(isInterrupted ? "interrupted" : `error: ${messageOf(error)}`);
  process.exitCode = isInterrupted ? INTERRUPTED_STATUS : 1;
} finally {
  fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });
}
