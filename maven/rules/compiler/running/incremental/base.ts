import * as z from "zod/mini";
import { resultNaming, unlessUnreadable } from "../../../../../core/action-cache.ts";
import { writeMissing } from "../../../../../core/blobs.ts";
import { blobOf, type Digest } from "../../../../../core/digest.ts";
import { digest } from "../../../../../core/graph/decode.ts";
import { DecodedBlobs } from "../../../../../core/offer/decoded-blobs.ts";
import type { Observed, Read } from "../../../../../core/offer/messages.ts";
import { OUTPUT_DIR, OWN_DIR } from "../../../../../core/offer/offer.ts";
import { MACHINE_READS, READ_SETS } from "../../../../../core/offer/read-set.ts";
import { lookUpByReads, storeByReads } from "../../../../../core/offer/two-phase.ts";
import { fingerprintOf } from "../../../../../core/reapi/directory.ts";
import type { ActionResult } from "../../../../../core/reapi/result.ts";
import { decodeJson } from "../../../../../core/schema.ts";
import { VALUES_FILE } from "../../../../../core/step.ts";
import { decodeText } from "../../../../../core/text.ts";
import { without } from "../../../../../core/tree.ts";
import type { StepCache } from "../../../../../workers/kinds.ts";
import { type Data, flag, text, texts } from "../../../../job/schema.ts";
import type { JobContext } from "../../../../step/job-context.ts";

const factsSchema = z.object({
  /** By their paths in the project, as everywhere here. */
  sources: z.record(text, digest),
  /** The source of each class file. It may be one that a processor wrote. */
  classes: z.record(text, text),
  /** A source, and another that declares a supertype of one of its classes. */
  supertypes: z.array(z.tuple([text, text])),
  /** The sources whose classes depend on the order in which javac goes through the module. */
  ordered: texts,
  isModular: flag,
  uses: z.object({ listed: texts, opened: texts, asked: texts }),
  /** The parts that it used of each summary. */
  seen: z.record(text, z.record(text, text)),
});
export type CompileFacts = Data<typeof factsSchema>;

const baseSchema = z.extend(factsSchema, { tree: digest, values: digest });
/** An earlier compile that a later one can start from, with the blobs of its layer. */
export type Base = Data<typeof baseSchema>;

const BASES = new DecodedBlobs((bytes) => decodeJson(baseSchema, decodeText(bytes), "an earlier compile"));
/** Several branches or users then each find one that is near. */
const BASES_KEPT = 4;

/**
 * Keeps a step's last compiles in the farm's cache. They are looked up in two phases like the step itself, but by its
 * reads without those of sources and summaries. So all else that javac or a processor asked for is as it was.
 */
export class Bases {
  private readonly key: Digest;
  private found: { readonly digests: readonly Digest[]; readonly observed: Observed } | undefined;

  constructor(
    private readonly run: JobContext<unknown>,
    private readonly cache: StepCache,
  ) {
    const { job, host, inputs } = run.step;
    const given = fingerprintOf(without(inputs, OWN_DIR));
    this.key = blobOf(JSON.stringify(["bygg compile v1", host?.platform, job, given])).digest;
  }

  /** The latest comes first. */
  async find(): Promise<Base[]> {
    const { stores } = this.cache;
    const [hit] = await lookUpByReads(stores, [{ action: this.key, offer: this.run.step.reads.offer }]);
    if (hit?.kind !== "hit") return [];
    const { observed, result } = hit;
    const [machine] = await MACHINE_READS.read(stores.blobs, observed.machine ? [observed.machine] : []);
    if (machine && this.run.observer?.interpreter().machine.differenceIn(machine) !== undefined) return [];
    const digests = result.outputs.flatMap((output) => (output.kind === "file" ? output.digest : []));
    this.found = { digests, observed };
    return (await BASES.read(stores.blobs, digests).catch(unlessUnreadable)) ?? [];
  }

  /** Makes the step rest on all that the compiles which `find` returned have read. */
  async inherit(): Promise<void> {
    const { observed } = this.found as NonNullable<Bases["found"]>;
    const { blobs } = this.cache.stores;
    const [set] = await READ_SETS.read(blobs, [observed.reads]);
    const [machine = []] = await MACHINE_READS.read(blobs, observed.machine ? [observed.machine] : []);
    this.run.step.reads.include(set?.reads ?? [], machine, observed);
  }

  /** Adds this run, once its result is stored. `isCompared` tells the reads that a later compile compares by itself. */
  keep(facts: CompileFacts, isCompared: (read: Read) => boolean): void {
    this.cache.onStored((result, observed) => this.store(facts, isCompared, result, observed));
  }

  private async store(
    facts: CompileFacts,
    isCompared: (read: Read) => boolean,
    { outputs }: ActionResult,
    observed: Observed,
  ): Promise<void> {
    const { stores } = this.cache;
    const { reads } = this.run.step;
    const tree = outputs.find(({ path }) => path === OUTPUT_DIR);
    const values = outputs.find(({ path }) => path.endsWith(`/${VALUES_FILE}`));
    if (tree?.kind !== "directory" || values?.kind !== "file") return;
    const base = blobOf(JSON.stringify({ ...facts, tree: tree.tree, values: values.digest } satisfies Base));
    const [machine = []] = await MACHINE_READS.read(stores.blobs, observed.machine ? [observed.machine] : []);
    const log = reads.forPiece(undefined);
    log.include(
      reads.all.filter((read) => !isCompared(read)),
      machine,
      observed,
    );
    const rest = log.finish();
    // The earlier ones stay only if they rest on the same reads.
    const earlier = this.found?.observed.reads === rest.observed.reads ? this.found.digests : [];
    await writeMissing(stores.blobs, [base, ...rest.blobs]);
    const digests = [...new Set([base.digest, ...earlier])].slice(0, BASES_KEPT);
    await storeByReads(stores, this.key, rest.observed, resultNaming(digests));
  }
}
