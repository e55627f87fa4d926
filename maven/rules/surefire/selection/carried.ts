import type { Method } from "./call-graph.ts";
import { packageOf } from "./class-index.ts";
import type { Fill, JvmUsage } from "./jvm-usage.ts";
import { isForeignObject, JUNIT_STORE } from "./lazy-values.ts";
import { fieldsIn, FINAL, STATIC } from "./summaries.ts";
import type { Activity, Segment, Use } from "./usage-log.ts";

/*
 * Works out all that a test class would have used in a JVM of its own. That is what it used itself, and what earlier
 * classes did in its stead, and left for it to find:
 *
 *   - the initialisers of the classes that it uses, and the loading of the Spring contexts that it uses;
 *   - what filled a lazy value or a cache that it looks into;
 *   - what made and changed an object that it calls and did not make;
 *   - what a library read or computed, and may have kept.
 */

export interface ClassUsage {
  /** What ran while the class did, and what it has besides from others. */
  readonly own: ReadonlySet<Method>;
  readonly methods: ReadonlySet<Method>;
  readonly uses: ReadonlySet<Use>;
  readonly classes: ReadonlySet<string>;
  /** The classes whose members it may know by reflection. */
  readonly reflected: ReadonlySet<string>;
  /** Its segments, by their numbers. */
  readonly segments: readonly number[];
}

const NOTHING: Activity = { methods: new Set(), uses: [] };

export function usageOf(className: string, jvm: JvmUsage): ClassUsage {
  return new Collector(jvm, className).finish();
}

/** Gathers one class's usage, until nothing that it has leads to more. */
class Collector {
  private readonly methods = new Set<Method>();
  private readonly uses = new Set<Use>();
  private readonly classes = new Set<string>();
  private readonly reflected = new Set<string>();
  private readonly initialised = new Set<string>();
  /** The classes whose static fields its methods name. */
  private readonly roots = new Set<string>();
  /** Objects of these classes may have been made for another test, by a library that has kept them. */
  private readonly madeElsewhere = new Set<string>();
  private readonly seen = new Set<Activity>();
  private readonly todo: (() => void)[] = [];
  private readonly segments: readonly number[];
  /** Nothing after this segment can have been carried to the class. */
  private readonly last: number;

  constructor(
    private readonly jvm: JvmUsage,
    private readonly className: string,
  ) {
    this.segments = jvm.segmentsOf.get(className) ?? [];
    this.last = this.segments.at(-1) ?? 0;
  }

  finish(): ClassUsage {
    const { jvm, className, segments, methods, uses, classes, reflected } = this;
    const activities = [
      jvm.shared,
      jvm.joint.get(className) ?? [],
      segments.map((at) => jvm.log.segments[at] as Segment),
    ].flat();
    const own = new Set(activities.flatMap((activity) => jvm.methodsIn(activity)));
    for (const activity of activities) this.addActivity(activity);
    for (const use of jvm.kept) if (use.segment <= this.last) this.addUse(use);
    this.addStored("");
    this.addClass(className);
    for (let size = -1; size !== methods.size + uses.size;) {
      size = methods.size + uses.size;
      for (let next = this.todo.pop(); next; next = this.todo.pop()) next();
      for (const fill of jvm.fills.values())
        if (this.roots.has(fill.root)) this.addFill(fill.field, fill.methods, fill);
      this.addFill(JUNIT_STORE, jvm.firstRun);
      for (const name of [...classes].filter((one) => this.isCarriedObject(one, own))) this.addObject(name);
      if (this.todo.length > 0) size = -1;
    }
    return { own, methods, uses, classes, reflected, segments };
  }

  private addActivity(activity: Activity): void {
    if (this.seen.has(activity)) return;
    this.seen.add(activity);
    for (const method of this.jvm.methodsIn(activity)) this.addMethod(method);
    for (const use of activity.uses) this.addUse(use);
  }

  private addScope(name: string): void {
    const scope = this.jvm.log.scopes.get(name);
    if (scope && scope.segment <= this.last) this.addActivity(scope);
  }

  private addStored(holder: string): void {
    for (const activity of this.jvm.stored.get(holder) ?? []) {
      if (activity.segment > this.last || this.seen.has(activity)) continue;
      this.addActivity(activity);
      this.noteMade(activity);
    }
  }

  private noteMade(activity: Activity): void {
    for (const { owner, shortKey } of this.jvm.methodsIn(activity))
      if (shortKey.endsWith(".<init>")) this.madeElsewhere.add(owner);
  }

  private addMethod(method: Method): void {
    if (this.methods.has(method)) return;
    this.methods.add(method);
    this.todo.push(() => {
      const { graph, index, libraryCalls, firstRun } = this.jvm;
      const { reads, writes } = fieldsIn(method.summary);
      this.initialise(method.owner);
      for (const name of method.summary?.types ?? []) this.addClass(name);
      for (const { access, owner } of [...reads, ...writes].flatMap((name) => index.fieldOf(name) ?? [])) {
        if (!(access & STATIC)) continue;
        this.roots.add(owner);
        this.initialise(owner);
      }
      // A library that it calls may have called back only the first time.
      const callbacks = (libraryCalls.get(method.shortKey) ?? []).filter(
        ({ segment }) => segment <= this.last,
      );
      this.addBelow(
        callbacks.flatMap(({ callee }) => graph.methods.get(callee) ?? []),
        firstRun,
      );
    });
  }

  private addUse(use: Use): void {
    if (this.uses.has(use)) return;
    this.uses.add(use);
    const { kind, subject } = use;
    if (kind === "named") this.initialise(subject);
    else if (kind === "loaded" || kind === "reflected" || kind === "lines") this.addClass(subject);
    if (kind !== "context") return;
    this.todo.push(() => {
      const scope = this.jvm.log.scopes.get(`context ${subject}`);
      if (scope && !this.seen.has(scope)) this.noteMade(scope);
      this.addScope(`context ${subject}`);
      this.addStored(subject);
    });
  }

  private initialise(name: string): void {
    if (this.initialised.has(name)) return;
    this.initialised.add(name);
    this.addClass(name);
    this.todo.push(() => this.jvm.index.ancestryOf(name).forEach((one) => this.addScope(`class ${one}`)));
  }

  private addClass(name: string): void {
    const summary = this.jvm.index.summaryOf(name);
    if (!summary || this.classes.has(name)) return;
    this.classes.add(name);
    this.todo.push(() => {
      const isReflected = (one: string): boolean =>
        (this.jvm.firstReflected.get(one) ?? Infinity) <= this.last;
      for (const other of [...summary.supertypes, ...summary.inHead]) this.addClass(other);
      this.addClass(`${packageOf(name)}package-info`);
      if (!isReflected(name)) return;
      // Its static fields may be read by reflection, as an enum's constants are.
      this.initialise(name);
      this.reflected.add(name);
      for (const other of summary.inShape.filter(isReflected)) this.addClass(other);
    });
  }

  /** Adds what the class's methods ran for others, when those found the field without the value. */
  private addFill(field: string, ran: ReadonlyMap<Method, number>, fill?: Fill): void {
    const { graph, log, index } = this.jvm;
    const isOwn = (method: Method): boolean => this.methods.has(method);
    const guards = [...this.jvm.guardsOf(field)].filter(([guard]) => isOwn(guard));
    if (guards.length === 0) return;
    // A method that computes the value as a function is not seen below the guard if it had already run in that segment.
    const makers = [
      ...guards.flatMap(([guard]) => [guard, ...guard.callers]),
      ...this.jvm.methodsIn(log.scopes.get(`class ${fill?.root}`) ?? NOTHING),
      ...graph.named(`${index.fieldOf(field)?.owner}.<init>`),
    ];
    const references = [...new Set(makers)]
      .filter(isOwn)
      .flatMap(
        ({ summary }) =>
          summary?.steps.filter((step) => step.startsWith("h") && !step.includes("lambda$")) ?? [],
      )
      .flatMap((step) => graph.targetsOf(step));
    this.addBelow([...guards.flatMap(([, skipped]) => [...skipped]), ...references], ran, fill?.segments);
    // A guard may read a file by itself.
    for (const [guard] of guards) this.addUsesOf(guard, fill?.segments);
  }

  private addBelow(
    starts: readonly Method[],
    ran: ReadonlyMap<Method, number>,
    segments?: ReadonlySet<number>,
  ): void {
    if (starts.length === 0) return;
    for (const method of this.jvm.graph.reach(starts, (one) => (ran.get(one) ?? Infinity) <= this.last)) {
      this.addMethod(method);
      this.addUsesOf(method, segments);
    }
  }

  private addUsesOf({ shortKey }: Method, segments: ReadonlySet<number> | undefined): void {
    for (const use of this.jvm.usesByReader.get(shortKey) ?? [])
      if (use.segment <= this.last && (segments?.has(use.segment) ?? true)) this.addUse(use);
  }

  /** Whether it calls an object that it has not made, and whose changes no static field has shown. */
  private isCarriedObject(name: string, own: ReadonlySet<Method>): boolean {
    const { methodsByOwner, log } = this.jvm;
    const methods = methodsByOwner.get(name) ?? [];
    const isMaker = ({ shortKey }: Method): boolean => shortKey.endsWith(".<init>");
    const isCalled = (method: Method): boolean =>
      own.has(method) && !isMaker(method) && !((method.summary?.access ?? 0) & STATIC);
    if (!methods.some(isCalled)) return false;
    return (
      this.madeElsewhere.has(name) ||
      (!log.held.has(name) && !methods.some((one) => isMaker(one) && own.has(one)))
    );
  }

  private addObject(name: string): void {
    const { graph, index, firstRun } = this.jvm;
    const fields = (index.summaryOf(name)?.fields ?? []).filter(({ access }) => !(access & STATIC));
    const writers = fields.flatMap((field) =>
      graph
        .accessorsOf(`${name}.${field.name}`)
        .filter(({ summary }) => fieldsIn(summary).writes.some((one) => one.endsWith(`.${field.name}`))),
    );
    this.addBelow([...graph.named(`${name}.<init>`), ...writers], firstRun);
    for (const { access, type, name: field } of fields)
      if (!(access & FINAL) || isForeignObject(type, index)) this.addFill(`${name}.${field}`, firstRun);
  }
}
