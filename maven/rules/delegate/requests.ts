import * as fs from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../../core/errors.ts";
import { below, isPath, isWithin } from "../../../core/paths.ts";
import { statIfPresent } from "../../../files/system.ts";
import { uploadMissing } from "../../../files/transfer.ts";
import { valuesIn } from "../../../workers/observe/read-log.ts";
import { fileIdOf, fileNameOf } from "../../artifact.ts";
import { NotLockedError, NoVersionError } from "../../errors.ts";
import { stateOf } from "../../job/job.ts";
import { textOfValue, VALUE, valuesNamedIn, valueToken } from "../../job/values.ts";
import { librariesIn, mapTexts, TIME } from "../../job/virtual.ts";
import { EVERY_VERSION } from "../../range.ts";
import { noPins, type Pins } from "../../repository/lock.ts";
import type { JobContext, WarmJvm } from "../../step/job-context.ts";
import { compareVersions, isSnapshot } from "../../version.ts";
import type { DelegateOptions, Fetcher, FetchLock, ReactorProject, RemoteRepository } from "./options.ts";
import { pinningOf } from "./pins.ts";

/** What the driver asks the worker while plugins run: an artifact's file, its versions, or the reactor. */
interface DriverRequest {
  readonly file?: string;
  readonly versions?: string;
  /** The driver asks for every module of the reactor. */
  readonly reactor?: boolean;
  readonly repositories: readonly RemoteRepository[];
}

/** Describes projects for the driver. Their states are not recorded as read here, but when plugins use them. */
export async function describeProjects(
  { step, places, guard }: JobContext<DelegateOptions>,
  projects: readonly ReactorProject[],
): Promise<object> {
  const { offer } = step.reads;
  const states = projects.map(({ id }) => [id, stateOf(valuesIn(offer, VALUE.state(id, "")))] as const);
  await step.libraries.provide(step.blobs, librariesIn(places.virtual(JSON.stringify([projects, states]))));
  const texts = projects.map(({ model }) => fs.readFileSync(guard.read(model), "latin1"));
  const times = texts.flatMap((text) => text.match(TIME) ?? []).map((token) => [token, places.real(token)]);
  const values = texts.flatMap(valuesNamedIn).flatMap((name) => {
    const text = textOfValue(offer.values.get(name));
    return text === undefined ? [] : [[valueToken(name), places.real(text)]];
  });
  return {
    projects,
    states: mapTexts(Object.fromEntries(states), places.real),
    places: [...places.reversible, ...places.others, ...times, ...values].sort(
      ([a = ""], [b = ""]) => b.length - a.length,
    ),
  };
}

/** Answers the driver's requests for what plugins need as they run. */
export class DriverRequests {
  /** Some answer may be different tomorrow, so the step's result must not be cached. */
  isVolatile = false;
  /** What was fetched for a lock that is being made. */
  readonly learnt = noPins();
  /** Why the lock could not be obeyed. The step then fails, even if its plugin can do without the answer. */
  readonly breaches = new Set<string>();
  private readonly named = new Map<string, RemoteRepository>();
  private fetcher: Promise<Fetcher> | undefined;

  constructor(private readonly run: JobContext<DelegateOptions>) {}

  async answer(question: string): Promise<object> {
    const { fetcher: open, libraries, blobs, host } = this.run.step;
    const { root, warm } = this.run;
    try {
      const request = mapTexts(JSON.parse(question) as DriverRequest, (warm as WarmJvm).unseen);
      const { file: id, versions, reactor, repositories } = request;
      if (reactor) return await this.reactor();
      // An offline step's own repositories are ignored, or any plugin could make the worker call any address.
      const remotes = host?.isOffline ? [] : repositories;
      for (const one of repositories) this.named.set(`${one.id} ${one.url}`, one);
      const fetcher = await (this.fetcher ??= open?.());
      if (!fetcher) return {};
      if (id === undefined) {
        const lock = this.lockFor("versions", `${versions}:${EVERY_VERSION}`, true);
        if (lock?.used === this.learnt && host?.isOffline) this.missed(`a list of ${versions}`, repositories);
        return { versions: await this.versionsOf(fetcher, versions ?? "", remotes, lock) };
      }
      const [groupId = "", artifactId = "", extension = "", classifier = "", version = ""] = id.split(":");
      const artifact = { groupId, artifactId, version, type: extension, extension, classifier };
      const name = `${groupId.replaceAll(".", "/")}/${artifactId}/${version}/${fileNameOf(artifact)}`;
      // A `file:` repository inside the project is part of the offer, so looking there is a read.
      const own = repositories.flatMap(({ url }) =>
        url.startsWith("file:") ? [join(url.replace(/^file:\/*/, "/"), name)] : [],
      );
      for (const path of own)
        if (isWithin(path, root) && isPath(below(root, path)))
          this.run.step.reads.add(`kind ${below(root, path)}`);
      const staged = own.find((path) => isWithin(path, root) && statIfPresent(path)?.isFile());
      if (staged) return { path: staged };
      const lock = this.lockFor("files", fileIdOf(artifact), isSnapshot(version));
      const pin = lock?.pins.files.get(fileIdOf(artifact));
      if (pin === null) return {};
      // A pinned list of versions does not say which repository has each, so Maven may name the wrong one.
      const places = lock ? [...new Set([...repositories, ...this.named.values()])] : repositories;
      const [asked, unasked] = host?.isOffline ? [[], places] : [places, []];
      const held = await fetcher.file(artifact, asked, lock).catch((error: unknown) => {
        if (lock) this.breaches.add(messageOf(error));
        if (pin) this.missed(id, unasked);
        throw error;
      });
      if (!held) return this.missed(id, unasked);
      const path = libraries.admit(held.path, { digest: held.digest, name });
      // The file is stored because a property or a file may name it, and a later step on another worker then needs it.
      if (extension !== "pom") await uploadMissing(blobs, new Map([[held.digest, path]]));
      return { path };
    } catch (error) {
      this.isVolatile = true;
      if (error instanceof NotLockedError) this.breaches.add(error.message);
      return { error: messageOf(error) };
    }
  }

  private lockFor(table: keyof Pins, id: string, mayChange: boolean): FetchLock | undefined {
    const pinning = pinningOf(this.run.step.reads, table, id);
    if (pinning ? pinning.isNew : mayChange) this.isVolatile = true;
    return pinning && { pins: pinning.pins, used: pinning.isNew ? this.learnt : noPins() };
  }

  /** The driver asks one repository at a time, so a new pin gathers the answers of all. */
  private async versionsOf(
    fetcher: Fetcher,
    name: string,
    remotes: readonly RemoteRepository[],
    lock: FetchLock | undefined,
  ): Promise<readonly string[]> {
    if (!lock) return fetcher.versions(name, remotes);
    const listed = await fetcher
      .versions(name, remotes, { ...lock, used: noPins() })
      .catch((error: unknown) => {
        if (error instanceof NoVersionError) return [];
        this.breaches.add(messageOf(error));
        throw error;
      });
    const id = `${name}:${EVERY_VERSION}`;
    const all = new Set([...(lock.used.versions.get(id) ?? []), ...listed]);
    lock.used.versions.set(id, [...all].sort(compareVersions));
    return listed;
  }

  private async reactor(): Promise<object> {
    const { step, places } = this.run;
    const all = step.reads.value(VALUE.reactor) as unknown as readonly ReactorProject[] | undefined;
    if (!all) return {};
    const position = all.findIndex(({ id }) => id === step.job.module);
    const projects = all.map((project, i) => (i < position ? project : { ...project, passed: [] }));
    return describeProjects(this.run, mapTexts(projects, places.real));
  }

  /** Answers that a file was not found. If a repository went unasked, only a run on the user's machine counts. */
  private missed(id: string, unasked: readonly RemoteRepository[]): object {
    const others = unasked.filter(
      ({ id, url, releases }) => releases && id !== "central" && !url.startsWith("file:"),
    );
    if (others.length === 0) return {};
    this.isVolatile = true;
    this.run.step.reads.addOutside(`own fetches ${id} from ${others[0]?.url}`, "", false);
    return {};
  }
}
