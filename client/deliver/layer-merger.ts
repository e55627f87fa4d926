import type { BlobStore } from "../../core/backend.ts";
import { batchesOf, readAll } from "../../core/blobs.ts";
import type { TargetFinished } from "../../core/builds.ts";
import { blobOf, type Digest } from "../../core/digest.ts";
import { layerOf, type OfferLayer, OUTPUT_DIR, OWN_DIR, withLayers } from "../../core/offer/offer.ts";
import { loadLayers, storedLayerOf } from "../../core/offer/stored.ts";
import { isWithin, joinPath } from "../../core/paths.ts";
import {
  type DirectoryNode,
  EMPTY_DIRECTORY,
  leavesOf,
  nodeAt,
  type NodeAtPath,
  overlay,
  without,
} from "../../core/tree.ts";
import { hashOfJson } from "../../files/facts.ts";
import type { RecordedOutput } from "../checkout.ts";
import { withBlobs } from "../extra-blobs.ts";
import type { ModuleLayers } from "../plan/plan.ts";
import type { Relocator } from "../request.ts";

/** Something to write to the project: a declared output, or one file of an attached output. */
export type Deliverable = NodeAtPath & Pick<RecordedOutput, "target" | "attached" | "stage" | "byTests">;

export interface MergedModule {
  readonly module: string;
  /** A hash of everything that the deliverables are made from. */
  readonly key: string;
  /** Their paths are relative to the project's root. */
  readonly deliverables: () => Promise<Deliverable[]>;
}

interface LayerStep {
  readonly owner: ModuleLayers;
  readonly stage: number;
  readonly isTest: boolean;
  readonly result: TargetFinished;
}

type LoadedStep = LayerStep & { readonly layer: OfferLayer };

/**
 * Each step of a sequence makes a layer: the files that it wrote and deleted. This class merges a module's layers,
 * later ones over earlier ones, into the files that running the steps in the project would have left.
 */
export class LayerMerger {
  /** The farm's blobs, and the contents that the Relocator has rewritten. */
  readonly blobs: BlobStore;
  /** The finished steps. The farm reports them in the order of their sequence. */
  private readonly steps = new Map<string, LayerStep>();
  private readonly planned = new Map<string, Omit<LayerStep, "result">>();

  /** The key with which each module was last taken. */
  private readonly taken = new Map<ModuleLayers, string>();
  private readonly layers = new Map<LayerStep, Promise<LoadedStep>>();
  private readonly folders: readonly string[];
  /** The modules whose build folder lies in another's, or holds one. */
  private readonly nested: ReadonlySet<ModuleLayers>;
  private readonly rewritten = new Map<Digest, Uint8Array>();

  constructor(
    private readonly assemblies: readonly ModuleLayers[],
    private readonly store: BlobStore,
    private readonly relocator: Relocator,
  ) {
    for (const owner of assemblies)
      for (const { target, ...rest } of owner.layers) this.planned.set(target, { ...rest, owner });
    this.folders = assemblies.flatMap(({ folder }) => folder ?? []);
    const nests = (a: ModuleLayers, b: ModuleLayers): boolean =>
      a !== b && a.folder !== undefined && b.folder !== undefined && isWithin(a.folder, b.folder);
    this.nested = new Set(assemblies.filter((a) => assemblies.some((b) => nests(a, b) || nests(b, a))));
    this.blobs = withBlobs(store, this.rewritten);
  }

  /** Whether a step's result is a layer, whether or not the plan wants that layer in the project. */
  takes({ target, outputs = [] }: TargetFinished): boolean {
    return this.planned.has(target) || outputs.some(({ path }) => path === OUTPUT_DIR);
  }

  /** Takes a step's result, and returns whether all steps of its module have now finished. */
  offer(result: TargetFinished): boolean {
    const planned = this.planned.get(result.target);
    if (planned) this.steps.set(result.target, { ...planned, result });
    return planned !== undefined && this.isComplete(planned.owner);
  }

  /**
   * The modules whose layers have changed since they were last taken. "complete" leaves out those with unfinished
   * steps, and "new" also those that were taken before.
   */
  async take(which: "new" | "complete" | "all"): Promise<MergedModule[]> {
    const isWanted = (one: ModuleLayers): boolean =>
      which === "all" || (this.isComplete(one) && (which === "complete" || !this.taken.has(one)));
    const wanted = this.assemblies.filter(isWanted);
    const steps = wanted.length === 0 ? [] : [...this.steps.values()];
    const reaching = await this.load(steps.filter((step) => this.reachesOutside(step)));
    return wanted.flatMap((assembly) => {
      const { folder } = assembly;
      const touches = ({ files, removed }: OfferLayer): boolean =>
        folder !== undefined &&
        (nodeAt(files, folder) !== undefined ||
          removed.some((path) => isWithin(path, folder) || isWithin(folder, path)));
      const reachesOthers = reaching.some(({ owner }) => owner === assembly);
      const others = new Set(
        reaching.filter(({ layer }) => reachesOthers || touches(layer)).map(({ result }) => result),
      );
      const relevant = steps.filter(({ owner, result }) => owner === assembly || others.has(result));
      const key = hashOfJson([
        assembly,
        relevant.map(({ result }) => [result.outputs, result.report]),
        this.relocator.key,
      ]);
      if (this.taken.get(assembly) === key) return [];
      this.taken.set(assembly, key);
      return {
        module: assembly.module,
        key,
        deliverables: async () => this.deliverablesOf(assembly, await this.load(relevant)),
      };
    });
  }

  /** The paths, from the root, that steps have deleted outside the build folders. */
  async deleted(): Promise<string[]> {
    const reaching = await this.load([...this.steps.values()].filter((step) => this.reachesOutside(step)));
    const left = treeOf(reaching);
    // A layer with a negative stage only hides files from later steps. It deletes nothing in the project.
    return reaching
      .flatMap(({ layer, stage }) => (stage < 0 ? [] : layer.removed))
      .filter((path) => !this.isBuilt(path) && !nodeAt(left, path));
  }

  /** The earlier outputs that are stale: this build has run the stage that made them, and has not made them again. */
  staleAmong(unwritten: readonly RecordedOutput[]): RecordedOutput[] {
    const succeeded = ({ target }: { target: string }): boolean =>
      /ran|cached/.test(this.steps.get(target)?.result.status ?? "");
    const whole = this.assemblies.filter((one) => this.taken.has(one) && one.layers.every(succeeded));
    const stages = new Map(whole.map(({ module, stage }) => [module, stage]));
    return unwritten.filter(({ target, stage = Infinity }) => stage <= (stages.get(target) ?? -1));
  }

  private isComplete({ layers }: ModuleLayers): boolean {
    return layers.every(({ target }) => this.steps.has(target));
  }

  /** Whether a step's layer may change files outside its own module's build folder. */
  private reachesOutside({ owner, result }: LayerStep): boolean {
    return result.report?.strays === true || owner.folder === undefined || this.nested.has(owner);
  }

  private isBuilt(path: string): boolean {
    return isWithin(path, OWN_DIR) || this.folders.some((folder) => isWithin(path, folder));
  }

  private async deliverablesOf(
    assembly: ModuleLayers,
    layers: readonly LoadedStep[],
  ): Promise<Deliverable[]> {
    const { module: target, folder } = assembly;
    const tree = await this.relocatedTreeOf(layers);
    const originOf = (path: string): Pick<RecordedOutput, "stage" | "byTests"> => {
      const { stage, isTest, result } = layers.find(({ layer }) => nodeAt(layer.files, path)) ?? {};
      return { stage, byTests: isTest || result?.report?.tests ? true : undefined };
    };
    const built = folder === undefined ? undefined : nodeAt(tree, folder);
    const entries = [...(built?.kind === "directory" ? built.entries : [])].map(([name, node]) => ({
      path: joinPath(folder ?? "", name),
      node,
      attached: false,
    }));
    const isOwn = (path: string): boolean =>
      layers.findLast(({ layer }) => nodeAt(layer.files, path))?.owner === assembly;
    const outside = layers.some((step) => this.reachesOutside(step))
      ? [OWN_DIR, ...this.folders].reduce(without, tree)
      : EMPTY_DIRECTORY;
    const undeclared = leavesOf(outside).flatMap((leaf) =>
      isOwn(leaf.path) ? { ...leaf, attached: true } : [],
    );
    return [...entries, ...undeclared].map((item) => ({ ...item, target, ...originOf(item.path) }));
  }

  private load(steps: readonly LayerStep[]): Promise<LoadedStep[]> {
    const fresh = steps.filter((step) => !this.layers.has(step));
    const stored = fresh.map(({ result: { outputs = [] } }) => storedLayerOf(0, { outputs }));
    const layers = fresh.length === 0 ? Promise.resolve([]) : loadLayers(this.store, stored);
    for (const [i, step] of fresh.entries()) {
      const { removed } = layerOf(undefined, {}, step.result.report);
      const loaded = layers.then((all) => ({ ...step, layer: { ...(all[i] as OfferLayer), removed } }));
      this.layers.set(step, loaded);
    }
    return Promise.all(steps.map((step) => this.layers.get(step) as Promise<LoadedStep>));
  }

  private async relocatedTreeOf(steps: readonly LoadedStep[]): Promise<DirectoryNode> {
    const tree = treeOf(steps);
    const located = steps.flatMap(({ result }) => result.report?.located ?? []);
    const files = located.flatMap((path) => {
      const node = nodeAt(tree, path);
      return node?.kind === "file" ? [{ path, node }] : [];
    });
    const changed: NodeAtPath[] = [];
    for (const batch of batchesOf(files, ({ node }) => node.digest)) {
      const digests = batch.map(({ node }) => node.digest);
      const contents = await readAll(this.store, digests);
      batch.forEach(({ path, node }, i) => {
        const { digest, bytes } = blobOf(this.relocator.relocate(Buffer.from(contents[i] as Uint8Array)));
        this.rewritten.set(digest, bytes);
        changed.push({ path, node: { ...node, digest } });
      });
    }
    return overlay([{ path: "", node: tree }, ...changed]);
  }
}

function treeOf(steps: readonly LoadedStep[]): DirectoryNode {
  const empty = { tree: EMPTY_DIRECTORY, values: new Map(), withheld: new Set<string>() };
  return withLayers(
    empty,
    steps.map(({ layer }) => layer),
  ).tree;
}
