import { join } from "node:path";
import { getOrMake } from "../../../../core/maps.ts";
import { VALUE } from "../../../job/values.ts";
import { asText } from "../../../job/virtual.ts";
import type { JobContext } from "../../../step/job-context.ts";
import type { TestOptions } from "../options.ts";
import { ClassJournal, type ClassRun } from "./class-journal.ts";
import type { JournalEvent } from "./journal.ts";
import type { LiveView } from "./live.ts";
import { ownTrace } from "./traces.ts";

const MOST_HELD_BYTES = 32 << 20;

type Entry = readonly [line: string, event: JournalEvent];

/** Splits the journal of a JVM into one for each class, and tells the live view what happens. */
export class JournalSplitter {
  /** The runner got to its end. */
  isDone = false;
  /** The trace of what stopped the runner. */
  broken: string | undefined;
  /** The runner has written something, so it can answer. */
  hasBegun = false;
  /** The stacks of the threads, if the JVM was asked for them. */
  threads: string | undefined;
  private readonly journals = new Map<string, ClassJournal>();
  private readonly begun = new Set<ClassJournal>();
  private readonly changed = new Set<ClassJournal>();
  private readonly properties: Entry[] = [];
  /** What was printed while no class was running. Surefire reports it with the next test, so it goes to that class. */
  private between: Entry[] = [];
  private betweenBytes = 0;
  private runningAtDump: string[] | undefined;
  private last: ClassJournal | undefined;

  constructor(
    private readonly run: JobContext<TestOptions>,
    private readonly folder: string,
    private readonly live: LiveView,
  ) {}

  /** The tests or classes that have started and not ended, or that were so at the thread dump. */
  get running(): string[] {
    return this.runningAtDump ?? [...this.journals.values()].flatMap(({ running }) => running ?? []);
  }

  /** What has been printed since the last result. */
  get output(): string {
    const own = [...this.journals.values()].map(({ output }) => output);
    return asText(
      [...own, ...this.between.map(([, event]) => ("bytes" in event ? event.bytes : ""))].join(""),
    );
  }

  add(lines: readonly string[]): void {
    for (const line of lines) {
      this.hasBegun = true;
      const tab = line.indexOf("\t");
      const text = line.slice(tab + 1);
      const event = JSON.parse(text) as JournalEvent;
      const owner = tab === 0 ? undefined : (JSON.parse(line.slice(0, tab)) as string);
      const isOutput = event.kind === "out" || event.kind === "err";
      if (isOutput) this.live.printed(asText(event.bytes));
      if (owner === undefined || (owner === "" && isOutput)) this.addOfJvm([text, event]);
      else this.addOfClass(this.journalOf(owner), [text, event]);
    }
    this.flush();
  }

  /** Returns the runs of these classes in their order, and then one for what belongs to none of them. */
  finish(names: readonly string[]): { runs: ClassRun[]; unattributed?: string } {
    if (this.last) this.handOver(this.last);
    if (this.isDone) for (const name of [...names, ""]) this.journalOf(name).isComplete = true;
    this.flush();
    const stray = this.journals.get("")?.firstResult;
    const runs = [...names, ...(stray === undefined ? [] : [""])].flatMap(
      (name) => this.journals.get(name)?.result() ?? [],
    );
    return {
      runs,
      unattributed: stray && `the result of ${stray} belongs to no test class`,
    };
  }

  private addOfJvm(entry: Entry): void {
    const [line, event] = entry;
    if (event.kind === "done") this.isDone = true;
    else if (event.kind === "threads") {
      this.threads = ownTrace(event.text).replaceAll("\t", "    ");
      this.runningAtDump = this.running;
    } else if (event.kind === "broken") this.broken = ownTrace(event.thrown.trace);
    else if (event.kind === "property") {
      // Private properties stay out of reports, where they would keep the result from being shared though unread.
      if (!this.run.step.reads.offer.withheld.has(VALUE.property(event.name))) this.properties.push(entry);
    } else if ((this.betweenBytes += line.length) <= MOST_HELD_BYTES) this.between.push(entry);
  }

  private addOfClass(journal: ClassJournal, [line, event]: Entry): void {
    const { name, isRunning } = journal;
    if (event.kind === "complete") return void (journal.isComplete = name !== "");
    this.changed.add(journal);
    if (!this.begun.has(journal)) for (const property of this.properties) journal.add(...property);
    this.begun.add(journal);
    // The journal without a class is kept only if it has a result, so until then it takes no output.
    const isResult =
      event.kind === "case" || (event.kind === "finished" && (isRunning || event.thrown !== undefined));
    if (name === "" ? isResult : event.kind === "entered") this.handOver((this.last = journal));
    journal.add(line, event);
    if (name === "" || journal.isRunning === isRunning) return;
    if (isRunning) this.live.ended(name);
    else this.live.started(name);
  }

  private handOver(journal: ClassJournal): void {
    for (const entry of this.between) journal.add(...entry);
    this.changed.add(journal);
    [this.between, this.betweenBytes] = [[], 0];
  }

  private journalOf(name: string): ClassJournal {
    return getOrMake(this.journals, name, () => {
      const file = join(this.folder, `${this.journals.size}.journal`);
      const journal = new ClassJournal(name, file, this.run.options, (text) => this.live.failed(text));
      this.changed.add(journal);
      return journal;
    });
  }

  private flush(): void {
    for (const journal of this.changed) journal.flush(this.run.guard);
    this.changed.clear();
  }
}
