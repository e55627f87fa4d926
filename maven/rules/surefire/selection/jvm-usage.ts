import { addTo, getOrMake } from "../../../../core/maps.ts";
import { outerNameOf } from "../options.ts";
import { CallGraph, type Method } from "./call-graph.ts";
import type { ClassIndex } from "./class-index.ts";
import { sourcesOf, type ValueSources } from "./lazy-values.ts";
import { STATIC } from "./summaries.ts";
import { type Activity, type Call, KEPT, type Segment, type UsageLog, type Use } from "./usage-log.ts";

/** The segments in which a field changed below the static fields of one class. */
export interface Fill {
  readonly field: string;
  readonly root: string;
  readonly segments: Set<number>;
  /** For each method that ran meanwhile, the first such segment. */
  readonly methods: Map<Method, number>;
}

/** What one JVM's log says, arranged for looking up. */
export class JvmUsage {
  readonly graph: CallGraph;
  /** The first segment in which each method ran, and in which each class was reflected on. */
  readonly firstRun = new Map<Method, number>();
  readonly firstReflected = new Map<string, number>();
  readonly fills = new Map<string, Fill>();
  readonly usesByReader = new Map<string, Use[]>();
  readonly kept: Use[] = [];
  readonly scanned: Use[] = [];
  readonly libraryCalls = new Map<string, Call[]>();
  /** The methods that a library has called, and those with which a task of another thread began. */
  readonly callbacks = new Set<Method>();
  readonly tasks = new Set<Method>();
  readonly methodsByOwner = new Map<string, Method[]>();
  /** What libraries computed and kept: for all later classes under "", and else for the users of a Spring context. */
  readonly stored = new Map<string, (Activity & { readonly segment: number })[]>();
  /** What bears on every class, and each class's share of the joint segments. */
  readonly shared: Activity = { methods: new Set(), uses: [] };
  readonly joint = new Map<string, Activity>();
  readonly segmentsOf = new Map<string, number[]>();
  private readonly resolved = new Map<Activity, Method[]>();
  private readonly changes = new Map<string, Set<number>>();
  private readonly sources = new Map<string, ValueSources>();

  constructor(
    readonly log: UsageLog,
    readonly index: ClassIndex,
  ) {
    const { segments, calls } = log;
    this.graph = new CallGraph(index, new Set(segments.flatMap(({ methods }) => [...methods])), calls);
    for (const method of this.graph.methods.values()) addTo(this.methodsByOwner, method.owner, method);
    for (const [at, segment] of segments.entries()) {
      for (const owner of segment.owners) addTo(this.segmentsOf, owner, at);
      for (const method of this.methodsIn(segment))
        if (!this.firstRun.has(method)) this.firstRun.set(method, at);
      for (const use of segment.uses) {
        if (use.kind === "reflected" && !this.firstReflected.has(use.subject))
          this.firstReflected.set(use.subject, at);
        if (use.kind === "scanned") this.scanned.push(use);
        if (use.reader === KEPT) this.kept.push(use);
        else addTo(this.usesByReader, use.reader, use);
      }
    }
    for (const [at, segment] of segments.entries()) this.noteFills(segment, at);
    for (const call of calls) this.noteCall(call);
    this.divideShared();
  }

  /** The activity must be complete. */
  methodsIn(activity: Activity): readonly Method[] {
    return getOrMake(this.resolved, activity, () =>
      [...activity.methods].map((key) => this.graph.methods.get(key) as Method),
    );
  }

  sourcesOf(field: string): ValueSources {
    return getOrMake(this.sources, field, () => sourcesOf(field, this.graph));
  }

  /** Returns what these methods may have run and used, within some segments. */
  private activityBelow(starts: readonly Method[], segments: readonly Segment[]): Activity {
    const reached = [
      ...this.graph.reach(starts, ({ key }) => segments.some(({ methods }) => methods.has(key))),
    ];
    const readers = new Set(reached.map(({ shortKey }) => shortKey));
    const uses = segments.flatMap((segment) => segment.uses.filter(({ reader }) => readers.has(reader)));
    return { methods: new Set(reached.map(({ key }) => key)), uses };
  }

  /** A change is found when a segment ends, and may stem from any part of the classes that were running. */
  private around(at: number): number[] {
    const owners = [...(this.log.segments[at]?.owners ?? [])];
    return [at, ...owners.flatMap((owner) => this.segmentsOf.get(owner) ?? []).filter((other) => other < at)];
  }

  private noteFills({ changed }: Segment, at: number): void {
    for (const [name, since, root] of changed) {
      const statics = this.index.summaryOf(root)?.fields.filter(({ access }) => access & STATIC) ?? [];
      for (const field of name === "*" ? statics.map((one) => `${root}.${one.name}`) : [name]) {
        // Since this class's fields were last looked at, the same object may have been changed through another's.
        const changes = getOrMake(this.changes, field, () => new Set()).add(at);
        const segments = [...changes]
          .filter((one) => one === at || one > Number(since))
          .flatMap((one) => this.around(one));
        const fill = getOrMake(this.fills, `${root} ${field}`, () => ({
          field,
          root,
          segments: new Set<number>(),
          methods: new Map(),
        }));
        for (const other of segments.filter((one) => !fill.segments.has(one))) {
          fill.segments.add(other);
          for (const method of this.methodsIn(this.log.segments[other] as Segment))
            if (!fill.methods.has(method)) fill.methods.set(method, at);
        }
      }
    }
  }

  private noteCall(call: Call): void {
    const { how, caller, callee, segment } = call;
    const method = this.graph.methods.get(callee);
    if (how === "library") addTo(this.libraryCalls, caller, call);
    if (method && (how === "library" || how === "thread"))
      (how === "library" ? this.callbacks : this.tasks).add(method);
    if (how !== "always" && how !== "context") return;
    const later = [...(this.log.segments[segment]?.owners ?? [])].flatMap(
      (owner) => this.segmentsOf.get(owner) ?? [],
    );
    const segments = [...new Set([segment, ...later])].map((at) => this.log.segments[at] as Segment);
    const contexts = segments.flatMap(({ uses }) =>
      uses.flatMap(({ kind, subject }) => (kind === "context" ? subject : [])),
    );
    const activity = this.activityBelow(method ? [method] : [], segments);
    for (const holder of how === "context" && contexts.length > 0 ? new Set(contexts) : [""])
      addTo(this.stored, holder, { ...activity, segment });
  }

  /** In a joint segment, a class gets what its own code led to. What no class's discovery or code explains is shared. */
  private divideShared(): void {
    const { segments } = this.log;
    const joint = segments.filter(({ kind }) => kind === "joint");
    const ran = joint.flatMap((segment) => this.methodsIn(segment));
    for (const name of this.segmentsOf.keys()) {
      const ancestry = this.index.ancestryOf(name);
      const activity = this.activityBelow(
        ran.filter(({ owner }) => outerNameOf(owner) === name || ancestry.includes(owner)),
        joint,
      );
      const isAbout = ({ reader, subject }: Use): boolean => reader === "" && outerNameOf(subject) === name;
      activity.uses.push(...joint.flatMap(({ uses }) => uses.filter(isAbout)));
      this.joint.set(name, activity);
    }
    const explained = [...segments.filter(({ kind }) => kind === "discovery"), ...this.joint.values()];
    const methods = new Set(explained.flatMap((one) => [...one.methods]));
    const uses = new Set(
      explained.flatMap((one) => one.uses.map(({ kind, subject }) => `${kind} ${subject}`)),
    );
    for (const segment of segments.filter(({ kind }) => kind === "shared" || kind === "joint")) {
      const isShared = segment.kind === "shared";
      for (const key of segment.methods) if (isShared || !methods.has(key)) this.shared.methods.add(key);
      for (const use of segment.uses)
        if (isShared || !uses.has(`${use.kind} ${use.subject}`)) this.shared.uses.push(use);
    }
  }
}
