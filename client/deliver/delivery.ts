import { mkdirSync } from "node:fs";
import { join, relative } from "node:path";
import type { BlobStore } from "../../core/backend.ts";
import { readOutputs } from "../../core/blobs.ts";
import type { TargetFinished } from "../../core/builds.ts";
import { codeOf, messageOf } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import { treeToSources } from "../../core/graph/inputs.ts";
import { Owners } from "../../core/graph/owners.ts";
import { addTo } from "../../core/maps.ts";
import { below, isWithin } from "../../core/paths.ts";
import { fingerprintOf } from "../../core/reapi/directory.ts";
import { leavesOf, type NodeAtPath } from "../../core/tree.ts";
import { caseVariantTest } from "../../files/case-folding.ts";
import { Memo } from "../../files/memo.ts";
import { lstatIfPresent, removeTree } from "../../files/system.ts";
import { type BeforeRemove, removeOutput, syncNodes } from "../../files/trees.ts";
import type { RecordedOutput } from "../checkout.ts";
import type { RunContext } from "../run-context.ts";
import { BuildFolders } from "./build-folders.ts";
import { type Deliverable, LayerMerger, type MergedModule } from "./layer-merger.ts";
import { OutputPaths } from "./output-paths.ts";
import { readOutput, type WrittenOutput } from "./output-verifier.ts";
import { despiteRaces } from "./races.ts";

type MergeMemo = Memo<readonly WrittenOutput[]>;

/** Puts outputs in the project while the build goes on. */
export class Delivery {
  private readonly results = new Map<string, TargetFinished>();
  private readonly taken = new Set<string>();
  private readonly waiting: TargetFinished[] = [];
  private readonly merger: LayerMerger | undefined;
  private readonly root: string;
  private readonly blobs: BlobStore;
  private readonly written = new Map<string, WrittenOutput>();
  private readonly made = new Map<string, RecordedOutput>();
  private readonly earlier: Map<string, RecordedOutput>;
  private readonly folders: BuildFolders;
  /** The outputs of each module that this build has delivered, with their memo if they were merged anew. */
  private readonly merged = new Map<string, { outputs: readonly WrittenOutput[]; memo?: MergeMemo }>();
  private readonly wanted: ReadonlySet<string> | undefined;
  private work: Promise<void> = Promise.resolve();
  private error: Error | undefined;

  constructor(
    private readonly context: Pick<RunContext, "destination" | "checkout" | "backups" | "support">,
    blobs: BlobStore,
  ) {
    const { destination, checkout, support } = context;
    this.root = destination.root;
    this.wanted = destination.targets && new Set(destination.targets);
    this.earlier = checkout.read("made");
    this.folders = new BuildFolders(checkout, this.earlier);
    this.merger =
      destination.assemblies &&
      new LayerMerger(destination.assemblies, blobs, support.relocatorFor(destination, checkout.home));
    this.blobs = this.merger?.blobs ?? blobs;
  }

  /**
   * Takes a step's result. A local step's outputs are `inPlace`. They are left alone, as a later step may edit them.
   */
  offer(result: TargetFinished, inPlace: boolean): void {
    this.results.set(result.target, result);
    if (this.merger?.takes(result)) {
      if (this.merger.offer(result) && !this.wanted) this.mergeLayers("new");
    } else if (inPlace) this.taken.add(result.target);
    else if (this.wanted?.has(result.addedBy ?? result.target) ?? true) this.take(result);
  }

  /** Resolves when the outputs of these targets are in the project, whether or not they were asked for. */
  async require(targets: readonly string[]): Promise<void> {
    this.mergeLayers("complete");
    for (const result of targets.flatMap((name) => this.results.get(name) ?? []))
      if (!this.merger?.takes(result)) this.take(result);
    await this.work;
    if (this.error) throw this.error;
  }

  /** Waits for the last outputs, and returns all that were written. */
  async finish(): Promise<WrittenOutput[]> {
    if (!this.wanted) this.mergeLayers("all");
    await this.work;
    const old = [...this.earlier.values()].filter(({ path }) => !this.written.has(path));
    const obsolete = this.error
      ? []
      : [...(this.merger?.staleAmong(old) ?? []), ...this.noLongerAttached(old)];
    const paths = new OutputPaths(this.root);
    const isWritten = obsolete.length > 0 ? caseVariantTest(this.written.keys()) : undefined;
    for (const old of obsolete) {
      const allowed = !isWritten?.(old.path) && !paths.objectionTo(relative(this.root, old.path));
      if (allowed && isInBuildFolder(old)) {
        const prune = await this.folders.prunerOf(old.path);
        await despiteRaces(() => prune(old.path));
        this.folders.forget(old.path);
      } else if (allowed && (await this.context.checkout.verifier.areIntact([old])))
        await despiteRaces(() => removeTree(old.path));
    }
    for (const path of this.error || this.wanted ? [] : ((await this.merger?.deleted()) ?? []))
      if (!paths.objectionTo(path)) await removeOutput(join(this.root, path), this.context.backups.protect);
    this.record(obsolete);
    if (this.error) throw this.error;
    for (const { memo, outputs } of this.merged.values()) memo?.keep(outputs);
    return [...this.written.values()];
  }

  /** Finishes the writes that have begun, and deletes nothing. Another Delivery can then take over. */
  async abandon(): Promise<void> {
    await this.work;
    this.record([]);
  }

  private record(obsolete: readonly RecordedOutput[]): void {
    this.context.checkout.update("made", (table) => {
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
    this.enqueue(() => this.deliverablesOf(this.waiting.splice(0)));
  }

  private mergeLayers(which: Parameters<LayerMerger["take"]>[0]): void {
    const { merger } = this;
    if (merger) this.enqueue(async () => this.deliverablesOfModules(await merger.take(which)));
  }

  /** Skips each module whose files in the project are still as the same layers left them. */
  private async deliverablesOfModules(modules: readonly MergedModule[]): Promise<Deliverable[]> {
    const { dir, verifier } = this.context.checkout;
    const memoOf = ({ module, key }: MergedModule): MergeMemo =>
      new Memo({ dir: join(dir, "merged"), name: module, key });
    const isOwn = ({ path, fingerprint }: WrittenOutput): boolean =>
      this.earlier.get(path)?.fingerprint === fingerprint;
    const changed: MergedModule[] = [];
    for (const one of modules) {
      // If this build has already delivered the module, a later module has since written in its folder.
      for (const { path } of this.merged.get(one.module)?.outputs ?? []) {
        const made = this.made.get(path);
        if (made) this.earlier.set(path, made);
        this.made.delete(path);
        this.written.delete(path);
      }
      const known = await memoOf(one).recall(
        (outputs) => outputs.every(isOwn) && verifier.areIntact(outputs),
      );
      if (known) this.merged.set(one.module, { outputs: known.value });
      else changed.push(one);
      for (const output of known?.value ?? []) this.written.set(output.path, output);
    }
    const locate = this.locator();
    const located = changed.map(async (one) => {
      const all = (await one.deliverables()).map((item) => ({ ...item, path: locate(item.path) }));
      const outputs = all.map(({ path, node }) => ({ path, fingerprint: fingerprintOf(node) }));
      this.merged.set(one.module, { outputs, memo: memoOf(one) });
      return all;
    });
    return (await Promise.all(located)).flat();
  }

  private enqueue(gather: () => Promise<Deliverable[]>): void {
    this.work = this.work
      .then(async () => this.deliver(await gather()))
      .catch((error: Error) => void (this.error ??= error));
  }

  private async deliver(items: readonly Deliverable[]): Promise<void> {
    // An attached file that was there before is the user's, and is never deleted or hidden from other targets.
    const own = new Set(
      items.filter((p) => !p.attached || this.earlier.has(p.path) || !lstatIfPresent(p.path)),
    );
    for (const { path } of items) this.context.checkout.verifier.invalidate(path);
    const mixed = await this.writeInBuildFolders(items.filter(isInBuildFolder));
    const others = items.filter((item) => !isInBuildFolder(item));
    await this.write(others, this.context.backups.protect);

    const fresh: Deliverable[] = [];
    for (const item of items) {
      const { path, target, attached, stage, byTests } = item;
      const fingerprint = mixed.get(path) ?? fingerprintOf(item.node);
      this.written.set(path, { path, fingerprint });
      if (!own.has(item)) continue;
      const mtime = lstatIfPresent(path)?.mtimeMs ?? 0;
      this.made.set(path, { path, fingerprint, target, attached, stage, byTests, mtime });
      if (this.earlier.get(path)?.fingerprint !== fingerprint && !isInBuildFolder(item)) fresh.push(item);
    }
    this.context.backups.own(fresh);
  }

  /** Returns the new fingerprint of each output folder that also holds files which bygg did not write. */
  private async writeInBuildFolders(items: readonly Deliverable[]): Promise<Map<string, string>> {
    const { folders } = this;
    const { destination, backups, checkout } = this.context;
    const pruners = new Map<string, Awaited<ReturnType<BuildFolders["prunerOf"]>>>();
    for (const { path, node } of items)
      if (node.kind === "directory" && lstatIfPresent(path))
        pruners.set(path, await despiteRaces(() => folders.prunerOf(path)));
    const kept = new Map<string, string[]>();
    const onExtra = async (path: string): Promise<void> => {
      const output = items.find((item) => isWithin(path, item.path))?.path ?? path;
      for (const other of (await pruners.get(output)?.(path)) ?? []) addTo(kept, output, other);
    };
    // A file in a build folder is overwritten without a backup. A folder in an output's way may hold anything.
    const protect: BeforeRemove = async (path) =>
      void (lstatIfPresent(String(path))?.isDirectory() && (await backups.protect(path)));
    await this.write(items, protect, onExtra);
    for (const item of items) folders.own(item);

    const mixed = new Map<string, string>();
    const classFolders = destination.assemblies?.flatMap(({ classes }) => classes ?? []) ?? [];
    const packed = classFolders.map((folder) => join(this.root, folder));
    for (const [output, others] of kept) {
      const node = await readOutput(output, checkout.hasher);
      if (node) mixed.set(output, fingerprintOf(node));
      backups.noteUnpacked(others.filter((path) => packed.some((folder) => isWithin(path, folder))));
    }
    return mixed;
  }

  /** Makes paths absolute, and refuses those that may not be written. */
  private locator(): (path: string) => string {
    const { root } = this;
    const paths = new OutputPaths(root);
    return (path) => {
      // A step may rewrite an XML project file, as some formatters are meant to.
      const isBuildFile = join(root, path) === this.context.checkout.buildFile && !path.endsWith(".xml");
      const objection = isBuildFile ? "it is the build file" : paths.objectionTo(path);
      if (objection) throw new StepError(`cannot write ${JSON.stringify(path)}: ${objection}`);
      return join(root, path);
    };
  }

  /** Only a folder that the build file declares is owned whole. An attached one is merged with what is there. */
  private async deliverablesOf(results: readonly TargetFinished[]): Promise<Deliverable[]> {
    const locate = this.locator();
    const origins = results.flatMap(({ target, addedBy, outputs = [], attached }) => {
      const undeclared = new Set(attached);
      return outputs.map(({ path }) => ({ target: addedBy ?? target, attached: undeclared.has(path) }));
    });
    const stored = results.flatMap((result) => result.outputs ?? []);
    return (await readOutputs(this.blobs, stored)).flatMap((output, i) => {
      const origin = origins[i] as Pick<RecordedOutput, "target" | "attached">;
      if (!origin.attached) return [{ ...origin, path: locate(output.path), node: output.node }];
      return treeToSources(output).flatMap((node): Deliverable[] => {
        const path = locate(node.path);
        if (node.kind !== "directory") return [{ ...origin, path, node }];
        mkdirSync(path, { recursive: true });
        return [];
      });
    });
  }

  /** A new link can change where another's path leads, so items with links go one by one, each checked anew. */
  private async write(
    items: readonly NodeAtPath[],
    protect: BeforeRemove,
    onExtra?: (path: string) => Promise<void>,
  ): Promise<void> {
    const linked = new Set(
      items.filter(({ node }) => leavesOf(node, "").some((leaf) => leaf.node.kind === "symlink")),
    );
    const sync = (batch: readonly NodeAtPath[]): Promise<void> =>
      this.checkAndRetry(batch, () =>
        syncNodes(this.blobs, batch, this.context.checkout.hasher.digest, protect, onExtra),
      );
    await sync(items.filter((item) => !linked.has(item)));
    for (const item of linked) await sync([item]);
  }

  /** Checks the items' paths before each attempt to write them. */
  private async checkAndRetry(items: readonly NodeAtPath[], write: () => Promise<void>): Promise<void> {
    await despiteRaces(async () => {
      const locate = this.locator();
      for (const { path } of items) locate(below(this.root, path));
      await write();
    }).catch((error: unknown) => {
      if (typeof codeOf(error) !== "string") throw error;
      throw new StepError(`cannot write the outputs to ${this.root}: ${messageOf(error)}`);
    });
  }

  /** The attached outputs of earlier builds whose targets have now been delivered in full without them. */
  private noLongerAttached(unwritten: readonly RecordedOutput[]): RecordedOutput[] {
    const attached = unwritten.filter((old) => old.attached);
    if (attached.length === 0) return [];
    const whole = new Map<string, boolean>();
    const current = new Owners();
    for (const { target, addedBy = target, outputs, attached: undeclared = [] } of this.results.values()) {
      whole.set(addedBy, (whole.get(addedBy) ?? true) && outputs !== undefined && this.taken.has(target));
      const merged = new Set(undeclared);
      for (const { path } of outputs ?? []) if (!merged.has(path)) current.claim(path, "");
    }
    return attached.filter(({ target, path }) => whole.get(target) && !current.at(relative(this.root, path)));
  }
}

/** Whether an output lies in the build folder of a module that is merged from layers. */
function isInBuildFolder({ stage, attached }: Pick<RecordedOutput, "stage" | "attached">): boolean {
  return stage !== undefined && !attached;
}
