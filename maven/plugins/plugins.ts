import { withErrorContext } from "../../core/errors.ts";
import { getOrMake, memoizer } from "../../core/maps.ts";
import { openZip } from "../../files/zip.ts";
import { artifactOf, gaOf, type Gav, gavOf, keyOf } from "../artifact.ts";
import { ModelError, rethrowWith } from "../errors.ts";
import { isBefore, lineOf } from "../model/releases.ts";
import type { Dependency, Model } from "../model/types.ts";
import { EVERY_VERSION, inWrittenRange, isRange } from "../range.ts";
import type { LocalFile } from "../repository/download-cache.ts";
import { isDynamic } from "../repository/repositories.ts";
import type { RepoSource } from "../repository/sources.ts";
import { type Edge, edgeOf } from "../resolver/edge.ts";
import { type Resolution, resolve } from "../resolver/resolve.ts";
import { NO_RULES } from "../resolver/rules.ts";
import type { Session } from "../session.ts";
import { compareVersions, isSnapshot } from "../version.ts";
import { type PluginJar, readPluginJar } from "./jar.ts";

/** A plugin or an extension, as a POM names it. */
export interface PluginReference extends Partial<Gav> {
  readonly at?: string;
  readonly dependencies?: readonly Dependency[];
}

/** Before 3.9, Maven gave this to each plugin that lacks it. */
const UTILITIES = { groupId: "org.codehaus.plexus", artifactId: "plexus-utils", version: "1.1" };

const known = new WeakMap<Session, Plugins>();

/** Finds plugins and other tools, and what they need to run. The project's rules do not apply to them. */
export class Plugins {
  private readonly memo = memoizer();

  private constructor(private readonly session: Session) {}

  static of(session: Session): Plugins {
    return getOrMake(known, session, () => new Plugins(session));
  }

  /** Finds a plugin's version. If it names none, that is the reactor's, or the latest release that can run here. */
  async identify(named: PluginReference, model: Model): Promise<Gav> {
    const { groupId = "", artifactId = "", version, at } = named;
    const gav = { groupId, artifactId, version: version || "RELEASE" };
    if (!isDynamic(gav.version)) return gav;
    const { toolPoms, observer } = this.session;
    const member = [...toolPoms.members.values()].find((other) => gaOf(other.gav) === gaOf(gav));
    if (member) return member.gav;
    const sources = this.session.pluginSourcesOf(model);
    for (const wanted of version ? [gav] : [gav, { ...gav, version: EVERY_VERSION }]) {
      const versions = await toolPoms.versions(wanted, sources).catch(explain(gav, at));
      for (const candidate of versions.toReversed()) {
        const chosen = { ...gav, version: candidate };
        if (version) return chosen;
        if (isSnapshot(candidate) || !this.canRun(await this.describe(chosen, named, model))) continue;
        observer.notice(`${gaOf(gav)} has no <version>, so the latest that can run is used: ${candidate}`);
        return chosen;
      }
    }
    throw new ModelError(
      at,
      `no release of ${gaOf(gav)} runs on Maven ${this.session.release} and this JDK; give it a <version>`,
    );
  }

  private canRun({ requires: { maven, java } }: PluginJar): boolean {
    const fits = (own: string, needed: string | undefined): boolean =>
      needed === undefined ||
      (isRange(needed) ? inWrittenRange(needed, own) : compareVersions(own, needed) >= 0);
    return (
      fits(this.session.release, maven) &&
      fits(this.session.facts.system("java.version") ?? "", java?.replace(/^1\./, ""))
    );
  }

  jarOf(gav: Gav, { at }: PluginReference, model: Model): Promise<LocalFile> {
    return this.memo(`jar ${gavOf(gav)}`, async () => {
      const sources = this.session.pluginSourcesOf(model);
      const { tools, toolPoms } = this.session;
      return tools
        .file(artifactOf(gav, "maven-plugin"), sources)
        .catch(async (error: unknown) => {
          const { relocation } = await toolPoms.describe(gav, sources);
          if (!relocation) throw error;
          const { groupId = gav.groupId, artifactId = gav.artifactId, version = gav.version } = relocation;
          return tools.file(artifactOf({ groupId, artifactId, version }, "maven-plugin"), sources);
        })
        .catch(explain(gav, at));
    });
  }

  describe(gav: Gav, named: PluginReference, model: Model): Promise<PluginJar> {
    return this.memo(`describe ${gavOf(gav)}`, async () => {
      const { downloads } = this.session;
      const jar = await this.jarOf(gav, named, model);
      return downloads.memoize("plugins", jar.digest, async () => {
        const entries = await openZip(downloads.read(jar));
        const read = (name: string): Buffer | undefined => {
          try {
            return entries.get(name)?.();
          } catch (error) {
            throw withErrorContext(error, `it is in the jar of ${gavOf(gav)}`);
          }
        };
        return readPluginJar(read, gavOf(gav));
      });
    });
  }

  /** A plugin's dependencies. Those that the POM adds come first, and replace the plugin's own of the same name. */
  dependenciesOf(gav: Gav, { dependencies = [], at }: PluginReference, model: Model): Promise<Resolution> {
    const added = dependencies
      .map(edgeOf)
      .map((edge) => (edge.systemPath ? edge : { ...edge, scope: "runtime" }));
    const key = JSON.stringify([gav, added.map(({ artifact, exclusions }) => [artifact, exclusions])]);
    return this.memo(`dependencies ${key}`, async () => {
      const { toolPoms } = this.session;
      const sources = this.session.pluginSourcesOf(model);
      const { edges, flaw } = await toolPoms.describe(gav, sources);
      const replaced = new Set(added.map(({ artifact }) => keyOf(artifact)));
      const own = edges.filter(
        ({ artifact, scope }) => scope !== "test" && scope !== "provided" && !replaced.has(keyOf(artifact)),
      );
      const managed = flaw ? [] : await toolPoms.managedBy(gav, sources);
      const resolveWith = (more: readonly Edge[]): Promise<Resolution> =>
        this.resolve([...added, ...own, ...more], managed.map(edgeOf), sources).catch(explain(gav, at));
      const resolution = await resolveWith([]);
      const lacksUtilities = (): boolean =>
        resolution.all.every(({ artifact }) => gaOf(artifact) !== gaOf(UTILITIES));
      return isBefore(this.session.release, "3.9.0") && lacksUtilities()
        ? resolveWith([edgeOf({ ...UTILITIES, type: "jar", scope: "runtime" })])
        : resolution;
    });
  }

  resolve(
    edges: readonly Edge[],
    managed: readonly Edge[],
    sources: readonly RepoSource[],
  ): Promise<Resolution> {
    const { release, toolPoms } = this.session;
    return resolve(
      { name: "", edges, managed, sources, rules: NO_RULES, isManagedBelow: lineOf(release) === "4" },
      toolPoms,
    );
  }
}

function explain(gav: Gav, at: string | undefined): (error: unknown) => never {
  return rethrowWith(`the build uses the plugin ${gaOf(gav)}${at ? `, named at ${at}` : ""}`);
}
