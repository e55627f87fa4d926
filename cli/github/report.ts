import { spawnSync } from "node:child_process";
import { appendFileSync, readdirSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { openHome } from "../../client/environment.ts";
import type { BuildResult, ClientEvent } from "../../client/events.ts";
import { storesOf } from "../../client/stores.ts";
import type { TargetFinished } from "../../core/builds.ts";
import { messageOf } from "../../core/errors.ts";
import { describeStepFailure } from "../../core/failure.ts";
import { decodeMixed } from "../../core/text.ts";
import { realPathIfPresent, statIfPresent } from "../../files/system.ts";
import { outputsOf } from "../../services/insight/outputs.ts";
import { readTests, reportsAmong } from "../../services/insight/test-reports.ts";
import type { BuildOptions } from "../options.ts";
import { note, stderr, stdout } from "../terminal/output.ts";
import { type Annotation, commandOf, compileErrorsIn, failedTest } from "./annotations.ts";
import { summaryOf } from "./summary.ts";

/** GitHub shows at most 50 for a job. */
const MOST_ANNOTATIONS = 50;

/** A job without git has only an archive of its repository, and then every file counts. */
function filesIn(root: string): string[] {
  const { stdout: tracked } = spawnSync("git", ["ls-files", "-z"], {
    cwd: root,
    encoding: "utf8",
    maxBuffer: Infinity,
  });
  return tracked ? tracked.split("\0") : readdirSync(root, { recursive: true, encoding: "utf8" });
}

/** Tells GitHub Actions of a build: it annotates compile errors and failed tests, and writes the step's summary. */
export class GitHubReport {
  private readonly compileErrors = new Map<string, Annotation[]>();
  private root = "";
  private files: string[] | undefined;

  constructor(private readonly options: BuildOptions) {}

  note(event: ClientEvent): void {
    if (event.type === "running") this.root = event.root ?? this.root;
    if (event.type !== "finished" || !event.result.failure) return;
    const { target } = event.result;
    this.compileErrors.set(target, compileErrorsIn(decodeMixed(event.log ?? new Uint8Array()), target));
  }

  /** Whatever goes wrong here, the build's result stands. */
  async write(result: BuildResult): Promise<void> {
    const { json, directGoals } = this.options;
    const problems: Annotation[] = [];
    try {
      for (const step of result.steps.filter(({ failure, report }) => failure ?? report?.tests?.failed)) {
        const { target, failure, report } = step;
        const found = await this.problemsOf(step);
        const whole = failure && { title: target, message: describeStepFailure(failure, report?.tests) };
        const room = Math.max(0, MOST_ANNOTATIONS - problems.length);
        const shown = (found.length > 0 || !whole ? found : [whole]).slice(0, room);
        // The runner reads its commands from both streams.
        for (const one of shown)
          (json || directGoals ? stderr : stdout).write(commandOf(failure ? "error" : "warning", one));
        problems.push(...found);
      }
      const file = process.env.GITHUB_STEP_SUMMARY;
      if (file) appendFileSync(file, summaryOf(result, problems));
    } catch (error) {
      note(`cannot report to GitHub Actions: ${messageOf(error)}`);
    }
  }

  private async problemsOf(step: TargetFinished): Promise<Annotation[]> {
    // The step may have run on the farm or here, and these stores have the blobs of both.
    const { blobs } = await storesOf({ farm: this.options.farm, exec: "local" }, openHome());
    const reports = reportsAmong((await outputsOf(step, blobs)) ?? []);
    const { tests } = await readTests(reports, blobs);
    const failed = tests.filter(({ outcome }) => outcome === "failed").map(failedTest);
    const all = failed.length > 0 ? failed : (this.compileErrors.get(step.target) ?? []);
    const near = reports[0]?.path ?? "";
    return all.map((one, i) => ({
      ...one,
      file: i < MOST_ANNOTATIONS && one.file ? this.locate(one.file, near) : undefined,
    }));
  }

  /** A file's path in the repository. Of several files whose paths end so, the one nearest to `near` is taken. */
  private locate(named: string, near: string): string | undefined {
    const top = realPathIfPresent(process.env.GITHUB_WORKSPACE ?? this.root) ?? this.root;
    const exact = resolve(this.root, named.replace(/^\/bygg\/project\//, ""));
    if (statIfPresent(exact)?.isFile()) return relative(top, exact);
    this.files ??= filesIn(this.root);

    // A report's path has its module's in it, but may begin with the step's own folder.
    const closeness = (path: string): number =>
      path
        .split("/")
        .findIndex((_, i, names) => !`/${near}`.includes(`/${names.slice(0, i + 1).join("/")}/`));
    const [nearest] = this.files
      .filter((path) => `/${path}`.endsWith(`/${named}`))
      .sort((a, b) => closeness(b) - closeness(a) || a.length - b.length);
    return nearest && relative(top, join(this.root, nearest));
  }
}
