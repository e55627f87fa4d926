import * as z from "zod/mini";
import type { ResultStore } from "../backend.ts";
import type { Digest } from "../digest.ts";
import { digest } from "../graph/decode.ts";
import { decodeJson } from "../schema.ts";
import type { JsonObject } from "../step.ts";
import { decodeText } from "../text.ts";
import { DecodedBlobs } from "./decoded-blobs.ts";
import type { Observed, ReadSet } from "./messages.ts";

/** What a step read from the machine, outside its offer, with the answer to each read. See files/machine.ts. */
export type MachineReads = readonly (readonly [read: string, answer: string])[];

/** What a farm can use only when it runs on the user's own machine. */
export interface OwnMachine {
  /** The values that offers withhold. */
  readonly values: JsonObject;
  /** The store for private results, which are never shared. */
  readonly results: ResultStore;
  /** Returns the first read to which the machine now gives another answer. */
  differenceIn(reads: MachineReads): string | undefined;
}

const readSet = z.object({
  reads: z.array(z.string()),
  machine: z.optional(digest),
  isPrivate: z.optional(z.boolean()),
  widened: z.optional(z.string()),
  readers: z.optional(z.record(z.string(), z.string())),
});
const machineReads = z.array(z.tuple([z.string(), z.string()]));

export const READ_SETS = new DecodedBlobs<ReadSet>((bytes) =>
  decodeJson(readSet, decodeText(bytes), "a read set"),
);
export const MACHINE_READS = new DecodedBlobs<MachineReads>((bytes) =>
  decodeJson(machineReads, decodeText(bytes), "a read set"),
);

export function observedOf(
  reads: Digest,
  { machine, isPrivate, widened }: ReadSet,
  answers?: string,
): Observed {
  return { reads, answers, machine, isPrivate, widened };
}
