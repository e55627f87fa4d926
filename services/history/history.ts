import { perTenant, TENANT_NAME, tenantPrefixOf } from "../../core/access.ts";
import type { Backend, Logger, Storage } from "../../core/backend.ts";
import { BUILD_ID, type BuildDone, type BuildEvent, type TargetOutline } from "../../core/builds.ts";
import { messageOf } from "../../core/errors.ts";
import { BuildState, type BuildSummary, hasEnded } from "../../core/insight/build-state.ts";
import type { Retention } from "../../core/retention.ts";
import { briefly, every } from "../../core/timers.ts";
import { readRecord } from "../insight/records.ts";
import { encodeFindings, findingsIn } from "./entry.ts";
import { type Day, HistoryIndex } from "./history-index.ts";
import { pack, unpack } from "./packing.ts";
import { entriesToDrop } from "./retention.ts";

/** A running build's summary is posted at least this often, so one that is much older has lost its scheduler. */
export const HEARTBEAT_MS = 30_000;
const LOST_MS = 3 * HEARTBEAT_MS;
/** A lost build waits this long for a scheduler to take it over, before it joins the history as failed. */
const ABANDONED_MS = 10 * 60_000;
/** The history answers without the running builds if Redis is silent for this long. */
const RUNNING_MS = 2000;
const TIDY_MS = 15_000;
const TIDY_ALL_MS = 3600_000;
const MOST_SNAPSHOT_BYTES = 2 << 20;
const MOST_FOUND = 5;
export const LOST_BUILD = "the farm lost this build before it ended";

/** All that a build's page needs. The logs and files that its events name are in the cache, and may be evicted. */
export interface BuildRecord {
  readonly format: 1;
  readonly id: string;
  readonly events: readonly BuildEvent[];
  readonly outline?: readonly TargetOutline[];
}

export interface KnownBuilds {
  /** Newest first. */
  readonly builds: readonly BuildSummary[];
  readonly days: readonly Day[];
  readonly lacksRunning?: boolean;
}

type HistoryBackend = Pick<Backend, "storageOf" | "summaries" | "notes">;

/**
 * One tenant's builds. A running build has only a summary, in Redis. At its end it moves to the store, where it has a
 * record and an entry in the index. If its scheduler dies before that, the next one to tidy moves it.
 */
export class TenantHistory {
  readonly index: HistoryIndex;
  readonly storage: Storage;
  /** Whether this process has added to the index since it last tidied. */
  hasGrown = false;

  constructor(
    private readonly backend: HistoryBackend,
    private readonly tenant: string,
  ) {
    this.storage = backend.storageOf(tenant);
    this.index = new HistoryIndex(this.storage.history);
  }

  post(summary: BuildSummary): Promise<void> {
    return this.backend.summaries.put(
      this.tenant,
      summary.id,
      JSON.stringify({ ...summary, postedAt: Date.now() }),
    );
  }

  /** For a build that runs elsewhere, and so has no log here. */
  async postSnapshot(summary: BuildSummary, record: BuildRecord): Promise<void> {
    const bytes = await pack(JSON.stringify(record));
    const note = {
      key: this.snapshotKey(summary.id),
      text: bytes.toString("base64"),
      lastsMs: 2 * ABANDONED_MS,
    };
    if (bytes.length <= MOST_SNAPSHOT_BYTES) await this.backend.notes.put([note]);
    await this.post(summary);
  }

  /** The entry is written first, so that no record can be left that the index does not count. */
  async archive(summary: BuildSummary, record: BuildRecord): Promise<void> {
    const bytes = await pack(JSON.stringify(record));
    const findings = encodeFindings(findingsIn(new BuildState(record.id, record.events)));
    await this.index.add([{ summary, bytes: bytes.length, findings, isAnalysed: false }]);
    await this.storage.history.put(recordName(record.id), bytes);
    this.hasGrown = true;
    await this.backend.summaries.remove(this.tenant, record.id);
    if (summary.isLocal) await this.backend.notes.take(this.snapshotKey(record.id));
  }

  /** Ends a build whose scheduler is known to be gone, at the last time that it was heard of. */
  async archiveLost(state: BuildState): Promise<BuildDone> {
    const { postedAt = 0 } = (await this.current()).find(({ id }) => id === state.id) ?? {};
    const at = state.events().reduce((last, one) => Math.max(last, ("at" in one && one.at) || 0), postedAt);
    const done: BuildDone = { type: "done", status: "failed", error: LOST_BUILD, at };
    state.apply(done);
    const summary = state.summary();
    if (summary)
      await this.archive({ ...summary, isLost: true }, { format: 1, id: state.id, events: state.events() });
    return done;
  }

  /** The builds that are not in the index yet. */
  async current(): Promise<BuildSummary[]> {
    return (await this.backend.summaries.list(this.tenant)).map((text) => JSON.parse(text) as BuildSummary);
  }

  async list(): Promise<KnownBuilds> {
    // In this order, a build that ends meanwhile is found in one or both.
    const current = await briefly(RUNNING_MS, this.current());
    const days = await this.index.read();
    const byId = new Map(current?.map((summary) => [summary.id, unlessLost(summary)]));
    const builds = [...byId.values()];
    for (const { entries } of days)
      for (const { summary } of entries) if (!byId.has(summary.id)) builds.push(summary);
    return {
      builds: builds.sort((a, b) => b.started - a.started),
      days,
      lacksRunning: !current || undefined,
    };
  }

  async find(prefix: string): Promise<string[]> {
    const ids = (await this.list()).builds.map(({ id }) => id).filter((id) => id.startsWith(prefix));
    return ids.includes(prefix) ? [prefix] : ids.slice(0, MOST_FOUND);
  }

  /** Undefined unless the build has ended and has been archived. */
  async record(id: string): Promise<BuildRecord | undefined> {
    return parseRecord(BUILD_ID.test(id) ? await this.storage.history.get(recordName(id)) : undefined);
  }

  /** As much as is known of a build that has neither a record nor a log. */
  async remains(id: string): Promise<BuildRecord | undefined> {
    const summary = (await this.list()).builds.find((one) => one.id === id);
    return summary && ((await this.record(id)) ?? this.recordFrom(summary));
  }

  async tidy(retention: Retention): Promise<void> {
    this.hasGrown = false;
    for (const summary of (await briefly(RUNNING_MS, this.current())) ?? []) {
      const silence = Date.now() - (summary.postedAt ?? 0);
      if (silence < (hasEnded(summary) ? Math.min(TIDY_MS, retention.keepMs) : ABANDONED_MS)) continue;
      await this.archive(unlessLost(summary), await this.recordFrom(unlessLost(summary)));
    }
    const days = await this.index.read();
    const dropped = entriesToDrop(
      days.flatMap(({ entries }) => entries),
      retention,
      Date.now(),
    );
    await this.storage.history.remove([...dropped].map(({ summary }) => recordName(summary.id)));
    for (const day of days) await this.index.rewrite(day, dropped);
  }

  private async recordFrom(summary: BuildSummary): Promise<BuildRecord> {
    const { id, project, graph, user, host, origin, isLocal, status, started, ended, planned, record } =
      summary;
    const [note] = isLocal ? await this.backend.notes.get([this.snapshotKey(id)]) : [];
    const snapshot = await parseRecord(note === undefined ? undefined : Buffer.from(note, "base64"));
    const stored = record && (await readRecord(this.storage.blobs, record))?.events();
    const events: readonly BuildEvent[] = stored ??
      snapshot?.events ?? [
        { type: "opened", at: started, project, graph, user, host, origin, isLocal },
        { type: "planned", steps: planned },
        { type: "notice", message: "the steps of this build are not on record" },
      ];
    const lacksEnd = status !== "queued" && status !== "running" && events.at(-1)?.type !== "done";
    const error = summary.isLost ? LOST_BUILD : undefined;
    const end: BuildEvent[] = lacksEnd ? [{ type: "done", status, at: ended, error }] : [];
    return { format: 1, id, events: [...events, ...end], outline: snapshot?.outline };
  }

  private snapshotKey(id: string): string {
    return `snapshot:${tenantPrefixOf(this.tenant)}${id}`;
  }
}

/** The histories of all of a farm's tenants. */
export class FarmHistory {
  readonly of: ReturnType<typeof perTenant<TenantHistory>>;

  constructor(backend: HistoryBackend) {
    this.of = perTenant((tenant) => new TenantHistory(backend, tenant));
  }

  /** Keeps each tenant's history within the limits, until the returned function is called. */
  startTidying(retention: Retention, logger: Logger): () => void {
    const warn = (error: unknown): void =>
      logger.warn({ error: messageOf(error) }, "cannot tidy the history");
    const usualMs = Math.min(TIDY_ALL_MS, retention.keepMs / 4);
    let lastOfAll = -Infinity;
    const tidy = async (): Promise<void> => {
      const isForAll = performance.now() - lastOfAll > usualMs;
      if (isForAll) {
        lastOfAll = performance.now();
        for (const name of await this.of().storage.history.list("tenants"))
          if (TENANT_NAME.test(name.slice(0, -1))) this.of(name.slice(0, -1));
      }
      for (const history of this.of.all())
        if (isForAll || history.hasGrown) await history.tidy(retention).catch(warn);
    };
    return every(Math.max(1000, Math.min(TIDY_MS, usualMs)), tidy, warn);
  }
}

function recordName(id: string): string {
  return `builds/${id}.json.gz`;
}

async function parseRecord(bytes: Uint8Array | undefined): Promise<BuildRecord | undefined> {
  const text = bytes && (await unpack(bytes));
  return text === undefined ? undefined : (JSON.parse(text) as BuildRecord);
}

/** Shows a build as failed if its scheduler was killed and no other has taken it over. */
function unlessLost(summary: BuildSummary): BuildSummary {
  const { postedAt = Infinity } = summary;
  return !hasEnded(summary) && postedAt < Date.now() - LOST_MS
    ? { ...summary, status: "failed", ended: postedAt, isLost: true }
    : summary;
}
