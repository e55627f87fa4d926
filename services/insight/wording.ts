import type { TargetFinished } from "../../core/builds.ts";
import {
  describeProgram,
  type Program,
  runsOnJdk,
  stepKindOf,
  type StepTarget,
} from "../../core/graph/graph.ts";
import type { Cause } from "../../core/insight/answers.ts";
import type { BuildState } from "../../core/insight/build-state.ts";
import { below } from "../../core/paths.ts";
import { namesJdk } from "../../core/jdks.ts";
import { PROPERTY } from "../../core/platform.ts";
import type { StringMap } from "../../core/reapi/action.ts";
import type { Json } from "../../core/step.ts";
import type { TreeChange } from "../../core/tree.ts";

/* How two runs of one step differ in themselves, in words. */

export type Difference = Pick<Cause, "kind" | "text" | "path">;
type Placed = BuildState["platforms"][number];

/** Explanations get pasted into chats and logs. */
const SECRET = /TOKEN|SECRET|PASSW|CREDENTIAL|(^|[_.-])KEY($|[_.-])/i;
export const MOST_DIFFERENCES = 50;
const MOST_WORDS = 6;
const LONGEST_TEXT = 120;
/** A stand-in for the project's place says nothing to a user, and nor does a library's hash. */
const STAND_IN = /\/bygg\.virtual\/(project\/|library\/[0-9a-f]{64}-\d+\/)/g;

/** Hides the values whose names sound secret. */
export function masked(settings: StringMap): StringMap {
  return Object.fromEntries(
    Object.entries(settings).map(([name, value]) => [name, SECRET.test(name) ? "********" : value]),
  );
}

export function shown(value: unknown): string {
  const text = (JSON.stringify(value) ?? "nothing").replace(STAND_IN, "");
  return text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text;
}

export function listed(words: readonly string[]): string {
  const more = words.length - MOST_WORDS;
  return words.slice(0, MOST_WORDS).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

export function describeChange({ before, after }: TreeChange, name: string): string {
  if (!before || !after) return `${name} was ${after ? "added" : "removed"}`;
  const isSameContent = before.kind === "file" && after.kind === "file" && before.digest === after.digest;
  return isSameContent ? `the mode of ${name} changed` : `${name} changed`;
}

/** As in `gained "-O2" and lost "-O1"`. */
export function describeItems(before: readonly unknown[], after: readonly unknown[]): string {
  const beyond = (items: readonly unknown[], others: readonly unknown[]): string[] => {
    const counts = new Map<string, number>();
    for (const key of others.map((item) => JSON.stringify(item))) counts.set(key, (counts.get(key) ?? 0) + 1);
    return items
      .filter((item) => {
        const [key, count = 0] = [JSON.stringify(item), counts.get(JSON.stringify(item))];
        return counts.set(key, count - 1) && count <= 0;
      })
      .map(shown);
  };
  const [gained, lost] = [beyond(after, before), beyond(before, after)];
  if (gained.length > 0 && gained.join() === lost.join()) return `has another ${listed(gained)}`;
  return gainedAndLost(gained, lost) || "is in another order";
}

export function gainedAndLost(gained: readonly string[], lost: readonly string[]): string {
  const parts = [gained.length > 0 && `gained ${listed(gained)}`, lost.length > 0 && `lost ${listed(lost)}`];
  return parts.filter(Boolean).join(" and ");
}

function describeValue(before: unknown, after: unknown): string {
  if (before === undefined) return `is now set, to ${shown(after)}`;
  if (after === undefined) return `is no longer set; it was ${shown(before)}`;
  return shown(before) === shown(after)
    ? `has another ${shown(after)}`
    : `changed from ${shown(before)} to ${shown(after)}`;
}

export interface JsonChange {
  readonly path: string;
  readonly before: Json | undefined;
  readonly after: Json | undefined;
}

/** Goes into lists only while their items are objects that can be paired. */
export function* jsonChanges(
  before: Json | undefined,
  after: Json | undefined,
  path = "",
): Generator<JsonChange, void> {
  if (JSON.stringify(before) === JSON.stringify(after)) return;
  const lists = [before, after].filter((value) => Array.isArray(value)) as Json[][];
  const isPaired =
    lists.length === 2 &&
    lists[0]?.length === lists[1]?.length &&
    lists.flat().every((item) => item instanceof Object);
  if (!(before instanceof Object && after instanceof Object) || (lists.length > 0 && !isPaired))
    return void (yield { path, before, after });
  const [old, now] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  const pathTo = (key: string): string => (isPaired ? `${path}[${key}]` : path ? `${path}.${key}` : key);
  for (const key of new Set([...old.keys(), ...now.keys()]))
    yield* jsonChanges(old.get(key), now.get(key), pathTo(key));
}

export function describeJson({ before, after }: JsonChange): string {
  return Array.isArray(before) && Array.isArray(after)
    ? describeItems(before, after)
    : describeValue(before, after);
}

export function describeSetting(noun: string, change: JsonChange): string {
  return `the ${noun} ${change.path} ${SECRET.test(change.path) ? "differs" : describeJson(change)}`;
}

export function stepDifferences(before: StepTarget, after: StepTarget): Difference[] {
  const fields = ({ step: { timeout, cacheable }, outputs, dir, root }: StepTarget): Json => ({
    timeout,
    cacheable,
    outputs: outputs.toSorted().map((path) => below(root, path)),
    folder: below(root, dir),
  });
  return [
    ...programDifferences(before.step.program, after.step.program),
    ...[...jsonChanges(before.step.env, after.step.env)].map((change): Difference => ({
      kind: "variable",
      text: describeSetting("variable", change),
    })),
    ...[...jsonChanges(fields(before), fields(after))].map((change): Difference => ({
      kind: "graph",
      text: `its "${change.path}" ${describeJson(change)}`,
    })),
  ];
}

function programDifferences(before: Program, after: Program): Difference[] {
  const command = (text: string): Difference[] => [{ kind: "command", text }];
  if (before.kind === "command" && after.kind === "command") {
    if (JSON.stringify(before.argv) === JSON.stringify(after.argv)) return [];
    const [old = [], now = []] = [before, after].map(({ argv }) => argv.flatMap((word) => word.split(/\s+/)));
    return command(
      `its command ${old.join() === now.join() ? "is spaced otherwise" : describeItems(old, now)}`,
    );
  }
  if (before.kind === "module" && after.kind === "module" && before.export === after.export)
    return before.code === after.code ? [] : command(`the code of ${describeProgram(after)} changed`);
  if (runsOnJdk(before) && stepKindOf(before) === stepKindOf(after)) return [];
  return command(
    `it now runs ${shown(describeProgram(after))}, in place of ${shown(describeProgram(before))}`,
  );
}

const TOOLCHAIN: Readonly<Record<string, string>> = {
  [PROPERTY.image]:
    'the programs installed on its worker differ; name those that it uses in "tools" to depend on no others',
  [PROPERTY.jvmTools]: "the version of bygg differs",
};
const NAMES: Readonly<Record<string, string>> = {
  [PROPERTY.os]: "the operating system",
  [PROPERTY.isa]: "the processor",
  [PROPERTY.release]: "the system's release",
  [PROPERTY.node]: "the version of Node",
  [PROPERTY.network]: "its use of the network",
};

export function platformDifferences(before: Placed, after: Placed): Difference[] {
  return [...jsonChanges(before.platform, after.platform)].flatMap((change): Difference[] => {
    const { path } = change;
    const isNamedAnew = change.before === undefined || change.after === undefined;
    const tool = /^bygg\.tool\.(.*)/s.exec(path)?.[1];
    if (path === PROPERTY.runner || (isNamedAnew && /^bygg\.(image|os-release|jvm-tools|node)$/.test(path)))
      return [];
    let text = Object.hasOwn(TOOLCHAIN, path) ? TOOLCHAIN[path] : undefined;
    if (tool !== undefined)
      text = isNamedAnew
        ? `the tool ${tool} was ${change.after ? "added" : "removed"}`
        : `the tool ${tool} is another program`;
    if (path === PROPERTY.jdk)
      text =
        before.jdk === after.jdk
          ? `the JDK is another build of ${after.jdk}`
          : `the JDK changed from ${before.jdk ?? "none"} to ${after.jdk ?? "none"}`;
    else if (namesJdk(path)) text = "it has another JDK from the toolchains";
    const name = Object.hasOwn(NAMES, path) ? NAMES[path] : `the worker's property ${path}`;
    return [{ kind: "toolchain", text: text ?? `${name} ${describeJson(change)}` }];
  });
}

export function whyNotKept({ status, volatile, observed }: TargetFinished): string {
  if (status === "failed") return "nothing changed, but it failed the last time, and a failure is not cached";
  if (observed?.uncached)
    return `nothing changed, but its last result was not cached, as ${observed.uncached}`;
  if (volatile)
    return "nothing changed, but its last result rested on a failed test, a snapshot or a version range, and was not cached";
  return "nothing changed, but its result was not in the cache; it may have been evicted, or made without the right to share it";
}
