import { tenantPrefixOf } from "./access.ts";
import type { Digest } from "./digest.ts";

/** The key under which a worker posts a running action's log. Builds that share the run also share the log. */
export function liveLogKey(tenant: string, action: Digest): string {
  return `log:${tenantPrefixOf(tenant)}${action}`;
}

/** Something that a running step tells its viewers. None of it is part of the step's result. */
export interface LiveEntry {
  /**
   * A "status" replaces the last one, and says what the step is at. A "failure" is a text that the step's log will also
   * hold. A "notice" is for the user at once, and "output" only for those who have asked for it.
   */
  readonly kind: "status" | "failure" | "notice" | "output";
  readonly text: string;
}

export type LiveSink = (entry: LiveEntry) => void;
