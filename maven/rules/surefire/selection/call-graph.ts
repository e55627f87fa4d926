import { addTo, getOrMake } from "../../../../core/maps.ts";
import { type ClassIndex, splitMember } from "./class-index.ts";
import type { MethodSummary } from "./summaries.ts";
import type { Call } from "./usage-log.ts";

/** Nearly every class has these, and few objects are asked for them. They count only where they were seen. */
const OF_OBJECT = /\.(toString|hashCode|equals|clone)\(/;

/** A method that ran in the JVM. */
export interface Method {
  /** `Class.name(descriptor)`, and the same without the descriptor. */
  readonly key: string;
  readonly shortKey: string;
  readonly owner: string;
  /** Absent for a method that another agent has added. */
  readonly summary: MethodSummary | undefined;
  /** What its calls and its functions may run, by its code. */
  readonly callees: Set<Method>;
  /** The named methods that it makes functions of. */
  readonly references: Method[];
  /** The methods that call it, by their code. */
  readonly callers: Set<Method>;
  /** What else was seen to run with it as the nearest caller, and of that, what the JDK or a library called. */
  readonly seen: Set<Method>;
  readonly calledBack: Set<Method>;
}

export function isConstructor({ shortKey }: Method): boolean {
  return shortKey.endsWith(".<init>");
}

/** Who may have called whom among the methods that ran in one JVM. */
export class CallGraph {
  readonly methods = new Map<string, Method>();
  private readonly byShortKey = new Map<string, Method[]>();
  private readonly byId = new Map<string, Method[]>();
  private readonly targets = new Map<string, Method[]>();
  private readonly accessors = new Map<string, Method[]>();

  constructor(
    readonly index: ClassIndex,
    keys: Iterable<string>,
    calls: readonly Call[],
  ) {
    for (const key of keys) {
      const [owner, id] = splitMember(key);
      const method: Method = {
        ...{ key, owner, shortKey: `${owner}.${id.slice(0, id.lastIndexOf("("))}` },
        summary: index.methodsOf(owner)?.byId.get(id),
        ...{ references: [], callees: new Set(), callers: new Set(), seen: new Set(), calledBack: new Set() },
      };
      this.methods.set(key, method);
      addTo(this.byShortKey, method.shortKey, method);
      addTo(this.byId, id, method);
    }
    for (const method of this.methods.values()) this.link(method);
    for (const { callee, caller, how } of calls) {
      const [target, overloads] = [this.methods.get(callee), this.named(caller)];
      if (!target || (how === "project" && overloads.some((method) => target.callers.has(method)))) continue;
      for (const method of overloads) {
        method.seen.add(target);
        if (how !== "project") method.calledBack.add(target);
      }
    }
  }

  named(shortKey: string): readonly Method[] {
    return this.byShortKey.get(shortKey) ?? [];
  }

  /** The methods that read or write a field. */
  accessorsOf(field: string): readonly Method[] {
    return this.accessors.get(field) ?? [];
  }

  /** The methods that a step may run, by a call or as a function. */
  targetsOf(step: string): readonly Method[] {
    if (!step.startsWith("c") && !step.startsWith("h")) return [];
    return getOrMake(this.targets, step, () => {
      const [owner, id] = splitMember(step.slice(1));
      const { index } = this;
      // A call on a library's type, such as a List, could lead almost anywhere. It counts where it was seen, and `link`
      // lets whoever makes an object call such methods of it.
      const mayDispatch = !id.startsWith("<") && index.classes.has(owner);
      const isRelated = (other: string): boolean =>
        index.ancestryOf(other).includes(owner) || index.ancestryOf(owner).includes(other);
      return (this.byId.get(id) ?? []).filter(
        (method) => method.owner === owner || (mayDispatch && isRelated(method.owner)),
      );
    });
  }

  /** Returns these methods and all that they may have called, as far as `admits` allows. */
  reach(starts: Iterable<Method>, admits: (method: Method) => boolean): Set<Method> {
    const reached = new Set([...starts].filter(admits));
    for (const { callees, seen } of reached)
      for (const next of [callees, seen])
        for (const method of next) if (!reached.has(method) && admits(method)) reached.add(method);
    return reached;
  }

  private link(method: Method): void {
    for (const field of new Set(this.index.fieldsUsedBy(method.summary).map(({ key }) => key)))
      addTo(this.accessors, field, method);
    for (const name of isConstructor(method) ? this.index.overridesIn(method.owner) : []) {
      const target = name.startsWith(`${method.owner}.`) ? this.methods.get(name) : undefined;
      if (target && !OF_OBJECT.test(name)) method.callees.add(target);
    }
    for (const step of method.summary?.steps ?? []) {
      for (const target of this.targetsOf(step)) {
        method.callees.add(target);
        if (step.startsWith("c")) target.callers.add(method);
        else if (!step.includes("lambda$")) method.references.push(target);
      }
    }
  }
}
