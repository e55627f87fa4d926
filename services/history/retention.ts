import TinyQueue from "tinyqueue";
import { groupBy } from "../../core/maps.ts";
import type { Retention } from "../../core/retention.ts";
import type { HistoryEntry } from "./entry.ts";

/** Every scheduler holds the index in memory. */
export const MOST_BUILDS = 250_000;
/** About what a summary takes in the index. */
const SUMMARY_BYTES = 500;
/** Dropping aims below the limits, so that the index is not rewritten after every build. */
const TARGET_SHARE = 0.9;
const GRACE_SHARE = 1 / 30;

const sizeOf = ({ bytes, findings }: HistoryEntry): number => bytes + findings.length + SUMMARY_BYTES;

/**
 * Chooses the builds to drop from a history, which is given newest first. Past the size, the project that takes the
 * most room loses its oldest builds, so that a busy project cannot push out a quiet one.
 */
export function entriesToDrop(
  entries: readonly HistoryEntry[],
  { keepMs, maxBytes }: Retention,
  now: number,
): Set<HistoryEntry> {
  const ageOf = ({ summary }: HistoryEntry): number => now - (summary.ended ?? summary.started);
  const isDue = entries.some((entry) => ageOf(entry) > keepMs * (1 + GRACE_SHARE));
  const dropped = new Set(isDue ? entries.filter((entry) => ageOf(entry) > keepMs) : []);
  const kept = entries.filter((entry) => !dropped.has(entry));
  const sum = (some: readonly HistoryEntry[]): number => some.reduce((bytes, one) => bytes + sizeOf(one), 0);
  let [bytes, count] = [sum(kept), kept.length];
  if (bytes <= maxBytes && count <= MOST_BUILDS) return dropped;

  const projects = [...groupBy(kept, ({ summary }) => summary.project).values()];
  const largestFirst = new TinyQueue(
    projects.map((own) => ({ own, bytes: sum(own) })),
    (a, b) => b.bytes - a.bytes,
  );
  while (bytes > TARGET_SHARE * maxBytes || count > TARGET_SHARE * MOST_BUILDS) {
    const project = largestFirst.pop()!;
    const oldest = project.own.pop()!;
    dropped.add(oldest);
    [project.bytes, bytes, count] = [project.bytes - sizeOf(oldest), bytes - sizeOf(oldest), count - 1];
    if (project.own.length > 0) largestFirst.push(project);
  }
  return dropped;
}
