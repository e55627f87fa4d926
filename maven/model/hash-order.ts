/**
 * The order in which a Java HashMap gives back what was put in it. In a few places Maven's result depends on
 * that order, so the same result needs the same order.
 */
export function inHashOrder<T>(items: readonly T[], hashOf: (item: T) => number): T[] {
  let buckets = 16;
  while (items.length > buckets * 0.75) buckets *= 2;
  const bucketOf = (item: T): number => (hashOf(item) ^ (hashOf(item) >>> 16)) & (buckets - 1);
  return items.toSorted((a, b) => bucketOf(a) - bucketOf(b));
}

export function stringHash(text: string): number {
  let hash = 0;
  for (let i = 0; i < text.length; i++) hash = (Math.imul(hash, 31) + text.charCodeAt(i)) | 0;
  return hash;
}
