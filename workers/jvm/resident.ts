import { execFile } from "node:child_process";
import { promisify } from "node:util";

/** The resident bytes of each process group. A JVM leads its own, which also holds its tracer and what it has started. */
export async function residentByGroup(): Promise<Map<number, number>> {
  const { stdout } = await promisify(execFile)("ps", ["-A", "-o", "pgid=", "-o", "rss="], {
    maxBuffer: 16 << 20,
  });
  const groups = new Map<number, number>();
  for (const [, group, kilobytes] of stdout.matchAll(/(\d+) +(\d+)/g))
    groups.set(Number(group), (groups.get(Number(group)) ?? 0) + Number(kilobytes) * 1024);
  return groups;
}
