import * as fs from "node:fs";
import { availableParallelism, cpus, tmpdir, totalmem } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { Argument, Command, InvalidArgumentError } from "commander";
import { wholeNumber } from "../cli/options.ts";
import { messageOf } from "../core/errors.ts";
import { CENTRAL_COPY } from "../test/support/maven/real.ts";
import { interrupt } from "./support/measure.ts";
import { CASES, PEERS, type SuiteName } from "./support/names.ts";
import type { Suite } from "./support/suite.ts";

const SUITES: Record<SuiteName, () => Promise<{ measure: Suite }>> = {
  maven: () => import("./maven/index.ts"),
  observer: () => import("./maven/observer.ts"),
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

function projectAt(text: string): string {
  // npm has changed to the package's folder.
  const path = resolve(process.env.INIT_CWD ?? ".", text);
  const dir = basename(path) === "pom.xml" ? dirname(path) : path;
  if (fs.existsSync(join(dir, "pom.xml"))) return dir;
  throw new InvalidArgumentError(fs.existsSync(dir) ? `${dir} has no pom.xml.` : `${dir} does not exist.`);
}

function wordsIn(text: string): string[] {
  const words = text.split(/\s+/).filter(Boolean);
  if (!words.some((word) => /^(install|deploy)$/.test(word))) return words;
  throw new InvalidArgumentError("It would publish edited copies, many times; measure up to verify.");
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
  .option("--goals <WORDS>", "the phases and flags for every Maven build", wordsIn, ["package"])
  .option("--runs <N>", "how often to measure each case", wholeNumber(1, 1000), 3)
  .option("--cases <NAMES>", "only these cases, with commas between", someOf(Object.values(CASES).flat()))
  .option("--peers <NAMES>", `only these beside Maven and Ninja: ${PEERS.join(", ")}`, someOf(PEERS))
  .addHelpText(
    "after",
    `\nCases:\n${caseLines.join("\n")}\n\nAll tools keep their downloads in ${CENTRAL_COPY}.`,
  )
  .parse();
const { project, goals, runs, cases, peers } = program.opts<{
  project?: string;
  goals: string[];
  runs: number;
  cases?: string[];
  peers?: string[];
}>();
const wants = (name: string): boolean => cases?.includes(name) ?? true;
const named = (
  program.args.length > 0 ? program.args : project ? ["maven"] : Object.keys(SUITES)
) as SuiteName[];
const chosen = named.filter((suite) => CASES[suite].some(wants));
if (chosen.length === 0) program.error(`error: ${named.join(" and ")} has none of these cases; see --help`);

const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(
  `${machine}, Node ${process.versions.node}. ${runs > 1 ? `Medians of ${runs} runs` : "One run"}.`,
);

let isInterrupted = false;
for (const signal of ["SIGINT", "SIGTERM"])
  process.on(signal, () => {
    if (!isInterrupted) interrupt();
    isInterrupted = true;
  });

const scratch = fs.mkdtempSync(join(tmpdir(), "bygg-bench-"));
const folder = (prefix: string): string => fs.mkdtempSync(join(scratch, `${prefix}-`));
try {
  for (const name of chosen)
    await (await SUITES[name]()).measure({ folder, runs, wants, project, words: goals, peers });
} catch (error) {
  console.error(isInterrupted ? "interrupted" : `error: ${messageOf(error)}`);
  process.exitCode = isInterrupted ? INTERRUPTED_STATUS : 1;
} finally {
  fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });
}
