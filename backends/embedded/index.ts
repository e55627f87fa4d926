import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { perTenant, tenantPrefixOf } from "../../core/access.ts";
import {
  type Backend,
  DURABLE_FOLDER,
  FORMAT_VERSION,
  HISTORY_FOLDER,
  type Storage,
} from "../../core/backend.ts";
import { type Evicted, type Retention, sweepIntervalOf } from "../../core/retention.ts";
import { BlobFolder } from "../../files/blob-folder.ts";
import { evictFiles } from "../../files/eviction.ts";
import { statIfPresent, writeAtomically } from "../../files/system.ts";
import { DiskBuildLog } from "./build-log.ts";
import { DurableFolder } from "./durable-store.ts";
import { DiskFaults } from "./faults.ts";
import { MemoryNotes } from "./notes.ts";
import { OwnerFiles } from "./owner-files.ts";
import { MemoryPools } from "./pools.ts";
import { MemoryQueue } from "./queue.ts";
import { ResultFolder } from "./results.ts";
import { historyFolder, summaryFolder, tokenFolder } from "./text-folders.ts";

export { MemoryPools, MemoryQueue };

const EVICTED_FOLDERS = ["cas", "ac", "tenants", "local-results"];

export function openEmbeddedBackend(home: string): Backend {
  const dir = join(home, FORMAT_VERSION);
  const faults = new DiskFaults(dir);
  const owners = new OwnerFiles(join(dir, "running"));
  const storageOf = perTenant((tenant): Storage => {
    const blobs = new BlobFolder(join(dir, tenantPrefixOf(tenant), "cas"));
    return {
      blobs: faults.blobs(blobs),
      results: faults.results(new ResultFolder(join(dir, tenantPrefixOf(tenant), "ac"))),
      durable: new DurableFolder(join(dir, DURABLE_FOLDER, tenantPrefixOf(tenant)), faults),
      history: historyFolder(join(dir, HISTORY_FOLDER, tenantPrefixOf(tenant))),
      direct: {
        findLost: (digests) => faults.guard(blobs.findMissing(digests)),
        findByHash: (hash) => faults.guard(blobs.findByHash(hash)),
      },
    };
  });

  /** A file records the last eviction, so that short-lived processes also evict when it is due. */
  async function evict(retention: Retention): Promise<Evicted | undefined> {
    const stamp = join(dir, "swept");
    const last = statIfPresent(stamp)?.mtimeMs;
    if (last !== undefined && Math.abs(Date.now() - last) < sweepIntervalOf(retention)) return undefined;
    try {
      writeAtomically(stamp, "");
    } catch {
      // The disk may be full, which makes the eviction all the more needed.
    }
    const floor = Math.min(Date.now(), owners.oldestStart()) - retention.keepMs;
    const folders = EVICTED_FOLDERS.map((name) => join(dir, name));
    return evictFiles(folders, retention.maxBytes, floor);
  }

  return {
    ...storageOf(),
    storageOf,
    summaries: summaryFolder(join(dir, "summaries")),
    notes: new MemoryNotes(),
    tokens: tokenFolder(join(dir, "tokens")),
    queue: new MemoryQueue(),
    pools: new MemoryPools(),
    builds: faults.builds(new DiskBuildLog(join(dir, "builds"), owners)),
    evict: (retention) => faults.guard(evict(retention)),
    check: async () => void (await faults.guard(mkdir(dir, { recursive: true }))),
    close: async () => {},
  };
}
