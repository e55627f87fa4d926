import { join, posix } from "node:path";
import type { TargetFinished } from "../core/builds.ts";
import { type Graph, runsOnJdk, type Target } from "../core/graph/graph.ts";
import { isWithin, relativePath, resolvePath } from "../core/paths.ts";
import { decodeMixed } from "../core/text.ts";
import { lstatIfPresent } from "../files/system.ts";
import type { Submission } from "./run-context.ts";

const COMPLAINT =
  /no ?such ?file|not ?found|does not exist|ENOENT|(can(not|'t)|could not|unable to) (open|find|read)/i;
const MOST_LINES = 20;
const MOST_WORDS = 30;

/** Advice on a step's failure, from its log. Only a shared farm denies steps the network. */
export function hintAtFailure(
  { destination, graph, choice }: Submission,
  name: string,
  log: Uint8Array,
): string | undefined {
  const target = graph.targets.find((other) => other.name === name);
  // A job sees the whole project, and runs on this machine if it needs the network.
  if (!target || target.step?.local || target.step?.program.kind === "job") return undefined;
  const text = decodeMixed(log);
  return (
    hintAtMissingInput(destination.root, graph, target, text) ??
    (choice.remote && hintAtNetwork(target, text))
  );
}

/** Detects the commonest first mistake: a step fails to find a file that the project has, but that is not its input. */
function hintAtMissingInput(root: string, graph: Graph, target: Target, log: string): string | undefined {
  const seen = pathsSeenBy(target, graph);
  const lines = log.split("\n").filter((line) => line.length < 2000 && COMPLAINT.test(line));
  for (const path of lines.slice(0, MOST_LINES).flatMap((line) => pathsIn(line, target))) {
    const isStaged = seen.some((other) => isWithin(other, path) || isWithin(path, other));
    if (isStaged || !lstatIfPresent(join(root, path))) continue;
    const shown = JSON.stringify(relativePath(target.dir, path));
    return `the project has ${shown}, but a step sees only its inputs; add it to the "inputs" of "${target.name}"`;
  }
  return undefined;
}

function pathsSeenBy(target: Target, graph: Graph): string[] {
  const inputs = target.inputs.flatMap((input) => {
    if (input.kind === "output") return [input.at];
    if (input.kind === "target")
      return graph.targets.find(({ name }) => name === input.target)?.outputs ?? [];
    const sources = input.kind === "sources" ? (graph.sources[input.set] ?? []) : [];
    return sources.filter(({ kind }) => kind !== "directory").map(({ path }) => path);
  });
  return [...inputs, ...target.outputs];
}

/** Each word as a path from where the step starts, or from the file that the line begins with, as an include is. */
function pathsIn(line: string, { root, dir }: Target): string[] {
  const words = line
    .split(/[\s:'"`‘’(),[\]]+/)
    .slice(0, MOST_WORDS)
    .map((word) => word.replace(/^.*(\.tmp|jvm-\w+|\/bygg)\/project\//, ""));
  const beside = posix.dirname(words[0] ?? "");
  return words
    .filter((word) => word.length < 200)
    .flatMap((word) => [word, `${beside}/${word}`])
    .flatMap((word) => resolvePath(dir, word) ?? [])
    .filter((path) => isWithin(path, root) && !isWithin(dir, path));
}

const OFFLINE =
  /could not resolve host|network is unreachable|name resolution|UnknownHostException|ENOTFOUND|EAI_AGAIN|ENETUNREACH/i;

/** Detects a step that failed on a shared farm because it has no network. */
function hintAtNetwork({ name, step }: Target, log: string): string | undefined {
  if (!step || step.network || !OFFLINE.test(log)) return undefined;
  return `a sandboxed step has no network unless it asks; if it needs one, give "${name}" "network": true`;
}

/** Explains why the embedded farm had no suitable JDK. A pool reports only that it has none. */
export async function hintAtJdk(
  graph: Graph,
  results: ReadonlyMap<string, TargetFinished>,
): Promise<string | undefined> {
  const lackedOne = ({ name, step }: Target): boolean =>
    results.get(name)?.failure?.kind === "no-pool" &&
    step !== undefined &&
    (runsOnJdk(step.program) || step.platform.jdk !== undefined);
  if (!graph.targets.some(lackedOne)) return undefined;
  const { status, message, fix } = (await import("./jdk-check.ts")).checkJdk();
  return status === "failed" ? `${message}; ${fix}` : undefined;
}
