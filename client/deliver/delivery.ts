import { mkdirSync } from "node:fs";
import { join, relative } from "node:path";
import type { BlobStore } from "../../core/backend.ts";
import { readOutputs } from "../../core/blobs.ts";
import type { TargetFinished } from "../../core/builds.ts";
import { codeOf, messageOf } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import { sourcesOf } from "../../core/graph/inputs.ts";
import { Owners } from "../../core/graph/owners.ts";
import { addTo } from "../../core/maps.ts";
import { below, isWithin } from "../../core/paths.ts";
import { fingerprintOf } from "../../core/reapi/directory.ts";
import { leavesOf, type Placed } from "../../core/tree.ts";
import { underOtherSpelling } from "../../files/spelling.ts";
import { lstatIfPresent, removeTree } from "../../files/system.ts";
import { type Protect, removeOutput, syncNodes } from "../../files/trees.ts";
import { type Assembled, Assembler, type Piece } from "./assembler.ts";
import { BuildFolders } from "./build-folders.ts";
import type { Checkout, Destination, Made, Tables } from "../checkout.ts";
import type { Keeper } from "./keeper.ts";
import { OutputPaths } from "./output-paths.ts";
import type { Written } from "./seals.ts";

/** What it looks like when another build writes the same folder at the same moment. */
const RACES: readonly unknown[] = ["ENOENT", "ENOTEMPTY", "EEXIST"];
const ATTEMPTS = 4;

/** Puts outputs in the project while the build goes on. */
export class Delivery {
  private readonly results = new Map<string, TargetFinished>();
  private readonly taken = new Set<string>();
  private readonly waiting: TargetFinished[] = [];
  private readonly assembler: Assembler | undefined;
  private readonly blobs: BlobStore;
  private readonly written = new Map<string, Written>();
  private readonly made = new Map<string, Made>();
  private readonly earlier: Map<string, Made>;
  private readonly folders: BuildFolders;
  private readonly assembled: Map<string, Tables["assembled"]>;
  private readonly wanted: ReadonlySet<string> | undefined;
  private work: Promise<void> = Promise.resolve();
  private error: Error | undefined;

  constructor(
    private readonly destination: Destination,
    blobs: BlobStore,
    private readonly checkout: Checkout,
    private readonly keeper: Keeper,
  ) {
    this.wanted = destination.targets && new Set(destination.targets);
    this.earlier = checkout.read("made");
    this.folders = new BuildFolders(checkout, this.earlier);
    this.assembler = destination.assemblies && new Assembler(destination, blobs, checkout.home);
    this.assembled = this.assembler ? checkout.read("assembled") : new Map<string, never>();
    this.blobs = this.assembler?.blobs ?? blobs;
  }

  /** A local step's outputs are `inPlace`, and may have been changed on purpose since. */
  offer(result: TargetFinished, inPlace: boolean): void {
    this.results.set(result.target, result);
    if (this.assembler?.takes(result)) {
      if (this.assembler.offer(result) && !this.wanted) this.assemble("new");
    } else if (inPlace) this.taken.add(result.target);
    else if (this.wanted?.has(result.addedBy ?? result.target) ?? true) this.take(result);
  }

  /** Resolves when the outputs of these targets are in the project, whether or not they were asked for. */
  async require(targets: readonly string[]): Promise<void> {
    this.assemble("complete");
    for (const result of targets.flatMap((name) => this.results.get(name) ?? []))
      if (!this.assembler?.takes(result)) this.take(result);
    await this.work;
    if (this.error) throw this.error;
  }

  /** Waits for the last outputs, and returns all that were written. */
  async finish(): Promise<Written[]> {
    if (!this.wanted) this.assemble("all");
    await this.work;
    const old = [...this.earlier.values()].filter(({ path }) => !this.written.has(path));
    const obsolete = this.error
      ? []
      : [...(this.assembler?.staleAmong(old) ?? []), ...this.noLongerAttached(old)];
    const paths = new OutputPaths(this.destination.root);
    const isWritten = obsolete.length > 0 ? underOtherSpelling(this.written.keys()) : undefined;
    for (const old of obsolete) {
      const allowed = !isWritten?.(old.path) && !paths.objectionTo(relative(this.destination.root, old.path));
      if (allowed && isInBuildFolder(old)) {
        await (
          await this.folders.prunerOf(old.path)
        )(old.path);
        this.folders.forget(old.path);
      } else if (allowed && (await this.checkout.seals.areIntact([old]))) await removeTree(old.path);
    }
    for (const path of this.error || this.wanted ? [] : ((await this.assembler?.deleted()) ?? []))
      if (!paths.objectionTo(path))
        await removeOutput(join(this.destination.root, path), this.keeper.protect);
    this.record(obsolete);
    if (this.error) throw this.error;
    this.checkout.update("assembled", (table) =>
      this.assembled.forEach((entry, module) => table.set(module, entry)),
    );
    return [...this.written.values()];
  }

  /** Ends what is under way, and deletes nothing. Another delivery can take over from here. */
  async abandon(): Promise<void> {
    await this.work;
    this.record([]);
  }

  private record(obsolete: readonly Made[]): void {
    this.checkout.update("made", (table) => {
      for (const { path } of obsolete) table.delete(path);
      for (const path of table.keys())
        if (!this.written.has(path) && !lstatIfPresent(path)) table.delete(path);
      for (const [path, made] of this.made) table.set(path, made);
    });
  }

  private take(result: TargetFinished): void {
    if (this.taken.has(result.target)) return;
    this.taken.add(result.target);
    if (!result.outputs?.length || this.waiting.push(result) > 1) return;
    this.enqueue(() => this.piecesOf(this.waiting.splice(0)));
  }

  private assemble(which: Parameters<Assembler["take"]>[0]): void {
    const { assembler } = this;
    if (assembler) this.enqueue(async () => this.piecesOfModules(await assembler.take(which)));
  }

  /** Passes over the modules that are in the project as these same layers left them. */
  private async piecesOfModules(modules: readonly Assembled[]): Promise<Piece[]> {
    const changed: Assembled[] = [];
    for (const one of modules) {
      const { stamp, outputs = [] } = this.assembled.get(one.module) ?? {};
      // A later module has written in its folder since this build delivered it.
      for (const { path } of outputs) {
        const made = this.made.get(path);
        if (made) this.earlier.set(path, made);
        this.made.delete(path);
        this.written.delete(path);
      }
      const isOwn = ({ path, fingerprint }: Written): boolean =>
        this.earlier.get(path)?.fingerprint === fingerprint;
      if (stamp === one.stamp && outputs.every(isOwn) && (await this.checkout.seals.areIntact(outputs)))
        for (const output of outputs) this.written.set(output.path, output);
      else changed.push(one);
    }
    const locate = this.locator();
    const located = changed.map(async ({ module, stamp, pieces }) => {
      const all = (await pieces()).map((piece) => ({ ...piece, path: locate(piece.path) }));
      this.assembled.set(module, {
        stamp,
        outputs: all.map(({ path, node }) => ({ path, fingerprint: fingerprintOf(node) })),
      });
      return all;
    });
    return (await Promise.all(located)).flat();
  }

  private enqueue(gather: () => Promise<Piece[]>): void {
    this.work = this.work
      .then(async () => this.deliver(await gather()))
      .catch((error: Error) => void (this.error ??= error));
  }

  private async deliver(pieces: readonly Piece[]): Promise<void> {
    // An attached file that was there before is the user's, and is never deleted or hidden from other targets.
    const own = new Set(
      pieces.filter((p) => !p.attached || this.earlier.has(p.path) || !lstatIfPresent(p.path)),
    );
    for (const { path } of pieces) this.checkout.seals.break(path);
    const mixed = await this.writeInBuildFolders(pieces.filter(isInBuildFolder));
    await this.write(
      pieces.filter((piece) => !isInBuildFolder(piece)),
      this.keeper.protect,
    );

    const fresh: Piece[] = [];
    for (const piece of pieces) {
      const { path, target, attached, stage, byTests } = piece;
      const fingerprint = mixed.get(path) ?? fingerprintOf(piece.node);
      this.written.set(path, { path, fingerprint });
      if (!own.has(piece)) continue;
      this.made.set(path, {
        path,
        fingerprint,
        target,
        attached,
        stage,
        byTests,
        mtime: lstatIfPresent(path)?.mtimeMs ?? 0,
      });
      if (this.earlier.get(path)?.fingerprint !== fingerprint && !isInBuildFolder(piece)) fresh.push(piece);
    }
    this.keeper.own(fresh);
  }

  /** Returns the fingerprints of the pieces that now hold others' files too. */
  private async writeInBuildFolders(pieces: readonly Piece[]): Promise<Map<string, string>> {
    const { folders, destination, keeper } = this;
    const pruners = new Map<string, Awaited<ReturnType<BuildFolders["prunerOf"]>>>();
    for (const { path, node } of pieces)
      if (node.kind === "directory" && lstatIfPresent(path)) pruners.set(path, await folders.prunerOf(path));
    const kept = new Map<string, string[]>();
    const onExtra = async (path: string): Promise<void> => {
      const output = pieces.find((piece) => isWithin(path, piece.path))?.path ?? path;
      for (const other of (await pruners.get(output)?.(path)) ?? []) addTo(kept, output, other);
    };
    // Maven too writes over a file in a build folder. A folder in an output's way may hold anything.
    const protect: Protect = async (path) =>
      void (lstatIfPresent(String(path))?.isDirectory() && (await keeper.protect(path)));
    await this.write(pieces, protect, onExtra);
    for (const piece of pieces) folders.own(piece);

    const mixed = new Map<string, string>();
    const packed =
      destination.assemblies?.flatMap(({ classes }) =>
        classes === undefined ? [] : join(destination.root, classes),
      ) ?? [];
    for (const [output, others] of kept) {
      const node = await folders.read(output);
      if (node) mixed.set(output, fingerprintOf(node));
      keeper.leftOut(others.filter((path) => packed.some((folder) => isWithin(path, folder))));
    }
    return mixed;
  }

  /** Makes paths absolute, and refuses those that may not be written. */
  private locator(): (path: string) => string {
    const { root } = this.destination;
    const paths = new OutputPaths(root);
    return (path) => {
      // Maven has plugins whose job is to tidy the POM.
      const isBuildFile = join(root, path) === this.checkout.buildFile && !path.endsWith(".xml");
      const objection = isBuildFile ? "it is the build file" : paths.objectionTo(path);
      if (objection) throw new StepError(`cannot write ${JSON.stringify(path)}: ${objection}`);
      return join(root, path);
    };
  }

  /** Only a folder that the build file declares is owned whole. An attached one is merged with what is there. */
  private async piecesOf(results: readonly TargetFinished[]): Promise<Piece[]> {
    const locate = this.locator();
    const origins = results.flatMap(({ target, addedBy, outputs = [], attached }) => {
      const undeclared = new Set(attached);
      return outputs.map(({ path }) => ({ target: addedBy ?? target, attached: undeclared.has(path) }));
    });
    const placed = await readOutputs(
      this.blobs,
      results.flatMap((result) => result.outputs ?? []),
    );
    return placed.flatMap((output, i) => {
      const origin = origins[i] as Pick<Made, "target" | "attached">;
      if (!origin.attached) return [{ ...origin, path: locate(output.path), node: output.node }];
      return sourcesOf(output).flatMap((node): Piece[] => {
        const path = locate(node.path);
        if (node.kind !== "directory") return [{ ...origin, path, node }];
        mkdirSync(path, { recursive: true });
        return [];
      });
    });
  }

  /** A new link can change where another's path leads, so pieces with links go one by one, each checked anew. */
  private async write(
    pieces: readonly Placed[],
    protect: Protect,
    onExtra?: (path: string) => Promise<void>,
  ): Promise<void> {
    const linked = new Set(
      pieces.filter(({ node }) => leavesOf(node, "").some((leaf) => leaf.node.kind === "symlink")),
    );
    await this.sync(
      pieces.filter((piece) => !linked.has(piece)),
      protect,
      onExtra,
    );
    for (const piece of linked) await this.sync([piece], protect, onExtra);
  }

  private async sync(
    pieces: readonly Placed[],
    protect: Protect,
    onExtra?: (path: string) => Promise<void>,
  ): Promise<void> {
    const { hasher } = this.checkout;
    for (let attempt = 1; ; attempt++) {
      const locate = this.locator();
      for (const { path } of pieces) locate(below(this.destination.root, path));
      try {
        return await syncNodes(
          this.blobs,
          pieces,
          (path, stats) => hasher.digest(path, stats),
          protect,
          onExtra,
        );
      } catch (error) {
        if (typeof codeOf(error) !== "string") throw error;
        if (!RACES.includes(codeOf(error)) || attempt === ATTEMPTS)
          throw new StepError(`cannot write the outputs to the project: ${messageOf(error)}`);
      }
    }
  }

  /** What a target attached before and, having now been delivered in full, no longer does. */
  private noLongerAttached(unwritten: readonly Made[]): Made[] {
    const attached = unwritten.filter((old) => old.attached);
    if (attached.length === 0) return [];
    const whole = new Map<string, boolean>();
    const current = new Owners();
    for (const { target, addedBy = target, outputs, attached: undeclared = [] } of this.results.values()) {
      whole.set(addedBy, (whole.get(addedBy) ?? true) && outputs !== undefined && this.taken.has(target));
      const merged = new Set(undeclared);
      for (const { path } of outputs ?? []) if (!merged.has(path)) current.claim(path, "");
    }
    return attached.filter(
      ({ target, path }) => whole.get(target) && !current.at(relative(this.destination.root, path)),
    );
  }
}

/** Of a Maven module. */
function isInBuildFolder({ stage, attached }: Pick<Made, "stage" | "attached">): boolean {
  return stage !== undefined && !attached;
}
