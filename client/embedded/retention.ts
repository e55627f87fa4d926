import { UsageError } from "../../core/errors.ts";
import type { Retention } from "../../core/retention.ts";
import { variable } from "../environment.ts";

/** The default limit of a store on this machine's disk. */
export const USUAL_STORE_BYTES = 20 * 2 ** 30;
const USUAL_IDLE_BYTES = 512 * 2 ** 20;
const UNIT_MS = { s: 1000, m: 60_000, h: 3600_000, d: 24 * 3600_000 };

/** The limits of the embedded farm's store. Clients mark each blob that they use, so a short `keepMs` is enough. */
export function ownRetention(): Retention {
  return {
    maxBytes: variable("BYGG_STORE_SIZE", parseBytes) ?? USUAL_STORE_BYTES,
    keepMs: variable("BYGG_KEEP_RECENT", parseMilliseconds) ?? 10 * UNIT_MS.m,
  };
}

export const USUAL_HISTORY = { time: "30d", size: "2G", ownSize: "256M" };

/** The limits of the embedded farm's history of builds. */
export function ownHistoryRetention(): Retention {
  return {
    maxBytes: variable("BYGG_HISTORY_SIZE", parseBytes) ?? parseBytes(USUAL_HISTORY.ownSize),
    keepMs: variable("BYGG_HISTORY_TIME", parseMilliseconds) ?? parseMilliseconds(USUAL_HISTORY.time),
  };
}

/** The memory that the embedded farm may hold, with its JVMs, while nobody builds. */
export function idleMemory(): number {
  return variable("BYGG_IDLE_MEMORY", parseBytes) ?? USUAL_IDLE_BYTES;
}

export function parseBytes(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/i.exec(text) ?? [];
  const bytes = Math.floor(Number(amount) * 1024 ** (unit ? "kmgt".indexOf(unit.toLowerCase()) + 1 : 0));
  if (bytes >= 1 && Number.isSafeInteger(bytes)) return bytes;
  throw new UsageError("It must be a size such as 500M or 20G.");
}

export function parseMilliseconds(text: string): number {
  const [, amount, unit] = /^(\d{1,6}(?:\.\d+)?) ?([smhd])$/.exec(text) ?? [];
  if (unit && Number(amount) > 0) return Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS];
  throw new UsageError("It must be a time such as 90s, 30m, 3h or 7d.");
}
