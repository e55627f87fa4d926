import { tenantPrefixOf } from "./access.ts";
import type { Digest } from "./digest.ts";

/** The key under which a worker posts a running action's log. Builds that share the run also share the log. */
export function liveLogKey(tenant: string, action: Digest): string {
  return `log:${tenantPrefixOf(tenant)}${action}`;
}
