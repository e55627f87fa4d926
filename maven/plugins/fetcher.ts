import type { Stores } from "../../core/action-cache.ts";
import type { RepositoryAccess } from "../../core/builds.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import { NotFoundError } from "../errors.ts";
import type { MavenEnvironment } from "../invocation.ts";
import { EVERY_VERSION } from "../range.ts";
import type { Repositories } from "../repository/repositories.ts";
import { joinSources, type RepoSource } from "../repository/sources.ts";
import type { Fetcher, FetchLock, RemoteRepository } from "../rules/delegate/options.ts";
import { Session } from "../session.ts";

/** Gets what a plugin asks for as it runs. The plugin sees the file, and nothing of the settings. */
export function openFetcher(
  home: string,
  access: RepositoryAccess | undefined,
  sharedStores: Stores | undefined,
): Fetcher {
  const { settings, globalSettings, offline = false, properties = {}, env = process.env } = access ?? {};
  const mavenEnv: MavenEnvironment = {
    home,
    reader: UNRECORDED,
    env,
    invocation: {
      properties,
      profiles: { active: [], inactive: [] },
      offline,
      update: false,
      settings,
      globalSettings,
    },
    machine: { properties: {} },
    observer: { notice: () => {}, downloading: () => () => {} },
    sharedStores: sharedStores && (async () => sharedStores),
  };
  const session = new Session(mavenEnv, home, "", "replace");
  let updating: Session | undefined;
  const repositoriesFor = (lock: FetchLock | undefined): Repositories => {
    if (!lock) return session.tools;
    const invocation = { ...mavenEnv.invocation, update: true };
    updating ??= new Session({ ...mavenEnv, invocation }, home, "", "replace");
    return updating.repositoriesUnder(lock.pins, lock.used);
  };
  // Anyone may write a POM for a shared worker, so its repositories get no credentials and no local folder.
  const sourcesOf = (remotes: readonly RemoteRepository[]): readonly RepoSource[] => {
    const named = remotes
      .filter(({ url }) => access !== undefined || /^https?:/.test(url))
      .map(({ id, url, releases, snapshots }) => ({
        id,
        url,
        releases: { enabled: String(releases) },
        snapshots: { enabled: String(snapshots) },
        trusted: access?.own.includes(`${id} ${url}`) ?? false,
      }));
    return joinSources([], access ? [...named, ...session.external] : [...session.external, ...named]);
  };
  return {
    async file(artifact, remotes, lock) {
      try {
        return await repositoriesFor(lock).file(artifact, sourcesOf(remotes));
      } catch (error) {
        // A file that is missing in an offline run may be there in the next, so its absence must not be
        // recorded.
        if (error instanceof NotFoundError && !offline && !session.settings.offline) return undefined;
        throw error;
      }
    },
    versions(name, remotes, lock) {
      const [groupId = "", artifactId = ""] = name.split(":");
      return repositoriesFor(lock).versions(
        { groupId, artifactId, version: EVERY_VERSION },
        sourcesOf(remotes),
      );
    },
  };
}
