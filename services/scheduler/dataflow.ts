import TinyQueue from "tinyqueue";
import { StepError } from "../../core/failure.ts";
import { decodeAddedTargets } from "../../core/graph/added-targets.ts";
import { checkSequences, checkTargets, claimOutput } from "../../core/graph/check.ts";
import {
  dependenciesOf,
  type Graph,
  hasStep,
  type Sequence,
  type Source,
  type StepTarget,
  type Target,
} from "../../core/graph/graph.ts";
import {
  type InputLookup,
  mergeProvided,
  type Provided,
  providedByGroup,
  stepInputsOf,
} from "../../core/graph/inputs.ts";
import { Owners } from "../../core/graph/owners.ts";
import type { LoadedProducts } from "../../core/graph/products.ts";
import { overlay } from "../../core/tree.ts";

/** A target in a running build. Its `bound` is a dataflow variable: set once, and waited for by its dependents. */
export interface TargetNode<T extends Target = Target> {
  readonly target: T;
  /** Orders the nodes that are equally urgent. */
  readonly index: number;
  /** The expected time from its start to the end of the build. */
  remaining: number;
  /** The step that added it. */
  readonly parent: TargetNode | undefined;
  readonly dependents: TargetNode[];
  waitingFor: number;
  /** Whether its step has been reported as finished, in any way. */
  settled: boolean;
  /** For a step that added targets: its own results, and those targets. */
  grown?: { readonly own: Provided; readonly added: readonly TargetNode[] };
  bound?: Provided;
}

export type StepNode = TargetNode<StepTarget>;

const MAX_TARGETS = 1_000_000;
const MAX_GROWTH_DEPTH = 32;
const DEFAULT_COST = 1000;

export function byUrgency(a: TargetNode, b: TargetNode): number {
  return b.remaining - a.remaining || a.index - b.index;
}

/** Which steps are ready, given the results so far. It neither runs nor waits for anything. */
export class Dataflow implements InputLookup {
  private readonly nodes = new Map<string, TargetNode>();
  private readonly sourceSets: (readonly Source[])[];
  private readonly owners = new Owners();
  private readonly ready = new TinyQueue<StepNode>([], byUrgency);
  /** Groups that could not be put together, for instance for lack of a value. */
  readonly faults: { readonly node: TargetNode; readonly message: string }[] = [];
  readonly longestPath: number;
  readonly sequences: readonly Sequence[];
  private readonly sequenceOf = new Map<string, Sequence>();

  /** Throws a UsageError for a graph that cannot run. */
  constructor(readonly graph: Graph) {
    this.sourceSets = [...graph.sources];
    this.sequences = graph.sequences ?? [];
    checkSequences(graph);
    for (const sequence of this.sequences)
      for (const name of sequence.steps) this.sequenceOf.set(name, sequence);
    const nodes = this.add(graph.targets, undefined);
    this.longestPath = nodes.reduce((longest, node) => Math.max(longest, node.remaining), 1);
    this.release(nodes.filter((node) => node.waitingFor === 0));
  }

  target(name: string): Provided {
    const bound = this.nodes.get(name)?.bound;
    if (!bound) throw new Error(`target ${name} was read before it was bound`);
    return bound;
  }

  sources(set: number): readonly Source[] {
    return this.sourceSets[set] ?? [];
  }

  node(name: string): TargetNode | undefined {
    return this.nodes.get(name);
  }

  steps(): StepNode[] {
    return [...this.nodes.values()].filter(isStep);
  }

  /** The most urgent of the ready steps. */
  takeReady(most: number): StepNode[] {
    return Array.from({ length: Math.min(most, this.ready.length) }, () => this.ready.pop() as StepNode);
  }

  peekReady(): StepNode | undefined {
    return this.ready.peek();
  }

  /** The steps whose outputs reach a target: its dependencies, seen through groups and added targets. */
  suppliersOf(target: Pick<Target, "inputs">): string[] {
    const reached = new Set(dependenciesOf(target).flatMap((name) => this.nodes.get(name) ?? []));
    for (const node of reached) {
      for (const added of node.grown?.added ?? []) reached.add(added);
      for (const name of node.target.step ? [] : dependenciesOf(node.target))
        reached.add(this.nodes.get(name) as TargetNode);
    }
    return [...reached].filter(isStep).map((node) => node.target.name);
  }

  /** Binds a step's results, and returns the steps that it added. Throws a UsageError if they cannot stand. */
  complete(node: StepNode, { outputs, provided: bound, added }: LoadedProducts): StepNode[] {
    for (const { path } of outputs) claimOutput(node.target, path, this.owners);
    const children = added ? this.grow(node, bound, added) : [];
    node.grown = { own: bound, added: children };
    node.waitingFor = children.length;
    for (const child of children) child.dependents.push(node);
    this.release([node, ...children].filter((waiter) => waiter.waitingFor === 0));
    return children.filter(isStep);
  }

  private grow(node: StepNode, own: Provided, written: Uint8Array): TargetNode[] {
    let depth = 0;
    for (let above: TargetNode | undefined = node; above; above = above.parent) depth++;
    if (depth > MAX_GROWTH_DEPTH)
      throw new StepError(`targets may add targets only ${MAX_GROWTH_DEPTH} levels deep`);
    const targets = decodeAddedTargets(written, {
      target: node.target,
      tree: overlay([{ path: "", node: stepInputsOf(node.target, this).tree }, ...own.files]),
      addSources: (sources) => this.sourceSets.push(sources) - 1,
    });
    const taken = targets.find(({ name }) => this.nodes.has(name));
    if (taken)
      throw new StepError(`it adds the target ${JSON.stringify(taken.name)}, which the build already has`);
    return this.add(targets, node);
  }

  private add(targets: readonly Target[], parent: TargetNode | undefined): TargetNode[] {
    if (this.nodes.size + targets.length > MAX_TARGETS)
      throw new StepError(`a build may have at most ${MAX_TARGETS} targets`);
    const ordered = checkTargets(targets, this.sourceSets.length, this.owners);
    const nodes = targets.map((target) => {
      const node: TargetNode = {
        target,
        parent,
        index: this.nodes.size,
        remaining: 0,
        dependents: [],
        waitingFor: 0,
        settled: false,
      };
      this.nodes.set(target.name, node);
      return node;
    });
    const afterParent = parent ? parent.remaining - costOf(parent.target) : 0;
    // Dependents come first here, so each node has all of its own before its path is measured.
    for (const target of ordered.reverse()) {
      const node = this.nodes.get(target.name) as TargetNode;
      node.remaining =
        costOf(target) + node.dependents.reduce((most, d) => Math.max(most, d.remaining), afterParent);
      for (const name of dependenciesOf(target)) {
        this.nodes.get(name)?.dependents.push(node);
        if (!this.isHint(name, node)) node.waitingFor++;
      }
    }
    return nodes;
  }

  /** A dependency within one sequence is only a hint: its results are bound too late, when it is confirmed. */
  private isHint(needed: string, { target }: TargetNode): boolean {
    const sequence = this.sequenceOf.get(needed);
    return sequence !== undefined && sequence === this.sequenceOf.get(target.name);
  }

  /** Takes nodes that wait for nothing more. A loop and not recursion, as groups may form long chains. */
  private release(free: TargetNode[]): void {
    for (const node of free) {
      if (isStep(node) && !node.grown) {
        this.ready.push(node);
        continue;
      }
      try {
        node.bound = node.grown
          ? mergeProvided([
              node.grown.own,
              ...node.grown.added.filter(offersResults).map((child) => child.bound as Provided),
            ])
          : providedByGroup(node.target, this);
      } catch (error) {
        if (!(error instanceof StepError)) throw error;
        this.faults.push({ node, message: error.message });
        continue;
      }
      for (const dependent of node.dependents)
        if (!this.isHint(node.target.name, dependent) && --dependent.waitingFor === 0) free.push(dependent);
    }
  }
}

function isStep(node: TargetNode): node is StepNode {
  return hasStep(node.target);
}

/** An added group only repeats others, and an intermediate target serves its siblings alone. */
function offersResults(child: TargetNode): boolean {
  return isStep(child) && !child.target.intermediate;
}

function costOf(target: Target): number {
  return target.step ? (target.cost ?? DEFAULT_COST) : 0;
}
