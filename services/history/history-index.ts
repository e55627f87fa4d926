import { randomBytes } from "node:crypto";
import pLimit from "p-limit";
import type { HistoryStore } from "../../core/backend.ts";
import { groupBy } from "../../core/maps.ts";
import { entriesIn, type HistoryEntry, lineOf, supersedes } from "./entry.ts";
import { pack, unpack } from "./packing.ts";

/*
 * The index is a set of segments that never change, each with some of the builds that began on one day. A build adds
 * a segment. To merge or shorten segments, a scheduler writes a new one and only then deletes those that it read. Two
 * that do so at once leave an entry twice, and never lose one. So schedulers need no lock.
 */

const FOLDER = "index";
const SEGMENT = /^\d{4}-\d\d-\d\d_[0-9a-f]+\.gz$/;
const PARALLEL_READS = 16;
const MOST_LISTINGS = 5;
/** A day's segments of under so many entries are merged once there are more than MOST_SMALL. */
const SMALL_ENTRIES = 500;
const MOST_SMALL = 16;

/** The same object stands for a day until its segments change, so what is derived from it can be remembered. */
export interface Day {
  readonly day: string;
  readonly segments: readonly string[];
  /** Newest first. */
  readonly entries: readonly HistoryEntry[];
}

export function dayOf(time: number): string {
  return new Date(time).toISOString().slice(0, 10);
}

/** One tenant's list of ended builds. It is kept in memory, so a read costs one listing and the new segments. */
export class HistoryIndex {
  private segments = new Map<string, readonly HistoryEntry[]>();
  private days = new Map<string, Day>();
  private reading: Promise<unknown> = Promise.resolve();
  private next: Promise<Day[]> | undefined;

  constructor(private readonly store: HistoryStore) {}

  /** Newest first, with all that was added before this call. Callers who wait for a read share the next one. */
  read(): Promise<Day[]> {
    return (this.next ??= this.reading.then(() => {
      this.next = undefined;
      const days = this.refresh();
      this.reading = days.catch(() => {});
      return days;
    }));
  }

  async add(entries: readonly HistoryEntry[]): Promise<void> {
    for (const [day, some] of groupBy(entries, ({ summary }) => dayOf(summary.started))) {
      const name = `${FOLDER}/${day}_${randomBytes(8).toString("hex")}.gz`;
      await this.store.put(name, await pack(some.map(lineOf).join("")));
    }
  }

  /** Takes these builds out of a day, and merges its segments if that is due. */
  async rewrite({ day, segments, entries }: Day, dropped: ReadonlySet<HistoryEntry>): Promise<void> {
    const kept = entries.filter((entry) => !dropped.has(entry));
    const isPast = day < dayOf(Date.now() - 24 * 3600_000);
    if (kept.length < entries.length || (isPast && segments.length > 1)) return this.replace(segments, kept);
    const small = segments.filter((name) => (this.segments.get(name)?.length ?? Infinity) < SMALL_ENTRIES);
    if (small.length > MOST_SMALL) await this.replace(small, this.merge(small));
  }

  private async replace(segments: readonly string[], entries: readonly HistoryEntry[]): Promise<void> {
    await this.add(entries);
    await this.store.remove(segments.map((name) => `${FOLDER}/${name}`));
  }

  private async refresh(): Promise<Day[]> {
    const limit = pLimit(PARALLEL_READS);
    const load = async (name: string): Promise<void> => {
      const bytes = await this.store.get(`${FOLDER}/${name}`);
      if (bytes) this.segments.set(name, entriesIn((await unpack(bytes)) ?? ""));
    };
    let names: string[] = [];
    // A segment that has gone since the listing was merged into one that the next listing shows.
    for (let listings = 0; listings < MOST_LISTINGS; listings++) {
      names = (await this.store.list(FOLDER)).filter((name) => SEGMENT.test(name)).sort();
      await Promise.all(names.filter((name) => !this.segments.has(name)).map((name) => limit(load, name)));
      if (names.every((name) => this.segments.has(name))) break;
    }
    names = names.filter((name) => this.segments.has(name));
    this.segments = new Map(names.map((name) => [name, this.segments.get(name) ?? []]));
    const days = [...groupBy(names, (name) => name.slice(0, 10))].map(([day, segments]): Day => {
      const known = this.days.get(day);
      return known?.segments.join() === segments.join()
        ? known
        : { day, segments, entries: this.merge(segments) };
    });
    this.days = new Map(days.map((day) => [day.day, day]));
    return days.reverse();
  }

  private merge(segments: readonly string[]): HistoryEntry[] {
    const byId = new Map<string, HistoryEntry>();
    for (const entry of segments.flatMap((name) => this.segments.get(name) ?? [])) {
      const other = byId.get(entry.summary.id);
      if (!other || supersedes(entry, other)) byId.set(entry.summary.id, entry);
    }
    return [...byId.values()].sort((a, b) => b.summary.started - a.summary.started);
  }
}
