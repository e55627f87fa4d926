import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { Random } from "../../test/support/maven/random.ts";
import { dependencies, pom } from "../../test/support/maven/xml.ts";
import { COMMON_FLAGS } from "../maven/mavens.ts";
import { BYGG, median, run, sum } from "../support/measure.ts";
import { duration, heading, progress, ratio, table, verdict } from "../support/report.ts";
import { type Case, Farm } from "./support/farm.ts";

const WORKERS = 8;
/** How long each class sleeps. As in real suites, most are short and a few take most of the time. */
const SECONDS = [30, 24, 20, 16, 16, 12, 12, 12, 10, 10, 10, 10].concat(
  ...[7, 5, 4, 3, 2, 1].map((s) => Array<number>(6).fill(s)),
);
const WARM_UP_SECONDS = Array<number>(2 * WORKERS).fill(4);
const MOST_TIMES_IDEAL = 1.25;

interface Timing {
  readonly testMs: number;
  readonly buildMs: number;
}

/** A project with names of its own, so that the farm has no record of its classes. */
class SleepingSuite {
  private readonly name = `suite${randomBytes(6).toString("hex")}`;

  constructor(
    private readonly dir: string,
    private readonly seconds: readonly number[],
  ) {
    const { name } = this;
    const properties = { "maven.compiler.release": 11, "project.build.sourceEncoding": "UTF-8" };
    const junit = dependencies(["org.junit.jupiter:junit-jupiter:5.10.3", { scope: "test" }]);
    this.write("pom.xml", pom(`bench:${name}:1`, { properties }, junit));
    for (const [i, length] of seconds.entries()) {
      const test = `@org.junit.jupiter.api.Test void sleeps() throws Exception { Sleeper.sleep(${1000 * length}); }`;
      this.write(
        `src/test/java/${name}/Sleep${i}Test.java`,
        `package ${name};\nclass Sleep${i}Test { ${test} }\n`,
      );
    }
  }

  /** Edits the method that every class calls, and builds. */
  async test(url: string, home: string): Promise<Timing> {
    const body = `String edit = "${process.hrtime.bigint()}"; Thread.sleep(ms);`;
    const sleeper = `class Sleeper { static void sleep(long ms) throws Exception { ${body} } }`;
    this.write(`src/main/java/${this.name}/Sleeper.java`, `package ${this.name};\n${sleeper}\n`);
    // With -T, the build would use no more slots than this machine has cores.
    const flags = [...COMMON_FLAGS.filter((flag) => !flag.startsWith("-T")), "--farm", url, "--json"];
    const env = { BYGG_HOME: home, BYGG_FALLBACK: "off" };
    const { ms, stdout } = await run([...BYGG, "test", ...flags], { cwd: this.dir, env });
    const { targets, tests } = JSON.parse(stdout) as {
      targets: { name: string; ms: number }[];
      tests: { run: number; cached?: number };
    };
    assert.equal(tests.run - (tests.cached ?? 0), this.seconds.length, "tests that ran");
    return { testMs: targets.find(({ name }) => name.endsWith(":test"))?.ms ?? NaN, buildMs: ms };
  }

  private write(path: string, text: string): void {
    fs.mkdirSync(dirname(join(this.dir, path)), { recursive: true });
    fs.writeFileSync(join(this.dir, path), text);
  }
}

export const spreading: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    const { url } = await farm.scheduler();
    await Promise.all(Array.from({ length: WORKERS }, () => farm.worker(1)));
    const home = farm.folder("user");
    progress("a first suite, for which the workers fetch their libraries");
    await new SleepingSuite(farm.folder("project"), WARM_UP_SECONDS).test(url, home);

    const [unknown, recorded]: [Timing[], Timing[]] = [[], []];
    for (let round = 0; round < bench.runs; round++) {
      const suite = new SleepingSuite(farm.folder("project"), new Random(round).some(SECONDS, 1));
      for (const timings of [unknown, recorded]) timings.push(await suite.test(url, home));
    }
    const idealMs = 1000 * Math.max(sum(SECONDS) / WORKERS, ...SECONDS);
    heading(
      `${SECONDS.length} test classes that sleep for ${sum(SECONDS)} s in all, on ${WORKERS} workers with one slot each`,
    );
    const row = table(
      "Durations",
      "Ideal",
      "Test step",
      "Times the ideal",
      `At most ${MOST_TIMES_IDEAL}`,
      "Whole build",
      "Times the ideal",
    );
    for (const [label, timings] of Object.entries({ Unknown: unknown, Recorded: recorded })) {
      const [step, build] = [
        median(timings.map(({ testMs }) => testMs)),
        median(timings.map(({ buildMs }) => buildMs)),
      ];
      row(
        label,
        duration(idealMs),
        duration(step),
        ratio(step / idealMs),
        verdict(step / idealMs <= MOST_TIMES_IDEAL),
        duration(build),
        ratio(build / idealMs),
      );
    }
  });
