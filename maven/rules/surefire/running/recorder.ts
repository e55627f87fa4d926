import * as fs from "node:fs";
import { join } from "node:path";
import { getOrMake } from "../../../../core/maps.ts";
import type { PathGuard } from "../../../../workers/step/path-guard.ts";
import { asText } from "../../../job/virtual.ts";
import type { TestOptions } from "../options.ts";
import { type CaseListener, type CaseResult, isFailed, type RecordedCase } from "./cases.ts";
import { textReport } from "./text-report.ts";
import { MOST_OUTPUT_BYTES } from "./verdict.ts";
import { xmlReport } from "./xml-report.ts";

const NO_OUTPUT = { out: "", err: "", output: "" };
/** A worker serves other steps too, so no test may fill its memory by printing. */
const MOST_HELD_BYTES = 32 << 20;
const FLUSH_BYTES = 1 << 20;

/** Receives a run's sets and cases, keeps them as Surefire does, and writes each set's reports when it ends. */
export class TestRecorder implements CaseListener {
  /** The results of the sets that have ended. Only failures keep some of their output. */
  readonly counted: RecordedCase[] = [];
  /** Those of the JVM whose journal is being read. */
  properties: ReadonlyMap<string, string> = new Map();
  /** The class whose journal is being read. */
  owner = "";
  private printed = { ...NO_OUTPUT };
  private readonly pending = new Map<string, RecordedCase[]>();
  /** A set may end more than once, and its XML report then has the cases of every time. */
  private readonly history = new Map<string, RecordedCase[]>();
  private historyBytes = 0;
  /** The output that is still to be written to the `-output.txt` file of the set that started last. */
  private redirected = { name: "null", bytes: "", isBegun: false };

  constructor(
    private readonly options: TestOptions,
    private readonly guard: PathGuard,
  ) {}

  print(stream: "out" | "err", bytes: string): void {
    for (const name of [stream, "output"] as const) {
      const all = this.printed[name] + bytes;
      this.printed[name] = all.length > MOST_HELD_BYTES ? `[cut]${all.slice(-MOST_HELD_BYTES / 2)}` : all;
    }
    if (this.options.reports.outputFiles) this.redirected.bytes += bytes;
    if (this.redirected.bytes.length > FLUSH_BYTES) this.flush();
  }

  setStarted(name: string): void {
    // With categories, Surefire ends the set before only now, and so drops what has been printed since. Not so for a rerun.
    if (this.hasCategories && this.history.size > 0 && !this.history.has(name))
      this.printed = { ...NO_OUTPUT };
    this.flush();
    this.redirected = { name, bytes: "", isBegun: false };
  }

  caseStarted(): void {
    // A report says nothing of a test that has no result.
  }

  caseEnded({ source, title, name, written, outcome, message, thrown, ms: elapsed }: CaseResult): void {
    const {
      owner,
      printed: { out, err, output },
    } = this;
    const ms = outcome === "skipped" ? 0 : elapsed;
    // The fields are named because spreading them is slow, and a suite may have 100,000 cases.
    this.pendingFor(source).push({
      source,
      title,
      name,
      written,
      outcome,
      message,
      thrown,
      ms,
      owner,
      out,
      err,
      output,
    });
    if (output !== "") this.printed = { ...NO_OUTPUT };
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
        xmlReport(set, all, this.properties, this.options),
      );
    this.remember(name, all, set.cases);
    this.printed = { ...NO_OUTPUT };
  }

  /** Forgets the results of the sets that a JVM did not end, as Surefire does. */
  jvmEnded(): void {
    this.pending.clear();
    this.printed = { ...NO_OUTPUT };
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

  private get hasCategories(): boolean {
    const { name, settings } = this.options.framework;
    return name === "junit4" && settings.length > 0;
  }

  private pendingFor(source: string): RecordedCase[] {
    const { framework, behaviours } = this.options;
    const key = framework.name === "platform" && behaviours.includes("setsByName") ? source : "";
    return getOrMake(this.pending, key, () => []);
  }

  private remember(name: string, all: RecordedCase[], added: readonly RecordedCase[]): void {
    this.history.set(name, all);
    for (const one of added) {
      const output = isFailed(one) ? copyOf(one.output.slice(-MOST_OUTPUT_BYTES)) : "";
      this.counted.push(one.output === "" ? one : { ...one, ...NO_OUTPUT, output });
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

/** A slice of a text would keep all of it in memory. */
function copyOf(bytes: string): string {
  return Buffer.from(bytes, "latin1").toString("latin1");
}
