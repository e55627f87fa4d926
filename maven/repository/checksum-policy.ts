import type { Checksum, Inspection } from "./inspect.ts";

/** Maven's checksum policies, and `verify`, the default: a checksum may be absent, but not wrong. */
export type ChecksumPolicy = "fail" | "verify" | "warn" | "ignore";

export function policyOf(policy: string | undefined): ChecksumPolicy {
  return policy === "fail" || policy === "warn" || policy === "ignore" ? policy : "verify";
}

/** How a download was checked: its checksum matched, there was none, or it was wrong or ignored. */
export type Verification = "verified" | "unsummed" | "doubted";

/** Whether a cached download may be used under a policy. One that a lax run accepted does not do for a strict run. */
export function suffices(assurance: Verification, policy: ChecksumPolicy): boolean {
  return assurance === "verified" || (policy !== "fail" && (assurance === "unsummed" || policy !== "verify"));
}

/** Why a file cannot be accepted, if it cannot. */
export function faultIn(
  { damage, mismatch }: Inspection,
  checksum: Checksum | undefined,
  policy: ChecksumPolicy,
  warn: (warning: string) => void,
): string | undefined {
  if (damage) return damage;
  if (!checksum) return policy === "fail" ? "it has no checksum, and checksums are strict" : undefined;
  if (!mismatch || policy === "ignore") return undefined;
  if (policy !== "warn") return `${mismatch}; if you trust the file, pass --lax-checksums`;
  warn(mismatch);
  return undefined;
}
