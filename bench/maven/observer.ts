import * as fs from "node:fs";
import { basename } from "node:path";
import { releasedProgram } from "../../test/support/release.ts";
import { BYGG, inTurn, run } from "../support/measure.ts";
import { duration, heading, ratio, table, verdict } from "../support/report.ts";
import type { Bench, Suite } from "../support/suite.ts";
import { removeTargets } from "./contestant.ts";
import { COMMON_FLAGS } from "./mavens.ts";

const MOST_TIMES_AS_LONG = 1.1;

interface Runner {
  /** Runs every step, and returns the milliseconds of those that are tests. */
  readonly test: () => Promise<number>;
  readonly stop: () => Promise<unknown>;
}

/** What observing adds to a project's tests. Release 0.1.0 runs them in the same way, but with no observer. */
export const measure: Suite = async (bench) => {
  const { project, runs } = bench;
  if (project === undefined) return console.log("\nThe suite observer needs --project, with tests.");
  const programs = [BYGG, [process.execPath, await releasedProgram("0.1.0")]];
  const runners = programs.map((program) => runnerOf(program, project, bench));
  try {
    for (const { test } of runners) await test();
    const [observed = NaN, plain = NaN] = await inTurn(
      runs,
      runners.map(({ test }) => test),
    );
    heading(`The tests of ${basename(project)}`);
    const row = table("Observed", "In release 0.1.0", "Times as long", `At most ${MOST_TIMES_AS_LONG}`);
    const share = observed / plain;
    row(duration(observed), duration(plain), ratio(share), verdict(share <= MOST_TIMES_AS_LONG));
  } finally {
    await Promise.allSettled(runners.map(({ stop }) => stop()));
  }
};

function runnerOf(program: readonly string[], project: string, { folder }: Bench): Runner {
  const place = { cwd: folder("checkout"), env: { BYGG_HOME: folder("home"), BYGG_FARM: "" } };
  fs.cpSync(project, place.cwd, { recursive: true, verbatimSymlinks: true });
  removeTargets(place.cwd);
  return {
    async test() {
      // One at a time, or the tests would share the cores with whatever else is ready.
      const flags = ["--force", "--json", ...COMMON_FLAGS, "-T1"];
      const { stdout } = await run([...program, "test", ...flags], place);
      const { targets } = JSON.parse(stdout) as { targets: { name: string; ms: number }[] };
      const tests = targets.filter(({ name }) => /:test(@|$)/.test(name));
      if (tests.length === 0) throw new Error(`${project} has no tests`);
      return tests.reduce((sum, { ms }) => sum + ms, 0);
    },
    stop: () => run([...program, "stop"], place),
  };
}
