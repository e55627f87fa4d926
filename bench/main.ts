import * as fs from "node:fs";
import { availableParallelism, cpus, tmpdir, totalmem } from "node:os";
import { join, resolve } from "node:path";
import { Argument, Command } from "commander";
import { wholeNumber } from "../cli/options.ts";
import type { Suite } from "./support/suite.ts";

const SUITES: Record<string, () => Promise<{ measure: Suite }>> = {
  maven: () => import("./maven/index.ts"),
  commands: () => import("./commands/index.ts"),
  farm: () => import("./farm/index.ts"),
};

const list = (text: string): string[] => text.split(",").filter(Boolean);
const program = new Command("npm run bench --")
  .description("Runs bygg and its peers in turn on the same work, and prints medians and ratios.")
  .addArgument(
    new Argument("[SUITE...]", "by default all, or maven with --project").choices(Object.keys(SUITES)),
  )
  .option("--project <DIR>", "a Maven project to measure, in copies, in place of the generated one")
  .option("--goals <WORDS>", "the phases and flags for every Maven build", "package")
  .option("--runs <N>", "how often to measure each case", wholeNumber(1, 1000), 3)
  .option("--cases <NAMES>", "only these cases, with commas between", list)
  .option("--peers <NAMES>", "only these other tools, with commas between", list)
  .parse();
const { project, goals, runs, cases, peers } = program.opts<{
  project?: string;
  goals: string;
  runs: number;
  cases?: string[];
  peers?: string[];
}>();
const chosen = program.args.length > 0 ? program.args : project ? ["maven"] : Object.keys(SUITES);

const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(`${machine}, Node ${process.versions.node}. Medians of ${runs} runs.`);

const scratch = fs.mkdtempSync(join(tmpdir(), "bygg-bench-"));
try {
  for (const name of chosen) {
    await (
      await SUITES[name]?.()
    )?.measure({
      folder: (prefix) => fs.mkdtempSync(join(scratch, `${prefix}-`)),
      runs,
      wants: (one) => cases?.includes(one) ?? true,
      // npm has changed to the package's folder.
      project: project && resolve(process.env.INIT_CWD ?? ".", project),
      words: goals.split(/\s+/).filter(Boolean),
      peers,
    });
  }
} finally {
  fs.rmSync(scratch, { recursive: true, force: true });
}
