import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Digest } from "../../core/digest.ts";
import { isName } from "../../core/paths.ts";
import { sight } from "../../files/sight.ts";
import type { Gav } from "../artifact.ts";
import { fitsOnDisk } from "../fits.ts";
import type { Invocation, Surroundings } from "../invocation.ts";
import type { Settings } from "../settings/types.ts";
import { StandIns } from "../stand-ins.ts";
import type { Downloader } from "./download.ts";
import { examine } from "./folders.ts";
import { type Nature, type Remote, remotesFor } from "./remotes.ts";
import { type Held, Shelf } from "./shelf.ts";
import type { Source } from "./sources.ts";
import { type Assurance, judge, type Strictness, strictnessOf, suffices } from "./strictness.ts";
import { Team } from "./team.ts";

/** What one repository says to a request for one file. */
export type Answer =
  | { readonly kind: "found"; readonly held: Held; readonly assurance?: Assurance }
  | { readonly kind: "absent" | "failed"; readonly reason: string };

export interface Wish {
  /** The path below a repository's root. */
  readonly names: readonly string[];
  /** Whether the file can change, so that a copy is good only as long as the repository's update policy says. */
  readonly mutable: boolean;
}

interface Visit {
  readonly digest?: Digest;
  readonly assurance?: Assurance;
  readonly at: number;
}

const ABSENT: Answer = { kind: "absent", reason: "not there" };
const MINUTE_MS = 60_000;

function pathBelow(folder: string, names: readonly string[]): string | undefined {
  const path = names.every(isName) ? join(folder, names.join("/")) : undefined;
  return path !== undefined && fitsOnDisk(path) ? path : undefined;
}

/** Gets single files from single repositories, and remembers what came from where. */
export class Access {
  readonly shelf: Shelf;
  readonly team: Team;
  readonly offline: boolean;
  private readonly invocation: Invocation;
  private downloader: Promise<Downloader> | undefined;
  private readonly asked = new Map<string, Promise<Answer>>();

  constructor(
    private readonly surroundings: Surroundings,
    readonly settings: Settings,
  ) {
    const { home, team, observer, invocation } = surroundings;
    this.invocation = invocation;
    this.offline = invocation.offline || settings.offline;
    this.shelf = new Shelf(home);
    this.team = new Team(this.offline ? undefined : team, this.shelf, observer);
  }

  /** The repositories that may have an artifact, labelled as the user knows them. */
  remotesFor(
    artifact: Omit<Gav, "version">,
    natures: readonly Nature[],
    sources: readonly Source[],
  ): Remote[] {
    return remotesFor(artifact, natures, sources, this.settings).map((remote) =>
      remote.url.startsWith("file:")
        ? { ...remote, label: new StandIns(this.surroundings).reveal(remote.label) }
        : remote,
    );
  }

  /** Where Maven would keep a file. Undefined for names that could lead elsewhere, or are too long. */
  pathInLocalRepository(names: readonly string[]): string | undefined {
    return pathBelow(this.settings.localRepository, names);
  }

  /** The last download of the file, however old it is. */
  lastCopy(remote: Remote, { names }: Wish): Held | undefined {
    return this.shelf.held(this.lastVisit(remote, urlOf(remote, names))?.digest);
  }

  /** Fetches a file at most once in a run. With `skipCache`, no earlier download is used. */
  ask(remote: Remote, wish: Wish, afresh = false): Promise<Answer> {
    const key = `${remote.id} ${afresh} ${urlOf(remote, wish.names)}`;
    const answer = this.asked.get(key) ?? this.answer(remote, wish, afresh);
    this.asked.set(key, answer);
    return answer;
  }

  /** The time until which a repository's answer, given at the time `at`, may be used without asking again. */
  private lapseOf(at: number, { policy: { updatePolicy = "daily" } }: Remote): number {
    if (this.offline || this.invocation.neverUpdate) return Infinity;
    if (this.invocation.update || updatePolicy === "always") return 0;
    if (updatePolicy === "daily") return new Date(at).setHours(24, 0, 0, 0);
    if (!updatePolicy.startsWith("interval")) return Infinity;
    const minutes = /^interval:(\d+)$/.exec(updatePolicy)?.[1] ?? 24 * 60;
    return at + Number(minutes) * MINUTE_MS;
  }

  private strictnessAt(remote: Remote): Strictness {
    return strictnessOf(this.invocation.checksums ?? remote.policy.checksumPolicy);
  }

  private lastVisit(remote: Remote, url: string): Visit | undefined {
    const visit = this.shelf.noteFact<Visit>("urls", url);
    return visit?.digest && !suffices(visit.assurance ?? "unsummed", this.strictnessAt(remote))
      ? undefined
      : visit;
  }

  private async answer(remote: Remote, { names, mutable }: Wish, afresh: boolean): Promise<Answer> {
    if (remote.objection) return { kind: "absent", reason: remote.objection };
    if (!names.every(isName)) return { kind: "absent", reason: "no file can have that name" };
    if (remote.url.startsWith("file:")) return this.fromFolder(remote, names);

    const url = urlOf(remote, names);
    const visit = afresh ? undefined : this.lastVisit(remote, url);
    const lapse = (at: number): number => (mutable ? this.lapseOf(at, remote) : Infinity);
    if (visit && Date.now() < lapse(visit.at)) {
      sight.trustUntil(lapse(visit.at));
      const held = this.shelf.held(visit.digest);
      if (held) return { kind: "found", held };
      if (mutable && !visit.digest) return ABSENT;
    }
    if (this.offline) return { kind: "absent", reason: "not asked, as this run is offline" };

    const shared =
      mutable || afresh || this.strictnessAt(remote) === "fail" ? undefined : await this.team.byUrl(url);
    const answer: Answer = shared
      ? { kind: "found", held: shared }
      : await this.download(remote, url, names.at(-1) ?? "");
    const { held, assurance } = answer.kind === "found" ? answer : {};
    const digest = held?.digest;
    // That a release is absent is not remembered, so it is found as soon as it is published.
    const isRemembered = digest !== undefined || (mutable && answer.kind === "absent");
    if (isRemembered) this.shelf.takeFact("urls", url, { digest, assurance, at: Date.now() } satisfies Visit);
    sight.trustUntil(isRemembered && !afresh && assurance !== "doubted" ? lapse(Date.now()) : 0);
    if (digest && !shared && !mutable && assurance !== "doubted") this.team.share(url, digest);
    return answer;
  }

  private async download(remote: Remote, url: string, name: string): Promise<Answer> {
    // Most runs download nothing, and need not load HTTP and TLS.
    this.downloader ??= import("./download.ts").then(
      ({ Downloader }) => new Downloader(this.settings.proxies, this.shelf, this.surroundings.observer),
    );
    const result = await (await this.downloader).download(remote, url, name, this.strictnessAt(remote));
    if (result.kind !== "found") return result.kind === "failed" ? result : ABSENT;
    const held = this.shelf.held(result.digest);
    return held ? { kind: "found", held, assurance: result.assurance } : ABSENT;
  }

  private fromFolder(remote: Remote, names: readonly string[]): Answer {
    const folder = new StandIns(this.surroundings).reveal(folderOf(remote.url));
    const path = pathBelow(folder, names);
    const examined = path === undefined ? undefined : examine(path, this.shelf);
    if (!examined) return ABSENT;
    const warn = (warning: string): void => this.surroundings.observer.notice(`${examined.path}: ${warning}`);
    const fault = judge(examined, examined.checksum, this.strictnessAt(remote), warn);
    return fault ? { kind: "failed", reason: fault } : { kind: "found", held: examined };
  }
}

function urlOf(remote: Remote, names: readonly string[]): string {
  const escaped = names.map((name) =>
    encodeURI(Buffer.from(name).toString()).replace(/[?#]/g, encodeURIComponent),
  );
  return [remote.url, ...escaped].join("/");
}

/** People write any number of slashes after `file:`, and leave spaces and percent signs as they are. */
function folderOf(url: string): string {
  const path = url.replace(/^file:(\/\/localhost(?=\/))?/, "").replace(/^\/+/, "/");
  try {
    return path.startsWith("/") ? fileURLToPath(`file://${path.replace(/[?#]/g, encodeURIComponent)}`) : path;
  } catch {
    return path;
  }
}
