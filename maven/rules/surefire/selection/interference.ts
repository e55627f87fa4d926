import { addTo } from "../../../../core/maps.ts";
import { isWithin } from "../../../../core/paths.ts";
import type { ClassRecord, Leftover } from "./class-result.ts";

/*
 * Selection takes it that no class needs another, or is broken by one. Where it can be seen that one leaves something
 * changed which a later one uses, the later one's result holds only with that same change before it. The names are:
 *
 *   setting METHOD   a setting of the whole JVM, such as the default locale; every class uses these, unless they are of the network
 *   property NAME    a system property
 *   field NAME       a static field that is not final
 *   file PATH        a file, by its virtual path
 *
 * Among a class's `uses` are also `properties`, for all of them, `tree PATH` and `network`.
 */

/** The JDK reads these for a connection. */
export const OF_THE_NETWORK =
  /^(setting javax?\.net\.(?!URL)|property (sun\.net|jdk\.(http|tls)|javax?\.net|https?)\.)/;

export type Party = Pick<ClassRecord, "name" | "leaves" | "found" | "uses" | "setters">;

/** What the classes so far have left changed, and which of them did. */
export class Leftovers {
  private readonly all = new Map<string, { readonly leftover: Leftover; readonly by: string }>();

  add({ name, leaves }: Pick<Party, "name" | "leaves">): void {
    for (const leftover of leaves) {
      if (leftover[1] === "") this.all.delete(leftover[0]);
      else this.all.set(leftover[0], { leftover, by: name });
    }
  }

  has(name: string): boolean {
    return this.all.has(name);
  }

  /** A new JVM finds only the files. */
  keepFiles(): void {
    for (const name of this.all.keys()) if (!name.startsWith("file ")) this.all.delete(name);
  }

  /** Returns those that bear on a class. What it would have set in the same way by itself does not. */
  foundBy(party: Omit<Party, "found">): { leftover: Leftover; by: string }[] {
    if (this.all.size === 0) return [];
    const [uses, setters] = [new Set(party.uses), new Set(party.setters)];
    const trees = party.uses.flatMap((use) => (use.startsWith("tree ") ? use.slice("tree ".length) : []));
    const isUsed = (name: string): boolean =>
      (OF_THE_NETWORK.test(name) && name.startsWith("setting ")
        ? uses.has("network")
        : name.startsWith("setting ")) ||
      uses.has(name) ||
      (name.startsWith("property ") && uses.has("properties")) ||
      (name.startsWith("file ") && trees.some((tree) => isWithin(name.slice("file ".length), tree)));
    return [...this.all.values()].filter(({ leftover: [name, value, by] }) => {
      const isOwn =
        by.length > 0
          ? by.every((method) => setters.has(method))
          : party.leaves.some((own) => own[0] === name && own[1] === value);
      return isUsed(name) && !isOwn;
    });
  }
}

export interface Interference {
  /** For each class, the earlier ones that leave something which it uses. */
  readonly needs: ReadonlyMap<string, readonly string[]>;
  /** The classes that found something other than what those leave, with the name of one such thing. */
  readonly stale: ReadonlyMap<string, string>;
}

/** Goes through the classes in the order in which all would run. */
export function interferenceAmong(parties: readonly Party[], isJvmReused: boolean): Interference {
  const [needs, stale] = [new Map<string, string[]>(), new Map<string, string>()];
  const leftovers = new Leftovers();
  for (const party of parties) {
    const expected = leftovers.foundBy(party);
    const values = new Map(expected.map(({ leftover: [name, value] }) => [name, value]));
    const found = new Map(party.found.map(([name, value]) => [name, value]));
    const differs = [...values.keys(), ...found.keys()].find((name) => values.get(name) !== found.get(name));
    if (differs !== undefined) stale.set(party.name, differs);
    for (const { by } of expected) addTo(needs, party.name, by);
    leftovers.add(party);
    if (!isJvmReused) leftovers.keepFiles();
  }
  return { needs, stale };
}

/** Adds the classes that these need, and those that they need in turn. */
export function withNeeded(
  names: Iterable<string>,
  needsOf: (name: string) => readonly string[] | undefined,
): Set<string> {
  const all = new Set(names);
  for (const name of all) for (const other of needsOf(name) ?? []) all.add(other);
  return all;
}
