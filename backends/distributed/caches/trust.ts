/** For how long after a check against S3 one reader believes what Redis says of the bucket without another. */
export interface Trust {
  readonly lastsMs: number;
  checkedAt?: number;
}

export const TRUSTED_MS = 1000;

export function isCheckDue({ lastsMs, checkedAt = -Infinity }: Trust, now: number): boolean {
  return now - checkedAt >= lastsMs;
}
