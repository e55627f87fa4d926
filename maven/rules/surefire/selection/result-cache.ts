import { resultNaming, unlessUnreadable } from "../../../../core/action-cache.ts";
import { writeMissing } from "../../../../core/blobs.ts";
import { blobOf, type Digest } from "../../../../core/digest.ts";
import { DecodedBlobs } from "../../../../core/offer/decoded-blobs.ts";
import { type Offer, OWN_DIR } from "../../../../core/offer/offer.ts";
import { MACHINE_READS } from "../../../../core/offer/read-set.ts";
import {
  lookUpByReads,
  revokeByReads,
  storeByReads,
  type TwoPhaseStores,
} from "../../../../core/offer/two-phase.ts";
import { fingerprintOf } from "../../../../core/reapi/directory.ts";
import { decodeJson } from "../../../../core/schema.ts";
import { decodeText } from "../../../../core/text.ts";
import { without } from "../../../../core/tree.ts";
import { buildInfo } from "../../../../files/install.ts";
import type { MachineReader } from "../../../../files/machine.ts";
import type { Observed } from "../../../../core/offer/messages.ts";
import { withoutVersion } from "../../../job/values.ts";
import type { MavenStep } from "../../../step/job-context.ts";
import type { TestOptions } from "../options.ts";
import { classRecordSchema, type ClassResult } from "./class-result.ts";

const RECORDS = new DecodedBlobs((bytes) =>
  decodeJson(classRecordSchema, decodeText(bytes), "a test class's result"),
);

/** A failure is kept too, apart from the passes. It spares no run, and shows that a class is flaky. */
export type Verdict = "passed" | "failed";

/** Keeps each test class's results, in two phases like a step's. The weak key is the suite's and the class's name. */
export class ResultCache {
  /** Hashes all that counts whole: the libraries, the JVM's options and the toolchain. */
  readonly suite: string;

  /** `classesOf` gives the selected classes that belong to an outermost one. */
  constructor(
    step: MavenStep,
    private readonly stores: TwoPhaseStores,
    private readonly offer: Offer,
    private readonly classesOf: ReadonlyMap<string, readonly string[]>,
    moduleFlags: readonly string[] | undefined,
  ) {
    const { job, host, inputs } = step;
    const all = job.options as TestOptions;
    // Which other classes run, and what is made of their results, does not bear on a class.
    const options = {
      ...all,
      patterns: all.filtersMethods && all.patterns,
      policy: undefined,
      selection: undefined,
      failsafe: all.failsafe && { classes: all.failsafe.classes },
    };
    const { basedir, start, linked, hasTools, trustsServers } = job;
    const modules = job.artifacts.map(({ module }) => withoutVersion(module));
    const given = fingerprintOf(without(inputs, OWN_DIR));
    const whole = [buildInfo().jvmTools, host?.platform, options, moduleFlags, modules, given];
    this.suite = blobOf(JSON.stringify([...whole, basedir, start, linked, hasTools, trustsServers])).digest;
  }

  /** Returns the results that hold for the offer and for this machine. */
  async find(
    names: readonly string[],
    verdict: Verdict,
    machine: MachineReader,
  ): Promise<Map<string, ClassResult>> {
    const { stores, offer } = this;
    const found = await lookUpByReads(
      stores,
      names.map((name) => ({ action: this.keyOf(name, verdict), offer })),
    );
    const results = await Promise.all(
      found.map(async (one): Promise<ClassResult[]> => {
        const first = one.kind === "hit" ? one.result.outputs[0] : undefined;
        if (one.kind !== "hit" || first?.kind !== "file") return [];
        const [record] = (await RECORDS.read(stores.blobs, [first.digest]).catch(unlessUnreadable)) ?? [];
        const result = record && { ...record, observed: { ...one.observed, wrote: undefined } };
        return result && (await this.differenceIn(result.observed, machine)) === undefined ? [result] : [];
      }),
    );
    return new Map(results.flat().map((result) => [result.name, result]));
  }

  /** The first thing outside the project that is not as a class found it. */
  async differenceIn(
    { machine: digest }: Pick<Observed, "machine">,
    machine: MachineReader,
  ): Promise<string | undefined> {
    const [reads = []] = await MACHINE_READS.read(this.stores.blobs, digest ? [digest] : []);
    return machine.differenceIn(reads);
  }

  async store({ observed, ...record }: ClassResult, verdict: Verdict): Promise<void> {
    if (observed.answers === undefined || observed.uncached !== undefined) return;
    const blob = blobOf(JSON.stringify(record));
    await writeMissing(this.stores.blobs, [blob]);
    const files = record.outputs.flatMap((output) => (output.kind === "file" ? output.digest : []));
    await this.put(this.keyOf(record.name, verdict), observed, [
      blob.digest,
      record.journal,
      record.answers,
      ...files,
    ]);
  }

  /** Withdraws a class's passes on the present inputs. */
  revoke(name: string): Promise<void> {
    return revokeByReads(this.stores, { action: this.keyOf(name, "passed"), offer: this.offer });
  }

  /** Whether all classes have passed in one step that read the very same files. */
  async havePassedTogether(machine: MachineReader): Promise<boolean> {
    const [found] = await lookUpByReads(this.stores, [{ action: this.keyOfAll(), offer: this.offer }]);
    return found?.kind === "hit" && (await this.differenceIn(found.observed, machine)) === undefined;
  }

  async notePassedTogether(observed: Observed): Promise<void> {
    if (observed.answers !== undefined && observed.uncached === undefined)
      await this.put(this.keyOfAll(), observed, [observed.reads]);
  }

  private put(key: Digest, observed: Observed, digests: readonly Digest[]): Promise<void> {
    return storeByReads(this.stores, key, observed, resultNaming(digests));
  }

  private keyOf(name: string, verdict: Verdict): Digest {
    return blobOf(JSON.stringify(["bygg test class v1", this.suite, verdict, this.classesOf.get(name)]))
      .digest;
  }

  private keyOfAll(): Digest {
    return blobOf(JSON.stringify(["bygg test suite v1", this.suite, [...this.classesOf.values()]])).digest;
  }
}
