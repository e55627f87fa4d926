interface Table<K, V> {
  has(key: K): boolean;
  get(key: K): V | undefined;
  set(key: K, value: V): unknown;
}

/** Returns a key's value in a Map or WeakMap, making it on first use. Undefined is remembered like any value. */
export function getOrMake<K, V>(table: Table<K, V>, key: K, make: () => NoInfer<V>): V {
  if (!table.has(key)) table.set(key, make());
  return table.get(key) as V;
}

export function addTo<K, V>(lists: Map<K, V[]>, key: K, item: V): void {
  getOrMake(lists, key, () => []).push(item);
}

/** Groups items by key, in the order in which each key first appears. Node 20 lacks `Map.groupBy`. */
export function groupBy<K, V>(items: Iterable<V>, keyOf: (item: V) => K): Map<K, V[]> {
  const groups = new Map<K, V[]>();
  for (const item of items) addTo(groups, keyOf(item), item);
  return groups;
}

export type Memo = <T>(key: string, work: () => T) => T;

/** Returns a cache for results of several types. Each key must always be used with the same type. */
export function memoizer(): Memo {
  const known = new Map<string, unknown>();
  return <T>(key: string, work: () => T): T => getOrMake(known, key, work) as T;
}
