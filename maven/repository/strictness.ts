import type { Checksum, Inspection } from "./inspect.ts";

/** Maven's checksum policies, and `verify`, the default: a checksum may be absent, but not wrong. */
export type Strictness = "fail" | "verify" | "warn" | "ignore";

export function strictnessOf(policy: string | undefined): Strictness {
  return policy === "fail" || policy === "warn" || policy === "ignore" ? policy : "verify";
}

/** What became of a file's checksum when it was downloaded. */
export type Assurance = "verified" | "unsummed" | "doubted";

/** A copy that a lax run accepted does not do for a stricter one. */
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
