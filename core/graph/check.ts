import { UsageError } from "../errors.ts";
import { isWithin } from "../paths.ts";
import { suggest } from "../suggest.ts";
import { dependenciesOf, type Graph, type Target } from "./graph.ts";
import { dependencyOrder } from "./order.ts";
import type { Owners } from "./owners.ts";

/** No correction is suggested for a longer path, as edit distance takes time by the product of the lengths. */
const LONGEST_TYPO = 500;

/** Names the target at fault, so that a planner can add where the user wrote it. */
export class GraphError extends UsageError {
  constructor(
    readonly target: string,
    problem: string,
  ) {
    super(`target ${JSON.stringify(target)} ${problem}`);
  }
}

/**
 * Checks that targets make sense together, whether they come from a planner, a submission or a running step. Claims
 * their outputs in `owners`, and returns the targets with dependencies first.
 */
export function checkTargets(targets: readonly Target[], sourceSets: number, owners: Owners): Target[] {
  const byName = new Map<string, Target>();
  for (const target of targets) {
    if (byName.has(target.name)) throw new GraphError(target.name, "is declared twice");
    byName.set(target.name, target);
  }
  for (const target of targets) {
    if (!isWithin(target.dir, target.root)) throw new GraphError(target.name, "starts outside its root");
    if (!target.step && target.outputs.length > 0)
      throw new GraphError(target.name, "has outputs but no step");
    for (const output of target.outputs) claimOutput(target, output, owners);
    checkInputs(target, byName, sourceSets);
  }
  const edges = new Map(targets.map((target) => [target.name, dependenciesOf(target)]));
  return orderOrRefuse(byName.keys(), (name) => edges.get(name) ?? []).flatMap(
    (name) => byName.get(name) ?? [],
  );
}

export function checkSequences({ targets, sequences = [] }: Graph): void {
  const free = new Map(sequences.length === 0 ? [] : targets.map((target) => [target.name, target]));
  for (const { steps } of sequences) {
    const positions = new Map(steps.map((name, i) => [name, i]));
    for (const [position, name] of steps.entries()) {
      const target = free.get(name);
      if (!target?.step || target.root !== "")
        throw new GraphError(name, "cannot take a place in a sequence");
      free.delete(name);
      for (const input of target.inputs) {
        const other = input.kind === "sources" ? undefined : positions.get(input.target);
        if (other !== undefined && (other > position || input.kind !== "after"))
          throw new GraphError(name, "may only wait for earlier steps of its sequence");
      }
    }
  }
}

export function orderOrRefuse(
  names: Iterable<string>,
  edgesOf: (name: string) => readonly string[],
): string[] {
  const sorted = dependencyOrder(names, edgesOf);
  if ("order" in sorted) return sorted.order;
  const { cycle } = sorted;
  const shown = cycle.length > 21 ? [...cycle.slice(0, 10), "…", ...cycle.slice(-10)] : cycle;
  throw new GraphError(
    cycle[0] ?? "",
    `is part of a cycle: ${shown.join(" → ")}; remove one of these dependencies`,
  );
}

export function claimOutput(
  target: Pick<Target, "name" | "root" | "dir" | "intermediate">,
  path: string,
  owners: Owners,
): void {
  const refuse = (problem: string): never => {
    throw new GraphError(target.name, `writes ${JSON.stringify(path || ".")}, ${problem}`);
  };
  if (!isWithin(path, target.root)) refuse("which is outside its project's root");
  if (isWithin(target.dir, path))
    refuse("which holds the whole project; name the files or a folder inside it");
  if (/(?:^|\/)\.git(?:\/|$)/i.test(path)) refuse("which belongs to git");
  const rival = target.intermediate ? undefined : owners.claim(path, target.name);
  if (!rival) return;
  const overlap = rival.path === path ? "too" : `as part of ${JSON.stringify(rival.path)}`;
  const clash = isWithin(path, rival.path)
    ? `writes it ${overlap}`
    : `writes ${JSON.stringify(rival.path)} inside it`;
  refuse(`but target ${JSON.stringify(rival.target)} ${clash}; give each output one owner`);
}

function checkInputs(target: Target, byName: ReadonlyMap<string, Target>, sourceSets: number): void {
  for (const input of target.inputs) {
    if (input.kind === "sources") {
      if (input.set < 0 || input.set >= sourceSets)
        throw new GraphError(target.name, "names an unknown source set");
      continue;
    }
    const producer = byName.get(input.target);
    const name = JSON.stringify(input.target);
    if (!producer) {
      throw new GraphError(
        target.name,
        `depends on the unknown target ${name}${suggest(input.target, byName.keys())}`,
      );
    }
    if (input.kind !== "output") continue;
    const path = JSON.stringify(input.path);
    if (!producer.outputs.some((output) => isWithin(input.path, output))) {
      const advice = input.path.length > LONGEST_TYPO ? "" : suggest(input.path, producer.outputs);
      throw new GraphError(target.name, `takes ${path}, which is no output of ${name}${advice}`);
    }
    if (!isWithin(input.at, target.root))
      throw new GraphError(target.name, `places ${path} outside its project's root`);
  }
}
