import * as z from "zod/mini";
import type { ResultStore } from "../backend.ts";
import type { Digest } from "../digest.ts";
import { digest } from "../graph/decode.ts";
import { decodeJson } from "../schema.ts";
import type { JsonObject } from "../step.ts";
import { decodeText } from "../text.ts";
import { DecodedBlobs } from "./decoded-blobs.ts";
import type { Observed, ReadSet } from "./messages.ts";

/** What a step asked of the machine, outside its offer, each with the answer that it got. */
export type MachineReads = readonly (readonly [read: string, answer: string])[];

/** The user's own machine. */
export interface OwnMachine {
  /** The values that offers withhold. */
  readonly values: JsonObject;
  /** Results that are never shared. */
  readonly results: ResultStore;
  /** The first read to which it now gives another answer. */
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
