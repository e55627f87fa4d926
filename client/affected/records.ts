import { lostIn } from "../../core/errors.ts";
import type { Read } from "../../core/offer/messages.ts";
import { READ_SETS } from "../../core/offer/read-set.ts";
import type { Plan } from "../plan/plan.ts";
import { readRecord, recordsOf } from "../../services/insight/records.ts";
import { checkoutOf, projectFileOf } from "../project-file.ts";
import { guessProjectName } from "../project-name.ts";
import { openHome } from "../../cli/environment.ts";
import { storesOf } from "../../cli/insight/past.ts";
import type { BuildOptions } from "../../cli/options.ts";

/** What each step read when it last ran or was found in the cache, as this checkout's records and the farm's tell. */
export async function recordedReads(
  plan: Plan,
  options: BuildOptions,
): Promise<Map<string, readonly Read[]>> {
  const home = openHome();
  const checkout = checkoutOf(home, projectFileOf(options));
  const stores = await storesOf({ farm: options.farm, exec: options.farm ? "local" : "farm" }, home);
  const own = [...checkout.read("builds").values()].flatMap(({ record }) => record ?? []).reverse();
  const wanted = new Set(plan.targets.map(({ name }) => name));
  const found = new Map<string, readonly Read[]>();
  for (const digest of new Set([
    ...own,
    ...(await recordsOf(stores, plan.name ?? guessProjectName(plan.root))),
  ])) {
    for (const { target, observed } of (await readRecord(stores.blobs, digest))?.finished.values() ?? []) {
      if (!observed || !wanted.has(target) || found.has(target)) continue;
      // One that has been evicted, or was private to another user, leaves its step without a record.
      const [set] = await READ_SETS.read(stores.blobs, [observed.reads]).catch((error: unknown) =>
        lostIn(error) ? [] : Promise.reject(error as Error),
      );
      if (set) found.set(target, set.reads);
    }
  }
  return found;
}
