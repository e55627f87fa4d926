import type { HostReport } from "../backend.ts";
import { sha256 } from "../digest.ts";
import { formatProbe, NO_NETWORK, normalisePlatform, PROPERTY } from "../platform.ts";
import { DEFAULT_PATH } from "../step.ts";
import type { StringMap } from "./action.ts";
import type { NameValuePairs } from "./foreign.ts";

/** What a foreign action's platform asks of a worker. */
export interface PlatformRequirements {
  /** The properties, under the names and values that workers report. */
  readonly properties: NameValuePairs;
  readonly network: boolean;
}

/** These properties are hints, or only vary the action's key, so no worker has to match them. */
const UNMATCHED = new Set(["persistentworkerkey", "persistentworkerprotocol", "cache-silo-key"]);
const NETWORK = new Set(["network", "dockernetwork"]);

export function platformRequirementsOf(platform: NameValuePairs): PlatformRequirements {
  const properties: (readonly [string, string])[] = [];
  let network = false;
  for (const [name, value] of platform) {
    const lower = name.toLowerCase();
    if (NETWORK.has(lower)) network ||= !/^(|off|none|false|0)$/i.test(value);
    else if (lower === PROPERTY.pool) properties.push([PROPERTY.pool, value]);
    else if (!UNMATCHED.has(lower)) properties.push(...Object.entries(normalisePlatform({ [name]: value })));
  }
  return { properties, network };
}

/** The requirements that a host does not meet, each as NAME=VALUE. */
export function unmetBy({ properties, network }: PlatformRequirements, host: StringMap): string[] {
  const lacks = properties.filter(([name, value]) => host[name] !== value).map((pair) => pair.join("="));
  return network && !(PROPERTY.network in host) ? [...lacks, NO_NETWORK] : lacks;
}

export const IMAGE_PROBE = formatProbe({ tool: "", path: DEFAULT_PATH });

/**
 * A foreign action may call the worker's own compiler, and its key does not say which that is. So its result
 * names the pool and that pool's installed programs, and counts only while the pool has the same.
 */
export function originOf({ properties, programs }: HostReport): string | undefined {
  const image = programs[IMAGE_PROBE];
  if (image === undefined) return undefined;
  const system = [PROPERTY.os, PROPERTY.isa, PROPERTY.release].map((name) => properties[name]);
  return `${properties[PROPERTY.pool]}/${sha256(JSON.stringify([system, image])).slice(0, 32)}`;
}

export function poolOf(origin: string): string {
  return origin.slice(0, origin.indexOf("/"));
}
