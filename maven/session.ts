import { posix } from "node:path";
import { noting } from "../core/errors.ts";
import { allInOrder } from "../core/promises.ts";
import { sight } from "../files/sight.ts";
import { gavOf } from "./artifact.ts";
import { fitsOnDisk } from "./fits.ts";
import type { Observer, Surroundings } from "./invocation.ts";
import { CENTRAL } from "./model/defaults.ts";
import type { Invoked } from "./model/lineage.ts";
import type { Mask } from "./model/mask.ts";
import { type Model, valueOf } from "./model/types.ts";
import type { Facts } from "./model/world.ts";
import { Poms } from "./poms/poms.ts";
import { maskFor } from "./privacy.ts";
import { configFolderOf } from "./project/top.ts";
import { Access } from "./repository/access.ts";
import { type Pins, readLock } from "./repository/lock.ts";
import { Repositories } from "./repository/repositories.ts";
import type { Held, Shelf } from "./repository/shelf.ts";
import { joinSources, type Source, sourcesOf } from "./repository/sources.ts";
import { unmet } from "./requirements.ts";
import { describeChain } from "./resolver/collect.ts";
import { type Resolution, resolve, type Resolved, type Root } from "./resolver/resolve.ts";
import { readSettings } from "./settings/read.ts";
import type { Settings } from "./settings/types.ts";
import { StandIns } from "./stand-ins.ts";
import { javaVersionOf, systemProperties } from "./system.ts";

/** A lock file that exists is obeyed, unless a new one is being made from nothing or on top of it. */
export type LockUse = "obey" | "replace" | "extend";

/** The settings, repositories and POMs that one run uses for the project in one folder. */
export class Session {
  readonly poms: Poms;
  readonly shelf: Shelf;
  readonly observer: Observer;
  readonly facts: Facts;
  /** The repositories of the settings' active profiles, and Central. */
  readonly external: readonly Source[];
  readonly settings: Settings;
  /** The repositories and POMs for plugins and for Maven itself, which no lock file pins. */
  readonly tools: Repositories;
  readonly toolPoms: Poms;
  readonly standIns: StandIns;
  /** Hides private values in the models. Present only if they are for a build. */
  readonly mask: Mask | undefined;
  /** The paths whose presence a profile has asked about. */
  readonly probed = new Set<string>();
  private readonly access: Access;
  private readonly repositories: Repositories;

  constructor(
    readonly surroundings: Surroundings,
    dir: string,
    readonly lockFile: string,
    use: LockUse = "obey",
  ) {
    const { invocation } = surroundings;
    const said = new Set<string>();
    this.observer = {
      notice: (message) =>
        void (said.has(message) || (said.add(message) && surroundings.observer.notice(message))),
      downloading: (name) => surroundings.observer.downloading(name),
    };
    const noticing = { ...surroundings, observer: this.observer };
    const facts: Facts = {
      user: (name) => valueOf(invocation.properties, name),
      system: systemProperties(noticing, configFolderOf(dir)),
      exists: (path) => {
        this.probed.add(posix.resolve(path));
        return fitsOnDisk(path) && sight.kindAt(path) !== "absent";
      },
    };
    this.standIns = new StandIns(surroundings);
    this.facts = this.standIns.over(facts);
    this.settings = readSettings(surroundings, (name) => facts.user(name) ?? facts.system(name));
    this.mask =
      surroundings.root === undefined ? undefined : maskFor(surroundings, this.settings, configFolderOf(dir));
    const active = this.settings.profiles.filter(({ id }) => this.settings.activeProfiles.includes(id));
    this.external = sourcesOf([...active.flatMap(({ repositories = [] }) => repositories), CENTRAL], {});

    const pins = use === "replace" ? undefined : readLock(this.lockFile);
    this.access = new Access(noticing, this.settings);
    this.shelf = this.access.shelf;
    this.repositories = new Repositories(this.access, { pins, writing: use !== "obey" }, this.observer);
    const forPoms = { ...this.facts, reveal: (text: string): string => this.standIns.reveal(text) };
    this.poms = new Poms(this.repositories, this.shelf, forPoms);
    this.tools = new Repositories(this.access, { pins: undefined, writing: false }, this.observer);
    this.toolPoms =
      pins || use !== "obey" ? new Poms(this.tools, this.shelf, forPoms, this.poms.members) : this.poms;
  }

  /** Everything that has been asked of the repositories so far. */
  get used(): Pins {
    return this.repositories.used;
  }

  javaVersion(): number {
    return javaVersionOf(this.surroundings);
  }

  invokedIn(dir: string): Invoked {
    const { active, inactive } = this.surroundings.invocation.profiles;
    return {
      place: { ...this.standIns.placeOf(dir), mask: this.mask },
      choice: { active: [...active, ...this.settings.activeProfiles], inactive },
      settingsProfiles: this.settings.profiles,
    };
  }

  sourcesOf({ repositories = [], properties = {} }: Model): readonly Source[] {
    return joinSources([], [...sourcesOf(repositories, properties), ...this.external]);
  }

  pluginSourcesOf({ pluginRepositories = [], properties = {} }: Model): readonly Source[] {
    return joinSources([], sourcesOf([...pluginRepositories, CENTRAL], properties));
  }

  /** Downloads only POMs, unless an artifact has none: then its file must show that it exists. */
  async resolve(root: Root): Promise<Resolution> {
    const resolution = await resolve(root, this.poms);
    for (const resolved of resolution.all) {
      const { descriptor, formerly } = resolved.node;
      const name = gavOf(resolved.artifact);
      const lack = descriptor.requires && unmet(descriptor.requires, this.facts);
      if (lack) this.observer.notice(`${name} ${lack}`);
      if (descriptor.note) this.observer.notice(descriptor.note);
      if (descriptor.flaw?.kind === "missing") {
        await this.fileOf(resolved);
        const where = this.access.offline ? " on this machine, and this run is offline" : "";
        this.observer.notice(`${name} has no POM${where}, so it brings no dependencies`);
      } else if (descriptor.flaw) {
        this.observer.notice(
          `the POM of ${name} is invalid, so it brings no dependencies: ${descriptor.flaw.message}`,
        );
      } else if (formerly[0] && resolved.chain.length === 1) {
        this.observer.notice(`${gavOf(formerly[0])} has moved to ${name}`);
      }
    }
    return resolution;
  }

  /** Whether a dependency's file comes from a repository, and not from this build or the system. */
  isExternal({ artifact, node }: Resolved): boolean {
    return node.edge.systemPath === undefined && !this.poms.members.has(gavOf(artifact));
  }

  fileOf({ artifact, node, chain }: Resolved): Promise<Held> {
    return this.repositories.file(artifact, node.sources).catch((error: unknown) => {
      throw noting(error, describeChain(chain));
    });
  }

  async filesOf(list: readonly Resolved[]): Promise<Map<Resolved, Held>> {
    return new Map(
      await allInOrder(list.map(async (resolved) => [resolved, await this.fileOf(resolved)] as const)),
    );
  }

  /** Waits until the farm has what was downloaded. */
  close(): Promise<void> {
    return this.access.team.finish();
  }
}
