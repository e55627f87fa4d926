import type { Digest } from "../digest.ts";

/* Offers (see offer.ts) and read sets as they travel between client, scheduler and worker, in plain JSON. */

/**
 * One thing that a step read from its offer, as a keyword, a space and a subject. No path leads through a link.
 *
 *   kind PATH            whether anything is there, and what
 *   size PATH            the same, with a file's size
 *   mode PATH            the same, with a file's permissions
 *   content PATH         a file's bytes, or the names in a folder
 *   tree PATH            all that is at or below the path
 *   files ENDING PATH    the same, but only files whose names have the ending
 *   whole NAME/NAME/…    the whole tree, without the folders of these names
 *   value NAME           one value
 *   values PREFIX        all values whose names start so
 *   part NAME PART       one part of the value of this name, which is a Summary
 *   fact TEXT            something that a kind of step derives from the offer; only in read sets of its own
 */
export type Read = string;

export interface StoredBase {
  /** The blob of the base files, as a REAPI Tree message. */
  readonly files: Digest;
  /** The blob of the base values, as the JSON of OfferedValues. */
  readonly values: Digest;
}

export interface StoredLayer {
  /** The position in the sequence of the step that wrote the layer. */
  readonly position: number;
  /** The blobs of the step's output tree and of its published values. */
  readonly tree?: Digest;
  readonly values?: Digest;
  readonly isPrivate?: boolean;
}

export interface StoredOffer extends StoredBase {
  readonly layers: readonly StoredLayer[];
}

/** The reads that a step made. Their answers are not kept here, but are hashed into the key of its result. */
export interface ReadSet {
  readonly reads: readonly Read[];
  /** The blob of the step's MachineReads, if it has any. It is separate so that a client can fetch it alone. */
  readonly machine?: Digest;
  /** The step used something that must stay on the user's machine, so its result stays there too. */
  readonly isPrivate?: boolean;
  /** Why the step is keyed on more than it was seen to read. */
  readonly widened?: string;
  /** Which part of the step made some of the reads, for display only. */
  readonly readers?: Readonly<Record<Read, string>>;
}

/** What one run of a step was seen to read and write. It travels with the run's outcome. */
export interface Observed extends Pick<ReadSet, "machine" | "isPrivate" | "widened"> {
  /** The blob of the run's ReadSet. */
  readonly reads: Digest;
  /** The hash from `answerAll`. It is absent if the offer withheld an answer, and then the run does not count. */
  readonly answers?: string;
  /** What the run changed outside the project, with paths named as in MachineReads. */
  readonly wrote?: readonly string[];
  /** Why the run's result is not cached. */
  readonly uncached?: string;
}
