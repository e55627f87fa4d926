import type { BlobStore } from "../../core/backend.ts";
import type { Digest } from "../../core/digest.ts";
import { decodeGraph } from "../../core/graph/decode.ts";
import { dependenciesOf, type Graph, type Input, type Target } from "../../core/graph/graph.ts";
import type { Read } from "../../core/offer/messages.ts";
import type { Offer } from "../../core/offer/offer.ts";
import { answerRead, pathOfRead } from "../../core/offer/reads.ts";
import { loadBase } from "../../core/offer/stored.ts";
import type { Json } from "../../core/step.ts";
import { readWhole } from "../../services/insight/records.ts";
import { jsonChanges } from "../../services/insight/wording.ts";
import { withBlobs } from "../extra-blobs.ts";
import { reachesInto } from "../plan/impact.ts";
import type { Plan } from "../plan/plan.ts";

/*
 * Tells whether a step would read now what it read in an earlier build. It would if it is the same step, if the sources
 * and values give the same answers to those reads, and if all that also holds for the steps whose work it takes.
 */

/** The steps of a graph's sequences in their order, each with the sources and values that it is offered. */
export type SequenceSteps = ReadonlyMap<string, { readonly target: Target; readonly base: Offer }>;

/** What a step read in one earlier build. */
export interface PastRun {
  readonly ofOffer: readonly Read[];
  readonly ofMachine: readonly Read[];
  /** The run was complete, and what it read outside its offer is unchanged. */
  readonly mayHold: boolean;
}

export async function presentStepsOf(plan: Plan, blobs: BlobStore): Promise<SequenceSteps> {
  const jobs = plan.targets.filter(({ step }) => step?.program.kind === "job" && !step.local);
  const { graph, contents } = await plan.read(jobs.map(({ name }) => name));
  const held = [...contents].filter((entry): entry is [Digest, Uint8Array] => entry[1] instanceof Uint8Array);
  return stepsOf(graph, withBlobs(blobs, new Map(held)));
}

/** Undefined if the graph has been evicted. */
export async function pastStepsOf(graph: Digest, blobs: BlobStore): Promise<SequenceSteps | undefined> {
  const bytes = await readWhole(blobs, graph);
  return bytes && stepsOf(decodeGraph(bytes), blobs);
}

/** The steps of one earlier build that would read the same now. */
export function currentSteps(
  { assemblies = [] }: Plan,
  present: SequenceSteps,
  past: SequenceSteps,
  runs: ReadonlyMap<string, PastRun>,
): Set<string> {
  const folders = new Map(
    assemblies.flatMap(({ folder, layers }) => layers.map(({ target }) => [target, folder])),
  );
  const current = new Set<string>();
  /** The build folders in which an earlier step may now write something else. */
  const doubtful = new Set<string>();
  // No record tells what a target outside the sequences would make now. To wait for one takes nothing from it.
  const isSameInput = (input: Input): boolean =>
    input.kind === "sources" ||
    current.has(input.target) ||
    (input.kind === "after" && !present.has(input.target));
  for (const [name, now] of present) {
    const [then, run] = [past.get(name), runs.get(name)];
    if (!then) continue;
    const isSameRead = (read: Read): boolean =>
      answerRead(read, then.base) === answerRead(read, now.base) &&
      (pathOfRead(read) === undefined || ![...doubtful].some((folder) => reachesInto(read, folder)));
    const isCurrent =
      run?.mayHold &&
      jsonChanges(definitionOf(then.target), definitionOf(now.target)).next().done &&
      now.target.inputs.every(isSameInput) &&
      run.ofOffer.every(isSameRead);
    const folder = folders.get(name);
    if (isCurrent) current.add(name);
    else if (folder !== undefined) doubtful.add(folder);
  }
  return current;
}

async function stepsOf({ targets, sequences = [] }: Graph, blobs: BlobStore): Promise<SequenceSteps> {
  const byName = new Map(targets.map((target) => [target.name, target]));
  const lists = sequences.map(async (sequence) => {
    const base = await loadBase(blobs, sequence);
    return sequence.steps.map((name) => [name, { target: byName.get(name) as Target, base }] as const);
  });
  return new Map((await Promise.all(lists)).flat());
}

/** A job's options name its libraries by their digests, so its other inputs tell nothing more. */
function definitionOf(target: Target): Json {
  return { step: target.step, after: dependenciesOf(target) } as unknown as Json;
}
