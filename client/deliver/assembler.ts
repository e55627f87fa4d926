import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import type { BlobStore } from "../../core/backend.ts";
import { batchesOf, readAll } from "../../core/blobs.ts";
import type { TargetFinished } from "../../core/builds.ts";
import { blobOf, type Digest } from "../../core/digest.ts";
import { type Pairs, Places } from "../../maven/job/places.ts";
import { LIBRARIES, LOCAL_REPOSITORY, VIRTUAL } from "../../maven/job/virtual.ts";
import { type Layer, layerOf, OUTPUT_DIR, OWN_DIR, withLayers } from "../../core/offer/offer.ts";
import { loadLayers, storedLayerOf } from "../../core/offer/stored.ts";
import { isWithin, joinPath } from "../../core/paths.ts";
import {
  type DirectoryNode,
  EMPTY_DIRECTORY,
  leavesOf,
  nodeAt,
  overlay,
  type Placed,
  without,
} from "../../core/tree.ts";
import { markOf } from "../../files/facts.ts";
import type { Assembly } from "../plan/plan.ts";
import { librariesFolder, withRepositoryPaths } from "../../maven/step/libraries.ts";
import type { Destination, Made } from "../checkout.ts";

/** A declared output, or one file of an attached one. The path is absolute. */
export type Piece = Placed & Pick<Made, "target" | "attached" | "stage" | "byTests">;

export interface Assembled {
  readonly module: string;
  /** Stands for all that the pieces are made from. */
  readonly stamp: string;
  /** With paths from the root. */
  readonly pieces: () => Promise<Piece[]>;
}

interface Step {
  readonly owner: Assembly;
  readonly stage: number;
  readonly isTest: boolean;
  readonly result: TargetFinished;
}

type Loaded = Step & { readonly layer: Layer };

/** Lays the layers of a Maven build over each other, into what Maven would have left of each module in the project. */
export class Assembler {
  /** The farm's blobs, and the files that have been given this checkout's place. */
  readonly blobs: BlobStore;
  /** In the order of their confirmation, which is Maven's. */
  private readonly steps = new Map<string, Step>();
  private readonly planned = new Map<string, Omit<Step, "result">>();
  private readonly assemblies: readonly Assembly[];
  /** The stamp with which each module was last taken. */
  private readonly taken = new Map<Assembly, string>();
  private readonly layers = new Map<Step, Promise<Loaded>>();
  private readonly folders: readonly string[];
  /** The modules whose build folder lies in another's, or holds one. */
  private readonly nested: ReadonlySet<Assembly>;
  private readonly rewritten = new Map<Digest, Uint8Array>();
  private readonly localRepository: string;
  private readonly pairs: Pairs;
  private readonly places: Places;

  constructor(
    destination: Destination,
    private readonly store: BlobStore,
    home: string,
  ) {
    const all = (this.assemblies = destination.assemblies ?? []);
    for (const owner of all)
      for (const { target, ...rest } of owner.layers) this.planned.set(target, { ...rest, owner });
    this.folders = all.flatMap(({ folder }) => folder ?? []);
    const meet = (a: Assembly, b: Assembly): boolean =>
      a !== b && a.folder !== undefined && b.folder !== undefined && isWithin(a.folder, b.folder);
    this.nested = new Set(all.filter((one) => all.some((other) => meet(one, other) || meet(other, one))));
    this.blobs = withBlobs(store, this.rewritten);
    this.localRepository = destination.localRepository ?? join(homedir(), ".m2/repository");
    this.pairs = [
      [VIRTUAL.root, destination.root],
      [VIRTUAL.home, homedir()],
      [LOCAL_REPOSITORY, this.localRepository],
      [VIRTUAL.tmp, tmpdir()],
      [LIBRARIES, librariesFolder(home)],
    ];
    this.places = new Places(this.pairs);
  }

  /** Whether it is a layer, or would be if it had a file for the project. */
  takes({ target, outputs = [] }: TargetFinished): boolean {
    return this.planned.has(target) || outputs.some(({ path }) => path === OUTPUT_DIR);
  }

  /** Returns whether it is its module's last. */
  offer(result: TargetFinished): boolean {
    const planned = this.planned.get(result.target);
    if (planned) this.steps.set(result.target, { ...planned, result });
    return planned !== undefined && this.isComplete(planned.owner);
  }

  /** The modules that are new or have changed since the last call: all, or those with a result for every step. */
  async take(which: "new" | "complete" | "all"): Promise<Assembled[]> {
    const isWanted = (one: Assembly): boolean =>
      which === "all" || (this.isComplete(one) && (which === "complete" || !this.taken.has(one)));
    const wanted = this.assemblies.filter(isWanted);
    const steps = wanted.length === 0 ? [] : [...this.steps.values()];
    const strays = await this.load(steps.filter((step) => this.strays(step)));
    return wanted.flatMap((assembly) => {
      const { folder } = assembly;
      const touches = ({ files, removed }: Layer): boolean =>
        folder !== undefined &&
        (nodeAt(files, folder) !== undefined ||
          removed.some((path) => isWithin(path, folder) || isWithin(folder, path)));
      const straysToo = strays.some(({ owner }) => owner === assembly);
      const others = new Set(
        strays.filter(({ layer }) => straysToo || touches(layer)).map(({ result }) => result),
      );
      const relevant = steps.filter(({ owner, result }) => owner === assembly || others.has(result));
      const stamp = markOf([
        assembly,
        relevant.map(({ result }) => [result.outputs, result.report]),
        this.pairs,
      ]);
      if (this.taken.get(assembly) === stamp) return [];
      this.taken.set(assembly, stamp);
      return {
        module: assembly.module,
        stamp,
        pieces: async () => this.piecesOf(assembly, await this.load(relevant)),
      };
    });
  }

  /** What steps have deleted outside the build folders, from the root. */
  async deleted(): Promise<string[]> {
    const strays = await this.load([...this.steps.values()].filter((step) => this.strays(step)));
    const left = treeOf(strays);
    // What clean would have deleted is only hidden from the steps.
    return strays
      .flatMap(({ layer, stage }) => (stage < 0 ? [] : layer.removed))
      .filter((path) => !this.isBuilt(path) && !nodeAt(left, path));
  }

  /** Of what earlier builds made and this one has not: what it would have made again, had the sources been the same. */
  staleAmong(unwritten: readonly Made[]): Made[] {
    const succeeded = ({ target }: { target: string }): boolean =>
      /ran|cached/.test(this.steps.get(target)?.result.status ?? "");
    const whole = this.assemblies.filter((one) => this.taken.has(one) && one.layers.every(succeeded));
    const stages = new Map(whole.map(({ module, stage }) => [module, stage]));
    return unwritten.filter(({ target, stage = Infinity }) => stage <= (stages.get(target) ?? -1));
  }

  private isComplete({ layers }: Assembly): boolean {
    return layers.every(({ target }) => this.steps.has(target));
  }

  /** Whether its layer may bear on more than its own module's build folder. */
  private strays({ owner, result }: Step): boolean {
    return result.report?.strays === true || owner.folder === undefined || this.nested.has(owner);
  }

  private isBuilt(path: string): boolean {
    return isWithin(path, OWN_DIR) || this.folders.some((folder) => isWithin(path, folder));
  }

  private async piecesOf(assembly: Assembly, layers: readonly Loaded[]): Promise<Piece[]> {
    const { module: target, folder } = assembly;
    const tree = await this.withPlaces(
      treeOf(layers),
      layers.flatMap(({ result }) => result.report?.located ?? []),
    );
    const originOf = (path: string): Pick<Made, "stage" | "byTests"> => {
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
    const outside = layers.some((step) => this.strays(step))
      ? [OWN_DIR, ...this.folders].reduce(without, tree)
      : EMPTY_DIRECTORY;
    const strays = leavesOf(outside).flatMap((leaf) => (isOwn(leaf.path) ? { ...leaf, attached: true } : []));
    return [...entries, ...strays].map((piece) => ({ ...piece, target, ...originOf(piece.path) }));
  }

  private load(steps: readonly Step[]): Promise<Loaded[]> {
    const fresh = steps.filter((step) => !this.layers.has(step));
    const stored = fresh.map(({ result: { outputs = [] } }) => storedLayerOf(0, { outputs }));
    const layers = fresh.length === 0 ? undefined : loadLayers(this.store, stored);
    for (const [i, step] of fresh.entries()) {
      const { removed } = layerOf(undefined, {}, step.result.report);
      this.layers.set(
        step,
        (layers as Promise<Layer[]>).then((all) => ({ ...step, layer: { ...(all[i] as Layer), removed } })),
      );
    }
    return Promise.all(steps.map((step) => this.layers.get(step) as Promise<Loaded>));
  }

  private async withPlaces(tree: DirectoryNode, located: readonly string[]): Promise<DirectoryNode> {
    const files = located.flatMap((path) => {
      const node = nodeAt(tree, path);
      return node?.kind === "file" ? [{ path, node }] : [];
    });
    const changed: Placed[] = [];
    for (const batch of batchesOf(files, ({ node }) => node.digest)) {
      const contents = await readAll(
        this.store,
        batch.map(({ node }) => node.digest),
      );
      batch.forEach(({ path, node }, i) => {
        const { digest, bytes } = blobOf(
          this.places.realBytes(
            withRepositoryPaths(Buffer.from(contents[i] as Uint8Array), this.localRepository),
          ),
        );
        this.rewritten.set(digest, bytes);
        changed.push({ path, node: { ...node, digest } });
      });
    }
    return overlay([{ path: "", node: tree }, ...changed]);
  }
}

function withBlobs(store: BlobStore, extra: ReadonlyMap<Digest, Uint8Array>): BlobStore {
  return {
    findMissing: (digests) => store.findMissing(digests),
    write: (blobs) => store.write(blobs),
    writeStream: (digest, chunks) => store.writeStream(digest, chunks),
    readStream: async (digest) =>
      extra.has(digest) ? Readable.from([extra.get(digest)]) : store.readStream(digest),
    async read(digests) {
      const others = digests.filter((digest) => !extra.has(digest));
      const found = others.length === 0 ? [] : await store.read(others);
      let next = 0;
      return digests.map((digest) => extra.get(digest) ?? found[next++]);
    },
  };
}

function treeOf(steps: readonly Loaded[]): DirectoryNode {
  const empty = { tree: EMPTY_DIRECTORY, values: new Map(), withheld: new Set<string>() };
  return withLayers(
    empty,
    steps.map(({ layer }) => layer),
  ).tree;
}
