import { dirname, posix } from "node:path";
import { withErrorContext } from "../core/errors.ts";
import { allInOrder } from "../core/promises.ts";
import type { InputRecorder } from "../files/input-recorder.ts";
import { gavOf } from "./artifact.ts";
import { fitsOnDisk } from "./fits.ts";
import type { DownloadObserver, MavenEnvironment } from "./invocation.ts";
import type { ProjectInvocation } from "./model/assemble.ts";
import { CENTRAL } from "./model/defaults.ts";
import type { ModelEnvironment } from "./model/model-source.ts";
import type { Redactor } from "./model/redact.ts";
import { lineOf, MAVEN_VERSION } from "./model/releases.ts";
import { type Model, valueOf } from "./model/types.ts";
import { PomLoader } from "./poms/loader.ts";
import { redactorFor } from "./privacy.ts";
import { configFolderOf } from "./project/top.ts";
import { RepositoryClient } from "./repository/client.ts";
import type { DownloadCache, LocalFile } from "./repository/download-cache.ts";
import { type Lock, type LockDraft, type Pins, readLock } from "./repository/lock.ts";
import { isOwnFile, type OwnModule, ownModulesIn } from "./repository/own-modules.ts";
import { Repositories } from "./repository/repositories.ts";
import { joinSources, type RepoSource, repoSourcesOf } from "./repository/sources.ts";
import { unmet } from "./requirements.ts";
import { describeChain } from "./resolver/collect.ts";
import { chainOf, type Resolution, resolve, type Resolved, type Root } from "./resolver/resolve.ts";
import { SharedGraphs } from "./resolver/shared-graphs.ts";
import { readSettings } from "./settings/read.ts";
import type { MavenSettings } from "./settings/types.ts";
import { StandIns } from "./stand-ins.ts";
import { javaVersionOf, systemProperties } from "./system.ts";

/** A build obeys the lock file. `bygg lock` replaces it, and `bygg lock --add` extends it. */
export type LockUse = "obey" | "replace" | "extend";

/** The settings, repositories and POMs that one run uses for the project in one folder. */
export class Session {
  private readonly graphs = new SharedGraphs();
  readonly poms: PomLoader;
  readonly downloads: DownloadCache;
  readonly observer: DownloadObserver;
  readonly reader: InputRecorder;
  readonly facts: ModelEnvironment;
  /** The version of Maven that is followed. */
  readonly release: string;
  /** The repositories of the settings' active profiles, and Central. */
  readonly external: readonly RepoSource[];
  readonly settings: MavenSettings;
  /** The repositories and POMs for plugins and for Maven itself. A lock of format 1 does not pin them. */
  readonly tools: Repositories;
  readonly toolPoms: PomLoader;
  /** The lock that is obeyed, or else the one that this plan helps to make. */
  readonly lock: Lock | undefined;
  readonly draft: LockDraft | undefined;
  readonly standIns: StandIns;
  /** Hides private values in the models. Present only if they are for a build. */
  readonly redact: Redactor | undefined;
  /** The paths whose presence a profile has asked about. */
  readonly probed = new Set<string>();
  /** Whether a module's dependencies are those that real Maven has found, if it has. It knows of no lock. */
  takesMavensGraphs: boolean;
  private readonly client: RepositoryClient;
  private readonly repositories: Repositories;
  private own: ReadonlyMap<string, readonly OwnModule[]> | undefined;

  constructor(
    readonly mavenEnv: MavenEnvironment,
    dir: string,
    readonly lockFile: string,
    use: LockUse = "obey",
  ) {
    const { invocation, reader } = mavenEnv;
    this.reader = reader;
    this.release = mavenEnv.release ?? MAVEN_VERSION;
    const shown = new Set<string>();
    this.observer = {
      notice(message) {
        if (shown.has(message)) return;
        shown.add(message);
        mavenEnv.observer.notice(message);
      },
      downloading: (name) => mavenEnv.observer.downloading(name),
    };
    const withoutRepeats = { ...mavenEnv, observer: this.observer };
    const configFolder = configFolderOf(reader, dir);
    const facts: ModelEnvironment = {
      user: (name) => valueOf(invocation.properties, name),
      system: systemProperties(withoutRepeats, configFolder),
      exists: (path) => {
        this.probed.add(posix.resolve(path));
        return fitsOnDisk(path) && reader.kindAt(path) !== "absent";
      },
    };
    this.standIns = new StandIns(mavenEnv);
    this.facts = this.standIns.over(facts);
    this.settings = readSettings(mavenEnv, (name) => facts.user(name) ?? facts.system(name));
    this.redact =
      mavenEnv.root === undefined ? undefined : redactorFor(mavenEnv, this.settings, configFolder);
    const active = this.settings.profiles.filter(({ id }) => this.settings.activeProfiles.includes(id));
    this.external = repoSourcesOf([...active.flatMap(({ repositories = [] }) => repositories), CENTRAL], {});

    this.draft = mavenEnv.draft?.file === lockFile ? mavenEnv.draft : undefined;
    this.lock = use === "replace" || this.draft ? undefined : readLock(reader, this.lockFile);
    const pins = this.draft?.kept ?? this.lock;
    this.takesMavensGraphs = !pins && use === "obey";
    this.client = new RepositoryClient(withoutRepeats, this.settings);
    this.downloads = this.client.cache;
    this.repositories = new Repositories(
      this.client,
      pins,
      use !== "obey" || !!this.draft,
      this.draft?.used,
      (id) => isOwnFile(id, (name) => this.ownModules().get(name)),
    );
    const forPoms = { ...this.facts, reveal: (text: string): string => this.standIns.reveal(text) };
    this.poms = new PomLoader(reader, this.repositories, this.downloads, forPoms);
    const areToolsAlike = this.draft ?? this.lock?.platform ?? this.takesMavensGraphs;
    this.tools = areToolsAlike ? this.repositories : new Repositories(this.client);
    this.toolPoms = areToolsAlike
      ? this.poms
      : new PomLoader(reader, this.tools, this.downloads, forPoms, this.poms.members);
  }

  /** The repositories under other pins than those of the lock file. What the pins leave open is added to `used`. */
  repositoriesUnder(pins: Pins, used: Pins): Repositories {
    return new Repositories(this.client, pins, true, used);
  }

  /** The modules that the lock file is for, by artifact id. */
  ownModules(): ReadonlyMap<string, readonly OwnModule[]> {
    return (this.own ??= ownModulesIn(this.reader, dirname(this.lockFile)));
  }

  /** Everything that has been asked of the repositories so far. */
  get used(): Pins {
    return this.repositories.used;
  }

  javaVersion(): number {
    return javaVersionOf(this.mavenEnv);
  }

  invokedIn(dir: string): ProjectInvocation {
    const { active, inactive } = this.mavenEnv.invocation.profiles;
    const rootDir =
      lineOf(this.release) === "3.9" ? undefined : this.standIns.pathOf(configFolderOf(this.reader, dir));
    return {
      project: { ...this.standIns.projectContextOf(dir), rootDir, redact: this.redact },
      choice: { active: [...active, ...this.settings.activeProfiles], inactive },
      settingsProfiles: this.settings.profiles,
    };
  }

  sourcesOf({ repositories = [], properties = {} }: Model): readonly RepoSource[] {
    return joinSources([], [...repoSourcesOf(repositories, properties), ...this.external]);
  }

  pluginSourcesOf({ pluginRepositories = [], properties = {} }: Model): readonly RepoSource[] {
    return joinSources([], repoSourcesOf([...pluginRepositories, CENTRAL], properties));
  }

  /** Downloads only POMs, unless an artifact has none: then its file must show that it exists. */
  async resolve(root: Root): Promise<Resolution> {
    const resolution = await resolve(
      { ...root, isManagedBelow: lineOf(this.release) === "4" },
      this.poms,
      this.graphs,
    );
    for (const resolved of resolution.all) {
      const { descriptor, relocatedFrom } = resolved.node;
      const name = gavOf(resolved.artifact);
      const lack = descriptor.requires && unmet(descriptor.requires, this.facts);
      if (lack) this.observer.notice(`${name} ${lack}`);
      if (descriptor.note) this.observer.notice(descriptor.note);
      if (descriptor.flaw?.kind === "missing") {
        await this.fileOf(resolved);
        const where = this.client.offline ? " on this machine, and this run is offline" : "";
        this.observer.notice(`${name} has no POM${where}, so it brings no dependencies`);
      } else if (descriptor.flaw) {
        this.observer.notice(
          `the POM of ${name} is invalid, so it brings no dependencies: ${descriptor.flaw.message}`,
        );
      } else if (relocatedFrom[0] && resolved.depth === 1) {
        this.observer.notice(`${gavOf(relocatedFrom[0])} has moved to ${name}`);
      }
    }
    return resolution;
  }

  /** Whether a dependency's file comes from a repository, and not from this build or the system. */
  isExternal({ artifact, node }: Resolved): boolean {
    return node.edge.systemPath === undefined && !this.poms.members.has(gavOf(artifact));
  }

  fileOf(resolved: Resolved): Promise<LocalFile> {
    return this.repositories.file(resolved.artifact, resolved.node.sources).catch((error: unknown) => {
      throw withErrorContext(error, describeChain(chainOf(resolved)));
    });
  }

  async filesOf(list: readonly Resolved[]): Promise<Map<Resolved, LocalFile>> {
    return new Map(await allInOrder(list.map(async (one) => [one, await this.fileOf(one)] as const)));
  }

  /** Waits until the farm has what was downloaded. */
  close(): Promise<void> {
    return this.client.sharedDownloads.finish();
  }
}
