import type { Stores } from "../../core/action-cache.ts";
import type { RepositoryAccess } from "../../core/builds.ts";
import type { Fetcher } from "../../maven/rules/delegate/options.ts";

/** For the steps of one user with their `access`, or else of anyone, with this process's own settings. */
export function fetcherFor(
  home: string,
  access: RepositoryAccess | undefined,
  sharedStores?: Stores,
): () => Promise<Fetcher> {
  return async () => (await import("../../maven/plugins/fetcher.ts")).openFetcher(home, access, sharedStores);
}
