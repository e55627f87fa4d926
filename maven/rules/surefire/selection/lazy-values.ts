import { outerNameOf } from "../options.ts";
import { type CallGraph, isConstructor, type Method } from "./call-graph.ts";
import { type ClassIndex, splitMember } from "./class-index.ts";
import { fieldsIn, STATIC } from "./summaries.ts";

/*
 * Finds the code that may have computed what a field holds. Whoever reads the field depends on the methods that change it,
 * with all that those call, and on what a library called back while the field was in use, as `computeIfAbsent` does.
 *
 * A value may also come from further up. A method is a guard if it looks at the field, and then may or may not go on to
 * change it, both perhaps some calls further down. Whoever runs a guard depends on what it may skip:
 *
 *   if (!cache.has(key)) cache.put(key, compute(key));
 */

/** Stands for JUnit's store, in which extensions keep values for later classes. */
export const JUNIT_STORE = "JUnit's store";

const STORE_CALL = "corg.junit.jupiter.api.extension.ExtensionContext$Store.";
/** How many calls may lie between a guard and the look at the field, or the change. */
const MOST_CALLS = 3;
/** Methods of libraries that are taken to change nothing. */
const ONLY_LOOKS =
  /^(get(?!And|OrCompute)|contains|is[A-Z]|has[A-Z]|peek|size\(|length\(|iterator\(|next\(|equals\(|hashCode\(|toString\(|\w+Value\(|stream\(|keySet\(|values\(|entrySet\(|indexOf\()/;

/** Whoever gives a buffer back to a pool has computed nothing for its next user. */
const GIVES_BACK = /\.(release|recycle)[^.]*$/;
const STORES = /\.(put|set|add|store|register|cache|save|remember|insert|offer|intern)[^.]*$/;

export interface Skipped {
  /** The methods that may compute the value, with all that they call. */
  readonly computing: readonly Method[];
  /** The methods on the way to another guard, which computes the value by itself. */
  readonly passing: readonly Method[];
}

export interface ValueSources {
  /** The methods that read the field or work on its content. */
  readonly holders: ReadonlySet<Method>;
  /** What any of them depends on. */
  readonly producers: ReadonlySet<Method>;
  readonly guards: ReadonlyMap<Method, Skipped>;
}

export function sourcesOf(field: string, graph: CallGraph): ValueSources {
  const { index } = graph;
  const type = field === JUNIT_STORE ? "Ljava/util/Map;" : (index.fieldOf(field)?.type ?? "");
  // The project's own collections keep their content in the fields of a library's class.
  const hasContent = isForeignObject(type, index) || extendsLibrary(type, index);
  const holders = field === JUNIT_STORE ? usersOfStore(graph) : holdersOf(field, type, hasContent, graph);
  const isField = (step: string, letter: string): boolean =>
    step.startsWith(letter) && index.fieldOf(step.slice(1))?.key === field;
  const isOnLibrary = (step: string): boolean => step.startsWith("c") && graph.targetsOf(step).length === 0;
  const changes = (method: Method, step: string): boolean =>
    isField(step, "w") ||
    (hasContent &&
      holders.has(method) &&
      (step === "m" || (isOnLibrary(step) && !ONLY_LOOKS.test(splitMember(step)[1]))));
  const looks = (method: Method, step: string): boolean =>
    isField(step, "r") || (hasContent && holders.has(method) && (isOnLibrary(step) || step.startsWith("r")));

  const stepsOf = (method: Method): readonly string[] => method.summary?.steps ?? [];
  const calls = (step: string, some: ReadonlySet<Method>): boolean =>
    step.startsWith("c") && graph.targetsOf(step).some((one) => some.has(one));
  const isStatic = (index.fieldOf(field)?.access ?? STATIC) & STATIC;
  // A plain field of an object is filled by its own class, or by a direct caller of its getter and setter.
  const home = outerNameOf(index.fieldOf(field)?.owner ?? "");
  const isNear = ({ owner }: Method): boolean =>
    Boolean(isStatic) || hasContent || outerNameOf(owner) === home;
  const readers = withCallers([...holders], isNear, ({ key }) => !key.endsWith(")V"));
  // A constructor fills a new object. What matters is the field that the object is then put in.
  const direct = [...holders].filter(
    (method) => (isStatic || !isConstructor(method)) && stepsOf(method).some((step) => changes(method, step)),
  );
  const writers = withCallers(direct, isNear, ({ shortKey }) => !GIVES_BACK.test(shortKey));
  const skippedIn = (method: Method, some: ReadonlySet<Method>): string[] => {
    const steps = stepsOf(method);
    const first = steps.findIndex((step) => looks(method, step) || calls(step, readers));
    const isWrite = (step: string): boolean => changes(method, step) || calls(step, some);
    // A flag is set before the jump that it decides, as in `if (started.compareAndSet(false, true))`.
    const isFlag = (step: string, at: number): boolean =>
      /^w|\)[ZI]$/.test(step) &&
      (changes(method, step) || calls(step, new Set(direct))) &&
      /^j/.test(steps[at + 1] ?? "");
    const writes = steps.flatMap((step, at) => (at > first && isWrite(step) ? at : []));
    const flagged = steps.flatMap((step, at) => (isFlag(step, at) ? branchesAt(steps, at + 1) : []));
    return first < 0 ? [] : [...skippable(steps, first, writes), ...flagged];
  };
  // A guard that hands out the value has computed it too. Any other writer may be given it by its caller.
  const isWhole = (method: Method): boolean =>
    !method.key.endsWith(")V") && !STORES.test(method.shortKey) && skippedIn(method, writers).length > 0;
  const takers = withCallers(direct, isNear, (method) => writers.has(method) && !isWhole(method));

  const guards = new Map<Method, Skipped>();
  for (const method of new Set([...holders, ...[...readers].flatMap(({ callers }) => [...callers])])) {
    const computing = skippedIn(method, takers);
    const inner = skippedIn(method, writers).flatMap((step) =>
      graph.targetsOf(step).filter((one) => writers.has(one)),
    );
    const seen = computing.length > 0 ? method.seen : [];
    if (computing.length > 0 || inner.length > 0)
      guards.set(method, {
        computing: [...new Set([...computing.flatMap((step) => graph.targetsOf(step)), ...seen])],
        passing: [...graph.reach(inner, (one) => writers.has(one))],
      });
  }
  const calledBack = hasContent ? [...holders].flatMap((method) => [...method.calledBack]) : [];
  return { holders, guards, producers: new Set([...direct, ...calledBack]) };
}

/** Returns the steps that a jump leaps over, and those after them if the first ones end in a return or another jump. */
function branchesAt(steps: readonly string[], jump: number): string[] {
  const end = Number(steps[jump]?.slice(1));
  return steps.slice(jump + 1, /^[xj]/.test(steps[end - 1] ?? "") ? undefined : end);
}

/** Returns the steps after `first` that are jumped over, or returned before, together with one of the writes. */
function skippable(steps: readonly string[], first: number, writes: readonly number[]): string[] {
  const isSkipped = steps.map(() => false);
  let branch = steps.length;
  for (let at = first + 1; at < (writes.at(-1) ?? 0); at++) {
    const step = steps[at] ?? "";
    const end = step === "x" ? steps.length : step.startsWith("j") ? Number(step.slice(1)) : 0;
    if (end > at && writes.some((write) => write > at && write < end))
      isSkipped.fill(true, step === "x" ? branch : at, end);
    if (step.startsWith("j")) branch = at;
  }
  return steps.filter((_, at) => isSkipped[at]);
}

function withCallers(
  methods: readonly Method[],
  isNear: (caller: Method) => boolean,
  passes: (method: Method) => boolean,
): Set<Method> {
  const all = new Set(methods.filter(passes));
  for (let calls = 1, level = [...all]; calls < MOST_CALLS; calls++) {
    const callers = new Set(level.flatMap((method) => [...method.callers]));
    level = [...callers].filter((method) => !all.has(method) && isNear(method) && passes(method));
    for (const method of level) all.add(method);
  }
  return all;
}

function usersOfStore({ methods }: CallGraph): Set<Method> {
  return new Set(
    [...methods.values()].filter(({ summary }) => summary?.steps.some((step) => step.startsWith(STORE_CALL))),
  );
}

/** The field's accessors, with the methods that are handed its content and work on that directly. */
function holdersOf(field: string, type: string, hasContent: boolean, graph: CallGraph): Set<Method> {
  const { index } = graph;
  const holders = new Set(graph.accessorsOf(field));
  if (!hasContent) return holders;
  const isAlike = (other: string): boolean =>
    other === type || (familyOf(type) !== "" && familyOf(other) === familyOf(type));
  const isStatic = (index.fieldOf(field)?.access ?? 0) & STATIC;
  for (const method of graph.accessorsOf(field)) {
    const result = method.key.slice(method.key.lastIndexOf(")") + 1);
    if (result === type || familyOf(result) !== "") for (const caller of method.callers) holders.add(caller);
  }
  for (const method of [...holders]) {
    const given = [...method.callees].filter(({ key }) => parametersOf(key).some(isAlike));
    for (const callee of given) holders.add(callee);
    // A static collection may be kept in a field of a short-lived object.
    for (const { summary } of isStatic ? [method, ...given] : [])
      for (const other of fieldsIn(summary).writes.flatMap((name) => index.fieldOf(name) ?? []))
        if (isAlike(other.type)) for (const one of graph.accessorsOf(other.key)) holders.add(one);
  }
  return holders;
}

function parametersOf(key: string): string[] {
  return key.slice(key.lastIndexOf("("), key.lastIndexOf(")")).match(/\[*(L[^;]*;|\w)/g) ?? [];
}

/** Whether a descriptor names an array, or a class that is not the project's and may hold something. */
export function isForeignObject(type: string, index: ClassIndex): boolean {
  if (!type.startsWith("L")) return type.startsWith("[");
  const name = classOf(type);
  return (
    !index.classes.has(name) &&
    !/^java\.lang\.(String|Class|Integer|Long|Boolean)$|^java\.time\.|Log(ger)?$/.test(name)
  );
}

function extendsLibrary(type: string, index: ClassIndex): boolean {
  const ancestry =
    type.startsWith("L") && index.classes.has(classOf(type)) ? index.ancestryOf(classOf(type)) : [];
  return ancestry.some(
    (name) =>
      !index.classes.has(name) &&
      !/^java\.(io\.|lang\.(?!ThreadLocal|ClassValue|Inheritable|ref\.))/.test(name),
  );
}

function classOf(type: string): string {
  return type.slice(1, -1).replaceAll("/", ".");
}

function familyOf(type: string): string {
  if (!type.startsWith("Ljava/util/")) return "";
  return /(Map|Properties|table);$/.test(type)
    ? "map"
    : /(List|Set|Queue|Deque|Collection|Stack);$/.test(type)
      ? "collection"
      : "";
}
