import type { BlobStore } from "../../core/backend.ts";
import { readOne } from "../../core/blobs.ts";
import { type Blob, blobOf, type Digest } from "../../core/digest.ts";
import { StepError } from "../../core/failure.ts";
import { addTo, getOrMake } from "../../core/maps.ts";
import type { Observed, Read, ReadSet } from "../../core/offer/messages.ts";
import { type Offer, withLayers } from "../../core/offer/offer.ts";
import { type MachineReads, observedOf } from "../../core/offer/read-set.ts";
import { answerAll, answerRead, pathOfRead, splitRead } from "../../core/offer/reads.ts";
import { decodeOffer, loadBase, type LoadedLayer, loadLayers } from "../../core/offer/stored.ts";
import { compareBytes, joinPath, segments, sortedEntries } from "../../core/paths.ts";
import type { Json, JsonObject } from "../../core/step.ts";
import { type DirectoryNode, EMPTY_DIRECTORY } from "../../core/tree.ts";
import type { MachineRead } from "../../files/machine.ts";

/** A step with more reads is keyed on its whole offer, which is quicker to check. */
const MOST_READS = 200_000;
/** A class loader tries each folder for each class. This many misses below an absent folder become one read of it. */
const ABSENCES_TO_JOIN = 8;
const MOST_WRITES_NAMED = 100;

/** Makes a read log for a stored offer. `own` has the values that stay on the user's machine. */
export async function openReadLog(blobs: BlobStore, digest: Digest, own?: JsonObject): Promise<ReadLog> {
  const stored = decodeOffer(await readOne(blobs, digest));
  const [base, layers] = await Promise.all([loadBase(blobs, stored, own), loadLayers(blobs, stored.layers)]);
  return new ReadLog(base, layers);
}

/** Makes a read log for a step that is in no sequence, from given files and values. Later tables override earlier. */
export function readLogOf(
  tree: DirectoryNode,
  tables: readonly JsonObject[],
  layers: readonly LoadedLayer[] = [],
): ReadLog {
  const empty = { tree, values: new Map(), withheld: new Set<string>() };
  const base = withLayers(
    empty,
    tables.map((values) => ({ files: EMPTY_DIRECTORY, removed: [], values })),
  );
  return new ReadLog(base, layers);
}

/** Records what one run of a step reads. The step's result is cached under those reads and their answers. */
export class ReadLog {
  /** Each read, with the name of whoever made it, if that is known. */
  private readonly reads = new Map<Read, string>();
  private readonly machine = new Map<MachineRead, string>();
  private readonly wrote = new Set<string>();
  private notes: { isPrivate?: true; widened?: string; uncached?: string } = {};

  /** The offer is the base with the layers of the earlier steps. */
  constructor(
    readonly base: Offer,
    readonly layers: readonly LoadedLayer[],
    readonly offer: Offer = withLayers(base, layers),
  ) {}

  /** Makes an empty log for a piece of the step's work that has a result of its own. */
  forPiece(facts: Offer["facts"]): ReadLog {
    return new ReadLog(this.base, this.layers, { ...this.offer, facts });
  }

  /** The reads of the offer so far. */
  get all(): Read[] {
    return [...this.reads.keys()];
  }

  /** Adds all that another run has read and found. */
  include(reads: Iterable<Read>, machine: MachineReads, observed: Observed): void {
    for (const read of reads) this.add(read);
    for (const [read, answer] of machine) this.machine.set(read, answer);
    for (const name of observed.wrote ?? []) this.wroteOutside(name);
    if (observed.isPrivate) this.keepPrivate();
    if (observed.widened !== undefined) this.widen(observed.widened);
    if (observed.uncached !== undefined) this.keepUncached(observed.uncached);
  }

  keepPrivate(): void {
    this.notes.isPrivate = true;
  }

  /** Forgets all reads, before the step runs again. */
  clear(): void {
    for (const table of [this.reads, this.machine, this.wrote]) table.clear();
    this.notes = {};
  }

  add(read: Read, reader = ""): void {
    if (!this.reads.get(read)) this.reads.set(read, reader);
  }

  value(name: string): Json | undefined {
    this.add(`value ${name}`);
    return this.offer.values.get(name);
  }

  /** Reads all values whose names have a prefix, and returns them by the rest of their names. */
  values(prefix: string): [name: string, value: Json][] {
    this.add(`values ${prefix}`);
    return valuesIn(this.offer, prefix);
  }

  /** Records a read of each name. If no value has the prefix, one read of the prefix stands for them all. */
  valuesAmong(prefix: string, names: Iterable<string>): void {
    if (answerRead(`values ${prefix}`, this.offer) === "") this.add(`values ${prefix}`);
    else for (const name of names) this.add(`value ${prefix}${name}`);
  }

  /** Throws if the step has read something that only the user's machine can answer. */
  requireAnswers(): void {
    if ([...this.reads.keys()].some((read) => answerRead(read, this.offer) === undefined))
      throw new StepError("it needs a value that only the user's machine has");
  }

  addOutside(read: MachineRead, given: string, isPrivate: boolean): void {
    this.machine.set(read, given);
    if (isPrivate) this.keepPrivate();
  }

  wroteOutside(name: string): void {
    if (this.wrote.size < MOST_WRITES_NAMED) this.wrote.add(name);
    this.keepUncached(`it wrote ${name}, which is outside the project's outputs`);
  }

  /** Notes why the step is keyed on more than it may really have read. */
  widen(reason: string): void {
    this.notes.widened ??= reason;
  }

  keepUncached(reason: string): void {
    this.notes.uncached ??= reason;
  }

  /** Whether the step read anything private, so that its result must stay on the user's machine. */
  get isPrivate(): boolean {
    const { offer, base, layers } = this;
    if (this.notes.isPrivate) return true;
    const open = getOrMake(openOffers, layers, () => openOfferOf(base, layers));
    const hasPrivateFiles = layers.some(({ isPrivate }) => isPrivate);
    return [...this.reads.keys()].some(
      (read) =>
        (pathOfRead(read) === undefined ? !read.startsWith("fact ") : hasPrivateFiles) &&
        answerRead(read, open) !== answerRead(read, offer),
    );
  }

  /** Returns the summary of the reads, and the blobs that hold them, which the caller must store. */
  finish(): { observed: Observed; blobs: Blob[]; reads: Read[] } {
    let reads = withAbsencesJoined([...this.reads.keys()], this.offer);
    if (reads.length > MOST_READS) {
      this.widen(`it asked for more than ${MOST_READS} things`);
      reads = [
        "whole ",
        ...reads.filter(
          (read) => pathOfRead(read) === undefined || answerRead(read, this.offer) === undefined,
        ),
      ];
    }
    const machine = this.machine.size > 0 ? blobOf(JSON.stringify(sortedEntries(this.machine))) : undefined;
    const readers = reads.flatMap((read) =>
      this.reads.get(read) ? [[read, this.reads.get(read) ?? ""] as const] : [],
    );
    const set: ReadSet = {
      reads,
      machine: machine?.digest,
      isPrivate: this.isPrivate || undefined,
      widened: this.notes.widened,
      readers: readers.length > 0 ? Object.fromEntries(readers) : undefined,
    };
    const blob = blobOf(JSON.stringify(set));
    return {
      observed: {
        ...observedOf(blob.digest, set, answerAll(reads, this.offer)),
        wrote: this.wrote.size > 0 ? [...this.wrote] : undefined,
        uncached: this.notes.uncached,
      },
      blobs: [blob, ...(machine ? [machine] : [])],
      reads,
    };
  }
}

const openOffers = new WeakMap<readonly LoadedLayer[], Offer>();

/** The offer as it would be without anything private. */
function openOfferOf(base: Offer, layers: readonly LoadedLayer[]): Offer {
  const values = new Map([...base.values].filter(([name]) => !base.withheld.has(name)));
  return withLayers(
    { ...base, values },
    layers.filter(({ isPrivate }) => !isPrivate),
  );
}

/** Returns the values whose names have a prefix, by the rest of their names, without recording a read. */
export function valuesIn({ values }: Offer, prefix: string): [name: string, value: Json][] {
  const found: [string, Json][] = [];
  for (const [name, value] of values)
    if (name.startsWith(prefix)) found.push([name.slice(prefix.length), value]);
  return found.sort(([a], [b]) => compareBytes(a, b));
}

/** Sorts reads in byte order, and leaves out those that others imply. */
function withAbsencesJoined(reads: readonly Read[], offer: Offer): Read[] {
  const all = new Set(reads);
  const absences = new Map<string, Read[]>();
  for (const read of reads) {
    const [question, path] = splitRead(read);
    if (!/^(kind|size|mode|content)$/.test(question)) continue;
    if (/^(kind|size)$/.test(question) && all.has(`content ${path}`)) all.delete(read);
    else if (answerRead(read, offer) === "") {
      let top = "";
      for (const name of segments(path))
        if (answerRead(`kind ${(top = joinPath(top, name))}`, offer) === "") break;
      addTo(absences, top, read);
    }
  }
  for (const [top, below] of absences) {
    if (below.length < ABSENCES_TO_JOIN) continue;
    for (const read of below) all.delete(read);
    all.add(`kind ${top}`);
  }
  return [...all].sort(compareBytes);
}
