import type { CallGraph, Method } from "./call-graph.ts";
import { type ClassIndex, splitMember } from "./class-index.ts";
import { fieldsIn, STATIC } from "./summaries.ts";

/*
 * Finds the code that a method may skip because a field already holds a value. A method is such a guard if it looks at the
 * field, and then may or may not go on to change it. Both can happen some calls further down, as in
 *
 *   if (!cache.has(key)) cache.put(key, compute(key));
 *
 * The other way to skip code is to leave the choice to a library, as `computeIfAbsent` does.
 */

/** Stands for JUnit's store, in which extensions keep values for later classes. */
export const JUNIT_STORE = "JUnit's store";

const STORE_CALL = "corg.junit.jupiter.api.extension.ExtensionContext$Store.";
/** How many calls may lie between a guard and the look at the field, or the change. A cache has more layers than a lazy field. */
const MOST_CALLS = { toLazyField: 1, toOther: 3 };
/** Methods of libraries that are taken to change nothing. */
const ONLY_LOOKS =
  /^(get(?!And|OrCompute)|contains|is[A-Z]|has[A-Z]|peek|size\(|length\(|iterator\(|next\(|equals\(|hashCode\(|toString\(|\w+Value\(|stream\(|keySet\(|values\(|entrySet\(|indexOf\()/;

const STORES = /\.(put|set|add|store|register|cache|save|remember|insert|offer|intern)[^.]*$/;

/** Maps each guard of a field to the methods that it may skip. */
export function guardsOf(field: string, graph: CallGraph): Map<Method, Set<Method>> {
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
  const depth = isStatic || hasContent ? MOST_CALLS.toOther : MOST_CALLS.toLazyField;
  const readers = withCallers([...holders], depth, ({ key }) => !key.endsWith(")V"));
  // A constructor fills a new object. What matters is the field that the object is then put in.
  const direct = [...holders].filter(
    (method) =>
      (isStatic || !method.shortKey.endsWith(".<init>")) &&
      stepsOf(method).some((step) => changes(method, step)),
  );
  const skippedIn = (method: Method, writers: ReadonlySet<Method>): string[] => {
    const steps = stepsOf(method);
    const first = steps.findIndex((step) => looks(method, step) || calls(step, readers));
    const isWrite = (at: number): boolean =>
      at > first && (changes(method, steps[at] ?? "") || calls(steps[at] ?? "", writers));
    return first < 0 ? [] : skippable(steps, first, [...steps.keys()].filter(isWrite));
  };
  const writers = withCallers(direct, depth, () => true);
  // A guard that hands out the value has computed it too. Any other writer may be given it by its caller.
  const isWhole = (method: Method): boolean =>
    !method.key.endsWith(")V") && !STORES.test(method.shortKey) && skippedIn(method, writers).length > 0;
  const takers = withCallers(direct, depth, (method) => !isWhole(method));

  const guards = new Map<Method, Set<Method>>();
  for (const method of new Set([...holders, ...[...readers].flatMap(({ callers }) => [...callers])])) {
    const computing = skippedIn(method, takers);
    const inner = skippedIn(method, writers).flatMap((step) =>
      graph.targetsOf(step).filter((one) => writers.has(one)),
    );
    const isHolder = hasContent && holders.has(method);
    if (computing.length === 0 && inner.length === 0 && !isHolder) continue;
    const seen = computing.length > 0 ? method.seen : isHolder ? method.calledBack : [];
    guards.set(method, new Set([...computing.flatMap((step) => graph.targetsOf(step)), ...inner, ...seen]));
  }
  return guards;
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
  depth: number,
  passes: (method: Method) => boolean,
): Set<Method> {
  const all = new Set(methods.filter(passes));
  for (let calls = 1, level = [...all]; calls < depth; calls++) {
    level = [...new Set(level.flatMap(({ callers }) => [...callers]))].filter(
      (method) => !all.has(method) && passes(method),
    );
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
