import { type Digest, hashOf } from "../../core/digest.ts";
import { UsageError } from "../../core/errors.ts";
import { compareVersions, isSnapshot } from "../version.ts";
import { type Artifact, fileIdOf, type Gav, gavOf, layoutOf } from "../artifact.ts";
import { NotFoundError, NotLockedError, RepositoryError } from "../errors.ts";
import type { Observer } from "../invocation.ts";
import { inRange, isRange, parseRange, soleVersionOf } from "../range.ts";
import { Access, type Wish } from "./access.ts";
import { examine, originsOf } from "./folders.ts";
import { LOCK_FILE, noPins, type Pins } from "./lock.ts";
import { buildIn, markedIn, Metadata, type Survey, versionsIn } from "./metadata.ts";
import type { Remote } from "./remotes.ts";
import type { Held } from "./shelf.ts";
import type { Source } from "./sources.ts";

export interface Locking {
  readonly pins: Pins | undefined;
  /** While a lock file is written, what is not pinned is allowed, and a repository's failure is an error. */
  readonly writing: boolean;
}

export function isDynamic(version: string): boolean {
  return isRange(version) || version === "RELEASE" || version === "LATEST";
}

/** Finds files and versions in all of a project's repositories. The lock file decides, and ~/.m2 is tried first. */
export class Repositories {
  /** What this run has used: the content of a new lock file. */
  readonly used = noPins();
  private readonly metadata: Metadata;

  constructor(
    private readonly access: Access,
    private readonly locking: Locking,
    observer: Observer,
  ) {
    this.metadata = new Metadata(access, observer);
  }

  /** The versions that a range, RELEASE or LATEST stands for, in rising order. `own` are the reactor's. */
  async versions(wanted: Gav, sources: readonly Source[], own: readonly string[] = []): Promise<string[]> {
    const id = gavOf(wanted);
    const range = isRange(wanted.version) ? parseRange(wanted.version) : undefined;
    if (isRange(wanted.version) && !range)
      throw new UsageError(`the version range of ${id} is malformed; write one such as [1.0,2.0)`);
    const sole = range && soleVersionOf(range);
    if (sole !== undefined) return [sole];

    let listed = this.pinned(this.locking.pins?.versions, id);
    const ours = own.filter((version) => range && inRange(range, version));
    if (!listed) {
      const natures =
        wanted.version === "RELEASE" ? (["releases"] as const) : (["releases", "snapshots"] as const);
      const survey = this.complete(await this.metadata.survey(wanted, natures, sources, false), id);
      const marked =
        (wanted.version === "LATEST" ? markedIn(survey, "latest") : undefined) ?? markedIn(survey, "release");
      listed = range
        ? versionsIn(survey).filter((version) => inRange(range, version))
        : marked
          ? [marked]
          : [];
      if (listed.length + ours.length === 0)
        throw new RepositoryError(explain(`no version fits ${id}`, survey.tried));
    }
    this.used.versions.set(id, listed.toSorted(compareVersions));
    return [...new Set([...ours, ...listed])].sort(compareVersions);
  }

  /** Throws NotFoundError if every repository answered and none has it. */
  async file(artifact: Artifact, sources: readonly Source[]): Promise<Held> {
    const id = fileIdOf(artifact);
    const pin = this.pinned(this.locking.pins?.files, id);
    try {
      if (pin === null) throw new NotFoundError(`${id} did not exist when ${LOCK_FILE} was written`);
      const { version = artifact.version, installed = true } = pin
        ? { version: pin.build }
        : await this.buildOf(artifact, sources);
      const remotes = this.access.remotesFor(
        artifact,
        [isSnapshot(version) ? "snapshots" : "releases"],
        sources,
      );
      const wish = { names: layoutOf({ ...artifact, version }), mutable: version.endsWith("SNAPSHOT") };
      const held = pin
        ? await this.findPinned(id, pin.digest, wish, remotes)
        : await this.find(id, wish, remotes, installed);
      this.used.files.set(id, {
        digest: held.digest,
        build: version === artifact.version ? undefined : version,
      });
      return held;
    } catch (error) {
      const isAbsent = error instanceof NotFoundError && !this.access.offline;
      if (isAbsent && !this.used.files.has(id)) this.used.files.set(id, null);
      throw error;
    }
  }

  /** Gets a file that a build can do without. Offline, one that is not on this machine counts as absent. */
  fileIfPresent(artifact: Artifact, sources: readonly Source[]): Promise<Held | undefined> {
    return this.file(artifact, sources).catch((error: unknown) => {
      if (error instanceof (this.access.offline ? RepositoryError : NotFoundError)) return undefined;
      throw error;
    });
  }

  private complete(survey: Survey, id: string): Survey {
    if (!survey.failed || !this.locking.writing) return survey;
    throw new RepositoryError(explain(`cannot pin ${id} while a repository fails`, survey.tried));
  }

  private pinned<T>(table: ReadonlyMap<string, T> | undefined, id: string): T | undefined {
    if (!table || table.has(id) || this.locking.writing) return table?.get(id);
    throw new NotLockedError(
      `${id} is not in ${LOCK_FILE}; run \`bygg lock --add\` to add it, or \`bygg lock\` to start afresh`,
    );
  }

  private async buildOf(
    artifact: Artifact,
    sources: readonly Source[],
  ): Promise<{ version?: string; installed?: boolean }> {
    if (!artifact.version.endsWith("SNAPSHOT")) return {};
    return (
      buildIn(
        this.complete(await this.metadata.survey(artifact, ["snapshots"], sources, true), gavOf(artifact)),
        artifact,
      ) ?? {}
    );
  }

  private async find(id: string, wish: Wish, remotes: readonly Remote[], installed: boolean): Promise<Held> {
    const copy =
      installed || !wish.mutable || this.access.offline ? this.inLocalRepository(wish, remotes) : undefined;
    if (copy) return copy;
    for (const remote of wish.mutable ? [] : remotes) {
      const held = remote.objection ? undefined : this.access.lastCopy(remote, wish);
      if (held) return held;
    }
    const tried: string[] = [];
    let failed =
      this.access.offline && remotes.some(({ url, objection }) => !objection && !url.startsWith("file:"));
    for (const remote of remotes) {
      const answer = await this.access.ask(remote, wish);
      if (answer.kind === "found") return answer.held;
      tried.push(`${remote.label}: ${answer.reason}`);
      failed ||= answer.kind === "failed";
    }
    // Offline, Maven too goes on without a POM that it does not have.
    const isFault = failed && !(this.access.offline && wish.names.at(-1)?.endsWith(".pom"));
    throw isFault
      ? new RepositoryError(explain(`cannot get ${id}`, tried))
      : new NotFoundError(explain(`cannot find ${id}`, tried));
  }

  /** Finds a copy with the pinned digest, wherever it is, and accepts no other. */
  private async findPinned(
    id: string,
    digest: Digest,
    wish: Wish,
    remotes: readonly Remote[],
  ): Promise<Held> {
    const { shelf, team } = this.access;
    const copy = shelf.held(digest) ?? this.inLocalRepository(wish);
    const near = copy?.digest === digest ? copy : await team.byDigest(digest);
    if (near) return near;
    const tried: string[] = [];
    for (const remote of remotes) {
      const answer = await this.access.ask(remote, wish, true);
      if (answer.kind === "found" && answer.held.digest === digest) return answer.held;
      const said =
        answer.kind === "found"
          ? `its SHA-256 checksum there is ${hashOf(answer.held.digest)}`
          : answer.reason;
      tried.push(`${remote.label}: ${said}`);
    }
    const advice = "if the file was meant to change, run `bygg lock`";
    throw new RepositoryError(
      `${explain(`cannot get ${id} with the SHA-256 ${hashOf(digest)} that ${LOCK_FILE} pins`, tried)}\n  ${advice}`,
    );
  }

  /** As in Maven, a file that came from a repository which this project does not use does not count. */
  private inLocalRepository({ names }: Wish, remotes?: readonly Remote[]): Held | undefined {
    const path = this.access.pathInLocalRepository(names);
    const examined = path === undefined ? undefined : examine(path, this.access.shelf);
    if (!examined || examined.damage) return undefined;
    const origins = originsOf(examined.path);
    // Installing over a download leaves the old checksum behind.
    if (origins.includes("")) return examined;
    const foreign =
      origins.length > 0 && remotes?.every(({ id }) => !origins.includes(id)) && !this.access.offline;
    return foreign || examined.mismatch ? undefined : examined;
  }
}

function explain(problem: string, tried: readonly string[]): string {
  const places =
    tried.length > 0
      ? tried.map((line) => `tried ${line}`)
      : ["no repository is enabled for it; install it, or declare one"];
  return [problem, ...places].join("\n  ");
}
