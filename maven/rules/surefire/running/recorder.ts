import * as fs from "node:fs";
import { join } from "node:path";
import { getOrMake, groupBy } from "../../../../core/maps.ts";
import type { TestCounts } from "../../../../core/report.ts";
import type { PathGuard } from "../../../../workers/step/path-guard.ts";
import { asText } from "../../../job/virtual.ts";
import type { TestOptions } from "../options.ts";
import { type CaseResult, isFailed, type RecordedCase, worstOf } from "./cases.ts";
import { textReport } from "./text-report.ts";
import { describeTestFailure } from "./verdict.ts";
import { xmlReport } from "./xml-report.ts";

const NO_OUTPUT = { out: "", err: "", output: "" };
/** A worker serves other steps too, so no test may fill its memory by printing. */
const MOST_HELD_BYTES = 32 << 20;
const FLUSH_BYTES = 1 << 20;

/** Receives a run's sets and cases, keeps them as Surefire does, and writes each set's reports when it ends. */
export class TestRecorder {
  /** A description of each failure, for the step's log. */
  readonly failures: string[] = [];
  readonly properties = new Map<string, string>();
  /** The test or class that has started and not ended. */
  running: string | undefined;
  private printed = { ...NO_OUTPUT };
  private readonly pending = new Map<string, RecordedCase[]>();
  /** A set may end more than once, and its XML report then has the cases of every time. */
  private readonly history = new Map<string, RecordedCase[]>();
  private historyBytes = 0;
  private readonly counted: CaseResult[] = [];
  /** The output that is still to be written to the `-output.txt` file of the set that started last. */
  private redirected = { name: "null", bytes: "", isBegun: false };

  constructor(
    private readonly options: Pick<TestOptions, "behaviours" | "framework" | "reports">,
    private readonly guard: PathGuard,
  ) {}

  /** What has been printed since the last result. */
  get output(): string {
    return this.printed.output;
  }

  print(stream: "out" | "err", bytes: string): void {
    for (const name of [stream, "output"] as const) {
      const all = this.printed[name] + bytes;
      this.printed[name] = all.length > MOST_HELD_BYTES ? `[cut]${all.slice(-MOST_HELD_BYTES / 2)}` : all;
    }
    if (this.options.reports.outputFiles) this.redirected.bytes += bytes;
    if (this.redirected.bytes.length > FLUSH_BYTES) this.flush();
  }

  setStarted(name: string): void {
    this.flush();
    this.redirected = { name, bytes: "", isBegun: false };
    this.running = name;
  }

  caseStarted(label: string): void {
    this.running = label;
  }

  caseEnded(result: CaseResult): void {
    const recorded = { ...result, ...this.printed, ms: result.outcome === "skipped" ? 0 : result.ms };
    this.pendingFor(result.source).push(recorded);
    if (isFailed(result)) this.failures.push(describeTestFailure(recorded));
    this.printed = { ...NO_OUTPUT };
    this.running = result.source;
  }

  setEnded(name: string, ms: number): void {
    const { reports, behaviours } = this.options;
    const set = { name, ms, cases: this.pendingFor(name).splice(0) };
    const all = (this.history.get(name) ?? []).concat(set.cases);
    if (reports.text !== "none")
      fs.writeFileSync(this.fileFor(name, ".txt"), this.encoded(textReport(set, reports, behaviours)));
    if (reports.xml)
      fs.writeFileSync(
        this.fileFor(`TEST-${name}`, ".xml"),
        xmlReport(set, all, this.properties, reports, behaviours),
      );
    this.remember(name, all, set.cases);
    this.printed = { ...NO_OUTPUT };
    this.running = undefined;
  }

  /** Writes what is left of the tests' output. */
  flush(): void {
    const { name, bytes, isBegun } = this.redirected;
    if (bytes === "") return;
    const isRaw = this.options.reports.encoding === "utf8";
    const content = isRaw ? Buffer.from(bytes, "latin1") : this.encoded(asText(bytes));
    fs.writeFileSync(this.fileFor(name, "-output.txt"), content, { flag: isBegun ? "a" : "w" });
    this.redirected = { name, bytes: "", isBegun: true };
  }

  /** Counts the tests as Surefire does: results that share a name count once, unless all of them passed. */
  counts(): TestCounts {
    const counts = { run: 0, failed: 0, skipped: 0 };
    for (const cases of groupBy(this.counted, ({ source, name }) => `${source}.${name}`).values()) {
      const outcome = worstOf(cases);
      counts.run += outcome === "passed" ? cases.filter((one) => one.outcome === outcome).length : 1;
      if (outcome === "skipped") counts.skipped++;
      else if (outcome !== "passed") counts.failed++;
    }
    return counts;
  }

  private pendingFor(source: string): RecordedCase[] {
    const { framework, behaviours } = this.options;
    const key = framework.name === "platform" && behaviours.includes("setsByName") ? source : "";
    return getOrMake(this.pending, key, () => []);
  }

  private remember(name: string, all: RecordedCase[], added: readonly RecordedCase[]): void {
    this.history.set(name, all);
    for (const one of added) {
      this.counted.push({ ...one, ...NO_OUTPUT });
      this.historyBytes += one.output.length;
    }
    if (this.historyBytes <= MOST_HELD_BYTES) return;
    const silenced = (one: RecordedCase): RecordedCase => ({ ...one, ...NO_OUTPUT });
    for (const [other, cases] of this.history) this.history.set(other, cases.map(silenced));
    this.historyBytes = 0;
  }

  private encoded(text: string): Buffer {
    const { encoding } = this.options.reports;
    return Buffer.from(encoding === "utf8" ? text : text.replace(/[\u0100-\u{10ffff}]/gu, "?"), encoding);
  }

  /** Returns the path of a report file, and makes its folder. */
  private fileFor(stem: string, ending: string): string {
    const { reports, behaviours } = this.options;
    const unfit = behaviours.includes("portableFileNames") ? /[()&\\/:*?"<>|\0]/g : /[/\0]/g;
    const name = `${stem}${reports.suffix && `-${reports.suffix}`}${ending}`.replace(unfit, "_");
    return this.guard.write(join(this.guard.folder(reports.directory), name));
  }
}
