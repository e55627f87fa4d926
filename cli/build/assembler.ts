import { homedir, tmpdir } from "node:os";
import { Readable } from "node:stream";
import type { BlobStore } from "../../core/backend.ts";
import { batchesOf, readAll, readOutputs } from "../../core/blobs.ts";
import type { TargetFinished } from "../../core/builds.ts";
import { blobOf, type Digest } from "../../core/digest.ts";
import { FILES_DIR, OUTPUT_DIR } from "../../core/maven/job.ts";
import { type Pairs, Places } from "../../core/maven/places.ts";
import { LIBRARIES, VIRTUAL } from "../../core/maven/virtual.ts";
import { below, joinPath } from "../../core/paths.ts";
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
import type { Assembly } from "../../planner/plan.ts";
import { librariesFolder } from "../../workers/maven/libraries.ts";
import type { Destination, Made } from "./checkout.ts";

/** A declared output, or one file of an attached one. The path is absolute. */
export type Piece = Placed & Pick<Made, "target" | "attached" | "stage" | "byTests">;

export interface Assembled {
  readonly module: string;
  /** Stands for all that the pieces are made from. */
  readonly stamp: string;
  /** With paths from the root. */
  readonly pieces: () => Promise<Piece[]>;
}

interface Layer {
  readonly files: DirectoryNode;
  readonly stage: number;
  readonly isTest: boolean;
  readonly result: TargetFinished;
}

/** Puts each Maven module's layers together, into what Maven would have left in the project. */
export class Assembler {
  /** The farm's blobs, and the files that have been given this checkout's place. */
  readonly blobs: BlobStore;
  private readonly results = new Map<string, TargetFinished>();
  private readonly owners = new Map<string, Assembly>();
  private readonly pending: Set<Assembly>;
  private readonly rewritten = new Map<Digest, Uint8Array>();
  private readonly pairs: Pairs;
  private readonly places: Places;

  constructor(
    private readonly destination: Destination,
    private readonly store: BlobStore,
    home: string,
  ) {
    this.pending = new Set(destination.assemblies);
    for (const assembly of this.pending)
      for (const { target } of assembly.layers) this.owners.set(target, assembly);
    this.blobs = withBlobs(store, this.rewritten);
    this.pairs = [
      [VIRTUAL.root, destination.root],
      [VIRTUAL.home, homedir()],
      [VIRTUAL.tmp, tmpdir()],
      [LIBRARIES, librariesFolder(home)],
    ];
    this.places = new Places(this.pairs);
  }

  /** Whether it is a layer, or would be if it had a file for the project. */
  takes({ target, outputs = [] }: TargetFinished): boolean {
    return this.owners.has(target) || outputs.some(({ path }) => path === OUTPUT_DIR);
  }

  /** Returns whether it is its module's last. */
  offer(result: TargetFinished): boolean {
    this.results.set(result.target, result);
    const assembly = this.owners.get(result.target);
    return assembly !== undefined && this.isComplete(assembly);
  }

  /** The modules that have not been taken yet: all, or those with a result for every step. */
  take(which: "complete" | "all"): Assembled[] {
    const taken = [...this.pending].filter((assembly) => which === "all" || this.isComplete(assembly));
    for (const assembly of taken) this.pending.delete(assembly);
    return taken.map((assembly) => {
      const made = assembly.layers
        .map(({ target }) => this.results.get(target))
        .map((one) => [one?.outputs, one?.report]);
      return {
        module: assembly.module,
        stamp: markOf([assembly, made, this.pairs]),
        pieces: () => this.piecesOf(assembly),
      };
    });
  }

  /** Of what earlier builds made and this one has not: what it would have made again, had the sources been the same. */
  staleAmong(unwritten: readonly Made[]): Made[] {
    const succeeded = ({ target }: { target: string }): boolean =>
      /ran|cached/.test(this.results.get(target)?.status ?? "");
    const whole = this.destination.assemblies?.filter(
      (one) => !this.pending.has(one) && one.layers.every(succeeded),
    );
    const stages = new Map(whole?.map(({ module, stage }) => [module, stage]));
    return unwritten.filter(({ target, stage = Infinity }) => stage <= (stages.get(target) ?? -1));
  }

  private isComplete({ layers }: Assembly): boolean {
    return layers.every(({ target }) => this.results.has(target));
  }

  private async piecesOf(assembly: Assembly): Promise<Piece[]> {
    const { module: target, folder } = assembly;
    const layers = await this.layersOf(assembly);
    const tree = await this.withPlaces(
      layers.reduce((lower, { files, result }) => {
        const kept = (result.report?.removed ?? []).reduce(without, lower);
        return overlay([kept, files].map((node) => ({ path: "", node })));
      }, EMPTY_DIRECTORY),
      layers.flatMap(({ result }) => result.report?.located ?? []),
    );
    const originOf = (path: string): Pick<Made, "stage" | "byTests"> => {
      const { stage, isTest, result } = layers.find(({ files }) => nodeAt(files, path)) ?? {};
      return { stage, byTests: isTest || result?.report?.tests ? true : undefined };
    };
    const built = folder === undefined ? undefined : nodeAt(tree, folder);
    const entries = [...(built?.kind === "directory" ? built.entries : [])].map(([name, node]) => ({
      path: joinPath(folder ?? "", name),
      node,
      attached: false,
    }));
    const strays = leavesOf(folder === undefined ? tree : without(tree, folder)).map((leaf) => ({
      ...leaf,
      attached: true,
    }));
    return [...entries, ...strays].map((piece) => ({ ...piece, target, ...originOf(piece.path) }));
  }

  private async layersOf({ layers }: Assembly): Promise<Layer[]> {
    const made = layers.flatMap(({ target, stage, isTest }) => {
      const result = this.results.get(target);
      const output = result?.outputs?.find(({ path }) => path === OUTPUT_DIR);
      return result && output ? [{ result, output, stage, isTest }] : [];
    });
    const trees = await readOutputs(
      this.store,
      made.map(({ output }) => output),
    );
    return made.map((layer, i) => {
      const files = nodeAt((trees[i] as Placed).node, below(OUTPUT_DIR, FILES_DIR));
      return { ...layer, files: files?.kind === "directory" ? files : EMPTY_DIRECTORY };
    });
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
        const { digest, bytes } = blobOf(this.places.realBytes(Buffer.from(contents[i] as Uint8Array)));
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
