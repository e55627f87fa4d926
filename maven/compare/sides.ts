export const SIDES = ["maven", "bygg"] as const;

export type Side = (typeof SIDES)[number];
export type Both<T> = Readonly<Record<Side, T>>;

export const NAMES: Both<string> = { maven: "Maven", bygg: "bygg" };

export function both<T>(make: (side: Side) => T): Both<T> {
  return { maven: make("maven"), bygg: make("bygg") };
}

/** Every key of either map, in order, with what each side has for it. */
export function paired<T>(maps: Both<ReadonlyMap<string, T>>): [string, Both<T | undefined>][] {
  const keys = [...new Set([...maps.maven.keys(), ...maps.bygg.keys()])].sort();
  return keys.map((key) => [key, both((side) => maps[side].get(key))]);
}
