import { getOrMake } from "../../core/maps.ts";
import { type Properties, type Repository, type RepositoryPolicy, valueOf } from "../model/types.ts";

/** A repository as it was declared. Mirrors, proxies and credentials come in when it is asked. */
export interface RepoSource {
  readonly id: string;
  readonly url: string;
  readonly releases?: RepositoryPolicy;
  readonly snapshots?: RepositoryPolicy;
  /** Whether the user or their project declared it. Any other POM could claim a server's id, and gets no login. */
  readonly trusted: boolean;
  /** Patterns for the artifacts that it is bound to. */
  readonly only?: readonly string[];
}

export const BINDING = "bygg.repository.";

/** Pass `properties` only for the project's own repositories. They are trusted, and `bygg.repository.ID` binds one. */
export function repoSourcesOf(repositories: readonly Repository[], properties?: Properties): RepoSource[] {
  return repositories.flatMap(({ id = "", url, layout, releases, snapshots }) => {
    const only = valueOf(properties, BINDING + id)
      ?.split(/\s+/)
      .filter(Boolean);
    return url && layout !== "legacy"
      ? [{ id, url, releases, snapshots, trusted: properties !== undefined, only }]
      : [];
  });
}

/** Appends the repositories whose id is new. If there are none, it returns `first` itself. */
export function joinSources(
  first: readonly RepoSource[],
  second: readonly RepoSource[],
): readonly RepoSource[] {
  if (second.length === 0) return first;
  const ids = new Set(first.map(({ id }) => id));
  const added = second.filter(({ id }) => !ids.has(id) && ids.add(id));
  return added.length === 0 ? first : [...first, ...added];
}

const keys = new WeakMap<readonly RepoSource[], string>();
const interned = new Map<string, string>();

/** A short text that equal lists share, within this process. */
export function keyOfSources(sources: readonly RepoSource[]): string {
  return getOrMake(keys, sources, () =>
    getOrMake(interned, JSON.stringify(sources), () => `${interned.size}`),
  );
}
