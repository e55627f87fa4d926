import * as fs from "node:fs";
import type { PathGuard } from "../../../../workers/step/path-guard.ts";
import type { TestOptions } from "../options.ts";
import { type CaseListener, type CaseResult, isFailed, labelOf } from "./cases.ts";
import { FRAMEWORKS } from "./frameworks.ts";
import type { JournalEvent } from "./journal.ts";
import { describeTestFailure, MOST_OUTPUT_BYTES } from "./verdict.ts";

const APPEND = fs.constants.O_WRONLY | fs.constants.O_CREAT | fs.constants.O_APPEND | fs.constants.O_NOFOLLOW;

/** What one class did in one JVM. */
export interface ClassRun {
  /** The outermost class's name. It is empty for what belongs to no class that was asked for. */
  readonly name: string;
  /** A file in the step's folder with this class's events, which can be read without any other. */
  readonly journal: string;
  readonly ms: number;
  /** False if the JVM ended before the class did. */
  readonly isComplete: boolean;
  /** The labels of the tests that failed, also of those that then passed on a rerun. */
  readonly failed: string[];
}

/** Writes one class's events to a file of their own as they arrive, and follows what they say. */
export class ClassJournal implements CaseListener {
  isComplete = false;
  /** The label of the first result. */
  firstResult: string | undefined;
  /** The end of what has been printed since the last result. */
  output = "";
  private unwritten: string[] = [];
  private readonly failed = new Set<string>();
  private readonly read: (event: JournalEvent) => void;
  private label: (() => string) | undefined;
  private depth = 0;
  private since = 0;
  private ms = 0;

  constructor(
    readonly name: string,
    private readonly file: string,
    { framework, behaviours }: TestOptions,
    private readonly onFailure: (description: string) => void,
  ) {
    this.read = FRAMEWORKS[framework.name].reader(this, behaviours);
  }

  get isRunning(): boolean {
    return this.depth > 0;
  }

  /** The test or class that has started and not ended. */
  get running(): string | undefined {
    return this.isRunning ? (this.label?.() ?? (this.name || undefined)) : undefined;
  }

  add(line: string, event: JournalEvent): void {
    this.unwritten.push(line);
    if (event.kind === "out" || event.kind === "err") {
      this.output += event.bytes;
      if (this.output.length > 2 * MOST_OUTPUT_BYTES) this.output = this.output.slice(-MOST_OUTPUT_BYTES);
    } else if (event.kind === "entered") {
      if (this.depth++ === 0) this.since = event.time;
    } else if (event.kind === "left") {
      if (--this.depth === 0) this.ms += event.time - this.since;
    } else this.read(event);
  }

  flush(guard: PathGuard): void {
    const fd = fs.openSync(guard.write(this.file), APPEND);
    try {
      if (this.unwritten.length > 0) fs.writeFileSync(fd, `${this.unwritten.join("\n")}\n`, "latin1");
    } finally {
      fs.closeSync(fd);
    }
    this.unwritten = [];
  }

  result(): ClassRun {
    const { name, file, isComplete } = this;
    const ms = this.ms + (this.isRunning ? Date.now() - this.since : 0);
    return { name, journal: file, ms, isComplete, failed: [...this.failed] };
  }

  setStarted(name: string): void {
    this.label = () => name;
  }

  caseStarted(label: () => string): void {
    this.label = label;
  }

  caseEnded(result: CaseResult): void {
    this.firstResult ??= labelOf(result);
    if (isFailed(result)) {
      this.failed.add(labelOf(result));
      this.onFailure(describeTestFailure({ ...result, output: this.output }));
    }
    this.label = () => result.source;
    this.output = "";
  }

  setEnded(): void {
    this.label = undefined;
    this.output = "";
  }
}
