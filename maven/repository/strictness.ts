import type { Checksum, Inspection } from "./inspect.ts";

/** Maven's checksum policies, and `verify`, the default: a checksum may be absent, but not wrong. */
export type Strictness = "fail" | "verify" | "warn" | "ignore";

export function strictnessOf(policy: string | undefined): Strictness {
  return policy === "fail" || policy === "warn" || policy === "ignore" ? policy : "verify";
}

/** How a download was checked: its checksum matched, there was none, or it was wrong or ignored. */
export type Assurance = "verified" | "unsummed" | "doubted";

/** Whether a cached download may be used under a policy. One that a lax run accepted does not do for a strict run. */
export function suffices(assurance: Assurance, strictness: Strictness): boolean {
  return (
    assurance === "verified" ||
    (strictness !== "fail" && (assurance === "unsummed" || strictness !== "verify"))
  );
}

/** Why a file cannot be accepted, if it cannot. */
export function judge(
  { damage, mismatch }: Inspection,
  checksum: Checksum | undefined,
  strictness: Strictness,
  warn: (warning: string) => void,
): string | undefined {
  if (damage) return damage;
  if (!checksum) return strictness === "fail" ? "it has no checksum, and checksums are strict" : undefined;
  if (!mismatch || strictness === "ignore") return undefined;
  if (strictness !== "warn") return `${mismatch}; if you trust the file, pass --lax-checksums`;
  warn(mismatch);
  return undefined;
}
