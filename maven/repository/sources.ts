import type { Policy, Properties, Repository } from "../model/types.ts";
import { valueOf } from "../model/types.ts";

/** A repository as it was declared. Mirrors, proxies and credentials come in when it is asked. */
export interface Source {
  readonly id: string;
  readonly url: string;
  readonly releases?: Policy;
  readonly snapshots?: Policy;
  /** The user or their project named it. Anyone's POM can claim the id of one of the user's servers. */
  readonly trusted: boolean;
  /** Patterns for the artifacts that it is bound to. */
  readonly only?: readonly string[];
}

export const BINDING = "bygg.repository.";

/** With properties, they are the project's own, and `bygg.repository.ID` binds one. */
export function sourcesOf(repositories: readonly Repository[], properties?: Properties): Source[] {
  return repositories.flatMap(({ id = "", url, layout, releases, snapshots }) => {
    const only = valueOf(properties, BINDING + id)
      ?.split(/\s+/)
      .filter(Boolean);
    return url && layout !== "legacy"
      ? [{ id, url, releases, snapshots, trusted: properties !== undefined, only }]
      : [];
  });
}

/** The first list, then those of the second whose id is new. It is the same list if there are none. */
export function joinSources(first: readonly Source[], second: readonly Source[]): readonly Source[] {
  if (second.length === 0) return first;
  const ids = new Set(first.map(({ id }) => id));
  const added = second.filter(({ id }) => !ids.has(id) && ids.add(id));
  return added.length === 0 ? first : [...first, ...added];
}

const keys = new WeakMap<readonly Source[], string>();
const interned = new Map<string, string>();

/** A short text that equal lists share, within this process. */
export function keyOfSources(sources: readonly Source[]): string {
  let key = keys.get(sources);
  if (key === undefined) {
    const whole = JSON.stringify(sources);
    key = interned.get(whole) ?? String(interned.size);
    interned.set(whole, key);
    keys.set(sources, key);
  }
  return key;
}
