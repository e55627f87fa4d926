import type { Stores } from "../../core/action-cache.ts";
import type { BlobStore } from "../../core/backend.ts";
import { copyBlobs } from "../../core/blobs.ts";
import type { DashboardAddress } from "../../core/builds.ts";
import type { BuildState } from "../../core/insight/build-state.ts";
import { outputsOf } from "../insight/outputs.ts";
import { reportsAmong } from "../insight/test-reports.ts";
import { type BuildRecord, HEARTBEAT_MS } from "./history.ts";
import { pack } from "./packing.ts";

/** A farm whose cache a build on this machine uses. */
export interface SharedFarm extends Stores {
  readonly url: string;
  /** Takes a packed BuildRecord. Rejects if the token may only read, or the farm is of an older release. */
  report(record: Uint8Array): Promise<DashboardAddress | undefined>;
}

/** A large build is reported less often, so that it sends about this much. */
const BYTES_PER_MS = 20;

/** Lists a build that runs on this machine on a shared farm, by sending its whole state now and then. */
export class BuildMirror {
  private sending: Promise<unknown> = Promise.resolve();
  private pausedUntil = Infinity;
  private isRefused = false;

  constructor(
    private readonly farm: SharedFarm,
    private readonly record: () => BuildRecord,
  ) {}

  /** Resolves with where the build can be seen, or with undefined if the farm does not list it. */
  start(): Promise<{ dashboard: DashboardAddress | undefined; farm: string } | undefined> {
    return this.send().then(
      (dashboard) => ({ dashboard, farm: this.farm.url }),
      () => void (this.isRefused = true),
    );
  }

  update(): void {
    if (performance.now() >= this.pausedUntil) this.send().catch(() => {});
  }

  /** `blobs` are this machine's. */
  async close(state: BuildState, blobs: BlobStore): Promise<void> {
    await Promise.allSettled([this.send(), this.shareFailures(state, blobs)]);
  }

  private send(): Promise<DashboardAddress | undefined> {
    this.pausedUntil = Infinity;
    const sent = this.sending.then(async () => {
      if (this.isRefused) return undefined;
      const bytes = await pack(JSON.stringify(this.record()));
      const pause = Math.min(bytes.length / BYTES_PER_MS, HEARTBEAT_MS / 2);
      return this.farm.report(bytes).finally(() => (this.pausedUntil = performance.now() + pause));
    });
    this.sending = sent.catch(() => {});
    return sent;
  }

  /** The cache has the logs of the steps that passed. What used a private value stays here, as its result does. */
  private async shareFailures({ opened, finished }: BuildState, blobs: BlobStore): Promise<void> {
    if (!opened || (await this.farm.mayShare?.()) === false) return;
    const shared = [opened.graph];
    for (const step of finished.values()) {
      const { status, volatile, action, observed, log, outputs, hidden } = step;
      if (!(status === "failed" || (status === "ran" && volatile)) || !action || observed?.isPrivate)
        continue;
      const trees = (hidden ?? outputs ?? []).flatMap((one) => (one.kind === "directory" ? one.tree : []));
      const reports = reportsAmong((await outputsOf(step, blobs)) ?? []).map(({ digest }) => digest);
      shared.push(...(log ? [log] : []), ...trees, ...reports);
    }
    await copyBlobs(blobs, this.farm.blobs, shared);
  }
}
