import { tenantPrefixOf } from "./access.ts";
import type { Digest } from "./digest.ts";

/** The key under which a worker posts a running action's log. Builds that share the run also share the log. */
export function liveLogKey(tenant: string, action: Digest): string {
  return `log:${tenantPrefixOf(tenant)}${action}`;
}

/** The key of the note to which workers append a build's posts, one on each line, for its scheduler to take. */
export function livePostsKey(tenant: string, build: string): string {
  return `live:${tenantPrefixOf(tenant)}${build}`;
}

/** How much printed output a step can show live, in characters. */
export const MOST_LIVE_OUTPUT = 4_000_000;

/**
 * Something that a running step tells its viewers. It is no part of the step's result. A "failure" is a text that the
 * step's log will also hold. A "notice" is for the user at once, and "output" only for a build that has asked for it.
 */
export interface LiveText {
  readonly kind: "failure" | "notice" | "output";
  readonly text: string;
}

/** How a step tells its viewers what it is doing. */
export interface LiveSink {
  /** Says that work on something has begun, such as a test class. Several may be under way at once. */
  started(name: string): void;
  ended(name: string): void;
  show(text: LiveText): void;
}

export interface LiveRequest {
  readonly target: string;
  readonly withOutput?: boolean;
}

/** What has happened in a step since its viewers were last told. */
export interface LiveUpdate {
  readonly target: string;
  readonly working: readonly string[];
  readonly texts: readonly LiveText[];
}

/** A worker's update. A step and each of its parts post their own, and `run` tells them apart. */
export interface LivePost extends LiveUpdate {
  readonly run: string;
}
