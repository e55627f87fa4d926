import { getOrMake } from "../../../../core/maps.ts";
import { splitRead } from "../../../../core/offer/reads.ts";
import type { ObservedAccess } from "../../../../workers/observe/access.ts";

/*
 * Reads what Segments.java has recorded in one JVM. Each record is a kind, a subject and a detail:
 *
 *   mark EVENT CLASS, THREAD     a segment begins; see Segments.mark
 *   open SCOPE; close SCOPE      a class's initialiser, or the loading of a Spring context
 *   method NUMBER, NAME          names a method, as `Class.name(descriptor)`
 *   ran NUMBER                   the method has been entered
 *   running CLASS.NAME           a method of that name is still running on some thread
 *   called NUMBER, HOW           who called it first in this segment; see Origin.describeCall
 *   changed FIELD, SINCE ROOT    the field has changed below the static fields of the class ROOT, since that segment
 *   held CLASS                   static fields lead to an instance of the class
 *   unprobed CLASS               the class was defined without probes
 *   left NAME, VALUE             a property, a setting or a static field has a new value; empty if it is the first again
 *   coverage FILE, APPENDS       JaCoCo runs, and writes there
 *   covered ID LENGTH CLASS, PROBES
 *   processor MS                 the processor time that the JVM has used so far
 *   journal NAME                 the JVM's ordinary journal
 *   unsure REASON
 *
 * Any other record is a Use.
 */

/** In place of a reader: the use bears on every later class. */
export const KEPT = "*";

/** An access as in the ordinary journal, or one of those that Usage.java records of classes and resources. */
export interface Use {
  readonly kind: string;
  readonly subject: string;
  /** The project's method that made it, as `Class.name`; KEPT; or "" if it belongs only to its segment. */
  readonly reader: string;
  readonly segment: number;
}

/** What happened during some time, on any thread. */
export interface Activity {
  readonly methods: Set<string>;
  readonly uses: Use[];
}

export interface Segment extends Activity {
  /** "shared" bears on all classes. "joint" is work on all of them together, which can mostly be told apart. */
  kind: "shared" | "joint" | "discovery" | "run";
  /** The test classes to which a discovery or a run belongs. A joint segment has the class with whose constructor it began. */
  readonly owners: Set<string>;
  readonly changed: (readonly [field: string, since: string, root: string])[];
  readonly left: Map<string, string>;
  /** The processor time that the JVM used in it, on all threads. */
  cpuMs: number;
  readonly covered: (readonly [subject: string, probes: string])[];
}

export interface Scope extends Activity {
  /** Where it was first opened. */
  readonly segment: number;
}

export interface Call {
  readonly callee: string;
  readonly how: string;
  /** As `Class.name`. */
  readonly caller: string;
  readonly segment: number;
}

export interface UsageLog {
  readonly segments: Segment[];
  readonly scopes: Map<string, Scope>;
  readonly calls: Call[];
  readonly held: Set<string>;
  /** Each class without probes, with the first segment that defined it. */
  readonly unprobed: Map<string, number>;
  coverage?: { readonly file: string; readonly appends: boolean };
  journal?: string;
  unsure?: string;
}

/** `overloadsOf` gives the methods that `Class.name` may mean. */
export function readUsageLog(
  records: readonly ObservedAccess[],
  overloadsOf: (name: string) => readonly string[],
): UsageLog {
  const log: UsageLog = { segments: [], scopes: new Map(), calls: [], held: new Set(), unprobed: new Map() };
  const marks = new Marks(log.segments);
  const names = new Map<string, string>();
  const open = new Map<string, Scope>();
  let cpuMs: number | undefined;
  for (const { kind, subject, detail } of records) {
    const at = log.segments.length - 1;
    const segment = log.segments[at] as Segment;
    const ran = (method: string): void => {
      segment.methods.add(method);
      for (const scope of open.values()) scope.methods.add(method);
    };
    // A shutdown hook cannot fail a test, but what it writes is an output.
    if (marks.isDone && !/^(write|replace|delete|unsure)$/.test(kind)) continue;
    if (kind === "ran") ran(names.get(subject) ?? "");
    else if (kind === "method") names.set(subject, detail);
    else if (kind === "running") overloadsOf(subject).forEach(ran);
    else if (kind === "called") {
      const [how, caller] = splitRead(detail);
      const isLoading = how === "context" && [...open.keys()].some((name) => name.startsWith("context "));
      if (!isLoading) log.calls.push({ callee: names.get(subject) ?? "", how, caller, segment: at });
    } else if (kind === "mark") {
      marks.add(...splitRead(subject), detail);
      // An initialiser that has thrown is never closed.
      if (!marks.isAnyRunning) open.clear();
    } else if (kind === "open") {
      open.set(
        subject,
        getOrMake(log.scopes, subject, () => ({ methods: new Set(), uses: [], segment: at })),
      );
    } else if (kind === "close") {
      for (const name of open.keys())
        if (name === subject || (subject === "contexts" && name.startsWith("context ") && !marks.hasOverlap))
          open.delete(name);
    } else if (kind === "changed") segment.changed.push([subject, ...splitRead(detail)]);
    else if (kind === "left") segment.left.set(subject, detail);
    else if (kind === "covered") segment.covered.push([subject, detail]);
    else if (kind === "processor")
      [segment.cpuMs, cpuMs] = [Number(subject) - (cpuMs ?? Number(subject)), Number(subject)];
    else if (kind === "held") log.held.add(subject);
    else if (kind === "unprobed") log.unprobed.set(subject, log.unprobed.get(subject) ?? at);
    else if (kind === "coverage") log.coverage = { file: subject, appends: detail === "true" };
    else if (kind === "journal") log.journal = subject;
    else if (kind === "unsure") log.unsure ??= subject;
    else {
      const use = { kind, subject, reader: detail, segment: at };
      for (const { uses } of [segment, ...open.values()]) uses.push(use);
    }
  }
  marks.finish();
  return log;
}

/** Follows the runner's marks, and says whose each segment is. */
class Marks {
  isDone = false;
  hasOverlap = false;
  private readonly running: string[] = [];
  /** The segment that each thread's last mark began, and the one from which classes may have been prepared. */
  private readonly lastOf = new Map<string, number>();
  private ready = 0;

  constructor(private readonly segments: Segment[]) {
    this.begin("shared", []);
  }

  get isAnyRunning(): boolean {
    return this.running.length > 0;
  }

  add(event: string, className: string, thread: string): void {
    const { segments, running } = this;
    if (event === "start") {
      // A framework prepares a class on the class's own thread, before it announces the start.
      for (const segment of segments.slice(Math.max(this.ready, this.lastOf.get(thread) ?? 0)))
        if (segment.kind === "run") segment.owners.add(className);
      this.hasOverlap ||= running.some((name) => name !== className);
      running.push(className);
    } else if (event === "end" && running.includes(className)) running.splice(running.indexOf(className), 1);
    else if (event === "ready") this.ready = segments.length;
    this.lastOf.set(thread, segments.length);
    this.isDone = event === "done";
    if (event === "discover") this.begin("discovery", [className]);
    else if (event === "prepare") this.begin("joint", []);
    else if (event === "construct") this.begin("joint", [className]);
    else this.begin(event === "shared" || event === "done" ? "shared" : "run", running);
  }

  /** What no class has claimed bears on all. */
  finish(): void {
    for (const segment of this.segments)
      if (segment.kind === "run" && segment.owners.size === 0) segment.kind = "shared";
  }

  private begin(kind: Segment["kind"], owners: readonly string[]): void {
    this.segments.push({
      ...{ kind, owners: new Set(owners), methods: new Set(), uses: [] },
      ...{ changed: [], left: new Map(), cpuMs: 0, covered: [] },
    });
  }
}
