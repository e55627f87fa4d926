import type { Redis } from "ioredis";

/** Redis's counters, as they are now. One that it lacks is 0. */
export async function countersOf(redis: Redis): Promise<(name: string) => number> {
  const info = await redis.info("everything");
  return (name) => Number(new RegExp(`^${name}[:=]([\\d.]+)`, "m").exec(info)?.[1] ?? 0);
}
