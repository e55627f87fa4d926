import type { Patterns } from "../patterns.ts";

/** A folder that the clean plugin empties, as far as the patterns go. */
export interface Fileset extends Patterns {
  readonly directory: string;
}

/** The options of the rule `clean`. */
export interface Cleaning {
  readonly filesets: readonly Fileset[];
}
