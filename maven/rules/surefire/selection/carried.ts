import { getOrMake } from "../../../../core/maps.ts";
import { isConstructor, type Method } from "./call-graph.ts";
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
  /** The methods that earlier classes may have run in its stead, and the segments in which they did. */
  readonly borrowed: { readonly methods: ReadonlySet<Method>; readonly segments: ReadonlySet<number> };
  /** Its segments, by their numbers. */
  readonly segments: readonly number[];
  /** The segments in which something changed that it looks at below a static field. */
  readonly changes: ReadonlySet<number>;
}

/** What is filled in more segments than this will be filled by some class, whichever of them go. */
const MOST_LENDERS = 12;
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
  private readonly borrowed = { methods: new Set<Method>(), segments: new Set<number>() };
  private readonly changes = new Set<number>();
  private readonly seen = new Set<Activity>();
  /** For each fill, the holders and guards that have been dealt with. */
  private readonly filled = new Map<Fill | string, Set<Method>>();
  /** The methods that have been followed for each set of methods that ran. */
  private readonly followed = new Map<ReadonlyMap<Method, number>, Set<Method>>();
  private readonly todo: (() => void)[] = [];
  /** From here on, all that is added has only gone into values that the class may find. */
  private isAtFills = false;
  private readonly segments: readonly number[];
  /** Nothing after this segment can have been carried to the class. */
  private readonly last: number;

  constructor(
    private readonly jvm: JvmUsage,
    private readonly className: string,
  ) {
    this.segments = jvm.segmentsOf.get(className) ?? [];
    // A class in which no test runs is still examined with the others.
    const hasRun = this.segments.some((at) => jvm.log.segments[at]?.kind === "run");
    const joint = hasRun ? 0 : jvm.log.segments.findLastIndex(({ kind }) => kind === "joint");
    this.last = Math.max(this.segments.at(-1) ?? 0, joint);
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
      this.isAtFills = true;
      for (const fill of jvm.fills.values())
        if (this.roots.has(fill.root)) this.addFill(fill.field, fill.methods, fill);
      this.addFill(JUNIT_STORE, jvm.firstRun);
      for (const name of [...classes].filter((one) => this.isCarriedObject(one, own))) this.addObject(name);
      if (this.todo.length > 0) size = -1;
    }
    return {
      own,
      methods,
      uses,
      classes,
      reflected,
      segments,
      borrowed: this.borrowed,
      changes: this.changes,
    };
  }

  private addActivity(activity: Activity): void {
    if (this.seen.has(activity)) return;
    this.seen.add(activity);
    for (const method of this.jvm.methodsIn(activity)) this.addMethod(method);
    for (const use of activity.uses) this.addUse(use);
  }

  private borrow(activity: Activity & { readonly segment: number }): void {
    const { tasks, firstRun } = this.jvm;
    const methods = this.jvm.methodsIn(activity);
    this.addActivity(activity);
    this.borrowed.segments.add(activity.segment);
    for (const method of methods) this.borrowed.methods.add(method);
    // What it has handed to another thread may have run after it ended.
    this.addBelow(
      methods.flatMap(({ callees }) => [...callees].filter((callee) => tasks.has(callee))),
      firstRun,
    );
  }

  private addScope(name: string): void {
    const scope = this.jvm.log.scopes.get(name);
    if (scope && scope.segment <= this.last && !this.seen.has(scope)) this.borrow(scope);
  }

  private addStored(holder: string): void {
    for (const activity of this.jvm.stored.get(holder) ?? []) {
      if (activity.segment > this.last || this.seen.has(activity)) continue;
      this.borrow(activity);
      this.noteMade(activity);
    }
  }

  private noteMade(activity: Activity): void {
    for (const method of this.jvm.methodsIn(activity))
      if (isConstructor(method)) this.madeElsewhere.add(method.owner);
  }

  private addMethod(method: Method): void {
    if (this.methods.has(method)) return;
    this.methods.add(method);
    this.todo.push(() => {
      const { graph, index, libraryCalls, usesByReader, firstRun } = this.jvm;
      this.initialise(method.owner);
      for (const name of method.summary?.types ?? []) this.addClass(name);
      for (const { access, owner } of index.fieldsUsedBy(method.summary)) {
        if (!(access & STATIC)) continue;
        // An initialiser reads none of its class's lazy values, but one that the test sets off may hand them to a library.
        if (!this.isAtFills || method.shortKey !== `${owner}.<clinit>`) this.roots.add(owner);
        this.initialise(owner);
      }
      // It may set a property or a setting only if that has not been done.
      if (
        usesByReader
          .get(method.shortKey)
          ?.some(({ kind, segment }) => kind === "sets" && segment <= this.last)
      )
        this.addBelow([method], firstRun);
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
      // Spring's tests keep some of what they have found by scanning, for all contexts.
      for (const other of this.jvm.scanned) if (other.segment <= this.last) this.addUse(other);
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
      this.roots.add(name);
      this.reflected.add(name);
      // A library asks each constant of an enum once, such as for its name in JSON, and keeps the answers.
      const { methodsByOwner, callbacks, firstRun } = this.jvm;
      if (summary.supertypes[0] === "java.lang.Enum")
        this.addBelow(
          (methodsByOwner.get(name) ?? []).filter((method) => callbacks.has(method)),
          firstRun,
        );
      // No hook shows who reads the annotations or the supertypes of these.
      for (const other of summary.inShape) this.addClass(other);
    });
  }

  /** Adds what the class's methods ran for others, when those found the field without the value. */
  private addFill(field: string, ran: ReadonlyMap<Method, number>, fill?: Fill): void {
    const { graph, log, index } = this.jvm;
    const isOwn = (method: Method): boolean => this.methods.has(method);
    const sources = this.jvm.sourcesOf(field);
    const done = getOrMake(this.filled, fill ?? field, () => new Set());
    const isNew = (method: Method): boolean => isOwn(method) && !done.has(method);
    const holders = [...sources.holders].filter(isNew);
    const guards = [...sources.guards].filter(([guard]) => isNew(guard));
    if (holders.length === 0 && guards.length === 0) return;
    const users = [...holders, ...guards.map(([guard]) => guard)];
    for (const method of users) done.add(method);
    // A method that computes the value as a function is not seen below the guard if it had already run in that segment.
    const makers = [
      ...[
        users,
        users.flatMap(({ callers }) => [...callers]),
        graph.named(`${index.fieldOf(field)?.owner}.<init>`),
      ],
      this.jvm.methodsIn(log.scopes.get(`class ${fill?.root}`) ?? NOTHING),
    ];
    const references = makers.flatMap((some) =>
      some
        .filter((method) => method.references.length > 0 && isOwn(method))
        .flatMap((method) => method.references),
    );
    this.addBelow(
      [...sources.producers, ...guards.flatMap(([, { computing }]) => computing), ...references],
      ran,
      fill?.segments,
    );
    for (const method of guards.flatMap(([, { passing }]) => passing))
      if ((ran.get(method) ?? Infinity) <= this.last) this.addMethod(method);
    // These may read a file by themselves, or have a library do it.
    for (const method of [...sources.holders, ...guards.map(([guard]) => guard)])
      this.addUsesOf(method, fill?.segments);
    for (const segment of fill?.segments ?? []) if (segment <= this.last) this.changes.add(segment);
    if (!fill || fill.segments.size > MOST_LENDERS) return;
    for (const segment of fill.segments) if (segment <= this.last) this.borrowed.segments.add(segment);
    for (const [guard] of guards) this.borrowed.methods.add(guard);
  }

  private addBelow(
    starts: readonly Method[],
    ran: ReadonlyMap<Method, number>,
    segments?: ReadonlySet<number>,
  ): void {
    if (starts.length === 0) return;
    const followed = getOrMake(this.followed, ran, () => new Set());
    const admits = (method: Method): boolean =>
      !followed.has(method) && (ran.get(method) ?? Infinity) <= this.last;
    for (const method of this.jvm.graph.reach(starts, admits)) {
      followed.add(method);
      this.borrowed.methods.add(method);
      this.addMethod(method);
      this.addUsesOf(method, segments);
    }
  }

  private addUsesOf({ shortKey }: Method, segments: ReadonlySet<number> | undefined): void {
    for (const use of this.jvm.usesByReader.get(shortKey) ?? [])
      if (use.segment <= this.last && (segments?.has(use.segment) ?? true)) this.addUse(use);
  }

  /** Whether it calls an object that it has not made. One that static fields lead to counts only if a library has set it up. */
  private isCarriedObject(name: string, own: ReadonlySet<Method>): boolean {
    const { methodsByOwner, callbacks, log } = this.jvm;
    const methods = methodsByOwner.get(name) ?? [];
    const isCalled = (method: Method): boolean =>
      own.has(method) && !isConstructor(method) && !((method.summary?.access ?? 0) & STATIC);
    if (!methods.some(isCalled)) return false;
    const isUnseen = !log.held.has(name) || methods.some((method) => callbacks.has(method));
    return (
      this.madeElsewhere.has(name) || (isUnseen && !methods.some((one) => isConstructor(one) && own.has(one)))
    );
  }

  private addObject(name: string): void {
    const { graph, index, callbacks, firstRun } = this.jvm;
    const fields = (index.summaryOf(name)?.fields ?? []).filter(({ access }) => !(access & STATIC));
    const writers = fields.flatMap((field) =>
      graph
        .accessorsOf(`${name}.${field.name}`)
        .filter(({ summary }) => fieldsIn(summary).writes.some((one) => one.endsWith(`.${field.name}`))),
    );
    const makers = graph.named(`${name}.<init>`);
    const factories = makers.flatMap(({ callers }) =>
      [...callers].filter((caller) => callbacks.has(caller) && !this.madeElsewhere.has(name)),
    );
    this.addBelow([...makers, ...factories, ...writers], firstRun);
    for (const { access, type, name: field } of fields)
      if (!(access & FINAL) || isForeignObject(type, index)) this.addFill(`${name}.${field}`, firstRun);
  }
}
