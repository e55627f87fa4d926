import { lostBlobsIn } from "../../core/errors.ts";
import type { Read } from "../../core/offer/messages.ts";
import { READ_SETS } from "../../core/offer/read-set.ts";
import { readRecord, recordsOf } from "../../services/insight/records.ts";
import type { Checkout } from "../checkout.ts";
import type { FarmOptions } from "../farm-choice.ts";
import type { Plan } from "../plan/plan.ts";
import { guessProjectName } from "../project-name.ts";
import { storesOf } from "../stores.ts";

/** What each step read when it last ran or was found in the cache, as this checkout's records and the farm's tell. */
export async function recordedReads(
  plan: Plan,
  { farm }: FarmOptions,
  checkout: Checkout,
): Promise<Map<string, readonly Read[]>> {
  const stores = await storesOf({ farm, exec: farm ? "local" : "farm" }, checkout.home);
  const shared = await recordsOf(stores, plan.name ?? guessProjectName(plan.root));
  const wanted = new Set(plan.targets.map(({ name }) => name));
  const found = new Map<string, readonly Read[]>();
  for (const digest of new Set([...checkout.buildRecords(), ...shared])) {
    for (const { target, observed } of (await readRecord(stores.blobs, digest))?.finished.values() ?? []) {
      if (!observed || !wanted.has(target) || found.has(target)) continue;
      // A read set may have been evicted, or be private to another user. Its step then has no record.
      const [set] = await READ_SETS.read(stores.blobs, [observed.reads]).catch((error: unknown) =>
        lostBlobsIn(error) ? [] : Promise.reject(error as Error),
      );
      if (set) found.set(target, set.reads);
    }
  }
  return found;
}
