import type { Digest } from "../digest.ts";

/* Offers and reads as they travel between client, scheduler and worker. All of it is plain JSON. */

/**
 * A question that a step has put to its offer, as a word, a space and the rest. A path has no link on its way.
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
 */
export type Read = string;

export interface StoredBase {
  /** A Tree message. */
  readonly files: Digest;
  /** The JSON of OfferedValues. */
  readonly values: Digest;
}

export interface StoredLayer {
  /** Of its step in the sequence. */
  readonly position: number;
  /** The step's output, and its published values. */
  readonly tree?: Digest;
  readonly values?: Digest;
  readonly isPrivate?: boolean;
}

export interface StoredOffer extends StoredBase {
  readonly layers: readonly StoredLayer[];
}

/** What a step asked for. The answers from its offer are not here, but in the key of its result. */
export interface ReadSet {
  readonly reads: readonly Read[];
  /** The blob of its MachineReads, if it has any. A client fetches only that. */
  readonly machine?: Digest;
  /** It used something that must stay on the user's machine, so its result does too. */
  readonly isPrivate?: boolean;
  /** Why it is keyed on more than it was seen to read. */
  readonly widened?: string;
  /** Who in the step made some of the reads, for people. */
  readonly readers?: Readonly<Record<Read, string>>;
}

/** One run's reads. It goes with the run's outcome. */
export interface Observed extends Pick<ReadSet, "machine" | "isPrivate" | "widened"> {
  /** The blob of its ReadSet. */
  readonly reads: Digest;
  /** What `answerAll` gave. Absent if the offer withheld an answer, and then the run does not count. */
  readonly answers?: string;
  /** What it changed outside the project, by the names in MachineReads. */
  readonly wrote?: readonly string[];
  /** Why its result is not cached. */
  readonly uncached?: string;
}
