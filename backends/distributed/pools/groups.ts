import type { WorkerGroup } from "../../../core/backend.ts";
import { groupBy } from "../../../core/maps.ts";
import type { MemberRecord } from "./records.ts";

/** Each costs every survey a question. The workers of a further group still take the steps that they fit. */
const MOST_GROUPS = 16;
const NAMES_SHOWN = 3;
/** A group gets builds from a busy larger one only if it has this share of the pool's slots. */
const LEAST_SHARE = 0.2;

/** The members of a pool that have one toolchain, newest first. */
export interface MemberGroup {
  readonly members: readonly MemberRecord[];
  readonly group: WorkerGroup | undefined;
}

const sum = (members: readonly MemberRecord[], field: "slots" | "busy"): number =>
  members.reduce((total, member) => total + (member[field] ?? 0), 0);

/**
 * Divides a pool's members, which come newest first, and puts first the group that a new build should use. That is the
 * largest, whose toolchain most results have, unless it is full and another can take a fair part of the work.
 */
export function groupsOf(all: readonly MemberRecord[]): MemberGroup[] {
  const bySize = [...groupBy(all, ({ toolchain }) => toolchain ?? "").values()].sort(
    (a, b) => sum(b, "slots") - sum(a, "slots"),
  );
  const least = LEAST_SHARE * sum(all, "slots");
  const free = bySize.find((some) => sum(some, "slots") >= least && sum(some, "busy") < sum(some, "slots"));
  return [...new Set([...(free ? [free] : []), ...bySize])].slice(0, MOST_GROUPS).map((members) => {
    const id = members[0]?.toolchain;
    const names = members.slice(0, NAMES_SHOWN).map(({ worker }) => worker);
    const size = { workers: members.length, slots: sum(members, "slots") };
    return { members, group: id === undefined ? undefined : { id, names, ...size } };
  });
}
