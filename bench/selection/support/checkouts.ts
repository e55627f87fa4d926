import * as fs from "node:fs";
import { join } from "node:path";
import { mavenHome } from "../../../test/support/maven/real.ts";
import { moduleFolders, remove, removeTargets } from "../../maven/contestant.ts";
import { COMMON_FLAGS } from "../../maven/mavens.ts";
import { attempt, BYGG, type Ended, type Place, run, tailOf } from "../../support/measure.ts";
import { type ClassReport, readReports, reportFolders, topLevelOf } from "./reports.ts";

/* A copy of a project with the tool that tests it. A test's failure ends no build, so that every class reports. */

const FLAGS = [...COMMON_FLAGS, "-Dmaven.test.failure.ignore=true"];
/** The embedded farm must outlast the slowest run of Maven between two builds. */
const IDLE_SECONDS = 3 * 3600;

export interface TestRun extends Ended {
  readonly classes: readonly ClassReport[];
}

export interface SelectedRun extends TestRun {
  /** The ids of the classes that did not come from the cache. */
  readonly ran: readonly string[];
  /** Whether a step that runs no tests has failed, such as a compile. */
  readonly hasBrokenStep: boolean;
}

interface RunOptions extends Pick<Place, "env" | "timeoutMs"> {
  readonly args?: readonly string[];
}

interface Target {
  readonly name: string;
  readonly status: string;
}

export const failedIn = ({ classes }: TestRun): string[] =>
  classes.flatMap(({ id, hasFailed }) => (hasFailed ? id : []));

export function succeeded<Run extends TestRun>(ran: Run): Run {
  if (ran.code === 0 && ran.classes.length > 0) return ran;
  const what = ran.code === 0 ? "left no test report" : `exited with ${ran.code}`;
  throw new Error(`the build ${what}:\n${tailOf(ran)}`);
}

/** Makes `dir` a copy of the project without its outputs. */
export function copyProject(project: string, dir: string): string {
  remove(dir);
  fs.cpSync(project, dir, { recursive: true, verbatimSymlinks: true });
  removeTargets(dir);
  return dir;
}

function removeReports(dir: string): void {
  remove(...moduleFolders(dir).flatMap(reportFolders));
}

export class MavenCheckout {
  constructor(
    readonly dir: string,
    private readonly words: readonly string[],
  ) {}

  async program(): Promise<string[]> {
    return [join(await mavenHome(), "bin/mvn"), ...FLAGS, "-q"];
  }

  clean(): void {
    removeTargets(this.dir);
  }

  async test({ args = [], ...place }: RunOptions = {}): Promise<TestRun> {
    removeReports(this.dir);
    const ended = await attempt([...(await this.program()), ...this.words, ...args], {
      cwd: this.dir,
      ...place,
    });
    return { ...ended, classes: readReports(this.dir) };
  }
}

export class ByggCheckout {
  private readonly place: Place;

  constructor(
    readonly dir: string,
    private readonly words: readonly string[],
    home: string,
  ) {
    const env = {
      BYGG_HOME: home,
      BYGG_FARM: "",
      BYGG_FALLBACK: "off",
      BYGG_IDLE_SECONDS: String(IDLE_SECONDS),
    };
    this.place = { cwd: dir, env };
  }

  /** Makes sure that the next build's reports are all its own. */
  forgetReports(): void {
    removeReports(this.dir);
  }

  async test({ timeoutMs }: Pick<RunOptions, "timeoutMs"> = {}): Promise<SelectedRun> {
    const ended = await attempt([...BYGG, ...this.words, ...FLAGS, "--json"], { ...this.place, timeoutMs });
    const { targets = [] } = (ended.stdout.startsWith("{") ? JSON.parse(ended.stdout) : {}) as {
      targets?: Target[];
    };
    const isTests = ({ name }: Target): boolean => /:(integration-)?test(@|$)/.test(name);
    const classes = readReports(this.dir);
    const steps = targets.filter((one) => isTests(one) && /^(ran|failed)$/.test(one.status));
    return {
      ...ended,
      classes,
      ran: steps.length === 0 || ended.isLate ? [] : await this.classesRunBy(steps, classes),
      hasBrokenStep: targets.some((one) => one.status === "failed" && !isTests(one)),
    };
  }

  /** In doubt a class counts as run: so do the members of a suite, and all if a step does not list its classes. */
  private async classesRunBy(steps: readonly Target[], reports: readonly ClassReport[]): Promise<string[]> {
    const { stdout } = await run([...BYGG, "explain", "--json"], this.place);
    const { classes = [] } = JSON.parse(stdout) as { classes?: (Target & { target: string })[] };
    const [ran, cached] = ["ran", "cached"].map(
      (wanted) => new Set(classes.flatMap(({ name, status }) => (status === wanted ? topLevelOf(name) : []))),
    ) as [Set<string>, Set<string>];
    const areListed = steps.every(({ name }) => classes.some(({ target }) => target === name));
    const modules = new Set(
      reports.flatMap(({ name, module }) => (ran.has(name) || cached.has(name) ? module : [])),
    );
    return reports
      .filter(
        ({ name, module }) => ran.has(name) || (!cached.has(name) && (!areListed || modules.has(module))),
      )
      .map(({ id }) => id);
  }

  async stop(): Promise<void> {
    await run([...BYGG, "stop"], this.place);
  }
}
