import { UsageError } from "../../core/errors.ts";
import { getOrMake } from "../../core/maps.ts";
import { gaOf, gavOf } from "../artifact.ts";
import type { ModelEnvironment } from "../model/model-source.ts";
import { managedIn, type Model, valueOf } from "../model/types.ts";
import { catalogOf } from "../project/catalog.ts";
import { rulesIn } from "../project/opt-in.ts";
import { type Module, rootOf } from "../project/reactor.ts";
import { requirementsOf } from "../requirements.ts";
import { type Descriptor, descriptorOf, type Edge, edgeOf } from "../resolver/edge.ts";
import { resolve } from "../resolver/resolve.ts";
import { NO_RULES } from "../resolver/rules.ts";
import type { Session } from "../session.ts";
import { buildFormOf } from "./build-form.ts";
import type { Companion } from "./companions.ts";
import { type ConsumerView, consumerViewOf } from "./consumer-dependencies.ts";
import { type ConsumerPomContent, consumerPomOf } from "./consumer-pom.ts";
import { writeTrees } from "./trees.ts";

/** Whether its POM, as it is written, would mean something else to other tools than it does to bygg. */
export function needsConsumerPom(model: Model, facts: ModelEnvironment): boolean {
  if (model.isExtended) return true;
  const { exclude, swap, heedsSupplies, scopes } = rulesIn(model, facts);
  return (
    exclude.length + swap.length + scopes.size > 0 ||
    heedsSupplies ||
    catalogOf(model, facts, "/") !== undefined ||
    valueOf(model.properties, "bygg.supplies") !== undefined
  );
}

/** What the modules of a reactor publish in place of their POMs. */
export class Publications {
  private readonly covered = new Map<Module, boolean>();
  private readonly converted = new Map<Module, Promise<ConsumerView>>();
  private readonly poms = new Map<Module, Promise<string>>();

  constructor(
    private readonly session: Session,
    private readonly reactor: readonly Module[],
  ) {}

  /** Whether the module gets a consumer POM. A plain POM is published as it is. */
  covers(module: Module): boolean {
    return getOrMake(this.covered, module, () => needsConsumerPom(module.model, this.session.facts));
  }

  /** A consumer POM with the dependencies as they are declared, for plugins that need only something to read. */
  outlineOf(module: Module): string {
    const { edges, managed } = rootOf(module, this.session);
    const isPortable = ({ scope }: Edge): boolean => scope !== "system";
    return this.write(module, edges.filter(isPortable), isLibrary(module) ? [] : managed.filter(isPortable));
  }

  pomOf(module: Module): Promise<string> {
    const make = async (): Promise<string> => {
      const managed = isLibrary(module) ? [] : managedIn(module.model);
      const portable = managed.map(edgeOf).filter(({ scope }) => scope !== "system");
      const explicit = await Promise.all(portable.map((edge) => this.withoutWildcards(edge, module)));
      return this.write(module, (await this.consumerViewOf(module)).edges, explicit);
    };
    return getOrMake(this.poms, module, make);
  }

  /** The texts of the files that go beside its POM. */
  async companionsOf(module: Module): Promise<Map<Companion, string>> {
    const { supplies, requires } = this.descriptorOf(module);
    const trees = writeTrees(await this.consumerViewOf(module), { provides: supplies, requires });
    const texts = new Map<Companion, string>([["trees", trees]]);
    return isLibrary(module) ? texts : texts.set("build", await buildFormOf(module, this.session));
  }

  private write(module: Module, dependencies: readonly Edge[], managed: readonly Edge[]): string {
    const { settings, standIns } = this.session;
    const ofUser = new Set(
      settings.profiles.flatMap(({ repositories = [] }) => repositories.map(({ at }) => at)),
    );
    const repositories = (module.model.repositories ?? []).filter(({ at }) => !at || !ofUser.has(at));
    const companions: ConsumerPomContent["companions"] = isLibrary(module) ? ["trees"] : ["trees", "build"];
    return standIns.reveal(consumerPomOf(module.model, { dependencies, managed, repositories, companions }));
  }

  private descriptorOf({ gav, model }: Module): Descriptor {
    const written = this.session.poms.members.get(gavOf(gav))?.pom.model ?? model;
    return { ...descriptorOf(model, written), requires: requirementsOf(model) };
  }

  private consumerViewOf(module: Module): Promise<ConsumerView> {
    const work = async (): Promise<ConsumerView> => {
      const own = await this.session.resolve(rootOf(module, this.session));
      const used = new Set(
        own.all.flatMap((one) => (this.session.isExternal(one) ? [] : gavOf(one.artifact))),
      );
      const published = new Map<string, Descriptor>();
      // Only earlier modules are used, or a library that leads back into the reactor could make two wait for each other.
      for (const other of this.reactor.slice(0, this.reactor.indexOf(module))) {
        if (!used.has(gavOf(other.gav)) || !this.covers(other)) continue;
        const { edges } = await this.consumerViewOf(other);
        published.set(gavOf(other.gav), { ...this.descriptorOf(other), edges, varies: undefined });
      }
      return consumerViewOf(module.gav, own, published);
    };
    return getOrMake(this.converted, module, work);
  }

  /** Replaces the wildcard exclusions of a BOM's entry with the plain ones that have the same effect. */
  private async withoutWildcards(edge: Edge, module: Module): Promise<Edge> {
    if (!edge.exclusions.some((name) => name.includes("*"))) return edge;
    if (!edge.artifact.version)
      throw new UsageError(`${edge.at}: an exclusion with * cannot be published without a version; give one`);
    const { name, sources } = rootOf(module, this.session);
    const edges = [{ ...edge, scope: "compile", optional: undefined }];
    const alone = await resolve(
      { name, edges, managed: [], sources, rules: NO_RULES },
      this.session.toolPoms,
    );
    const [converted] = (await consumerViewOf(module.gav, alone)).edges;
    const kept = new Set(alone.all.map(({ artifact }) => gaOf(artifact)));
    return { ...edge, exclusions: converted?.exclusions.filter((excluded) => !kept.has(excluded)) ?? [] };
  }
}

/** A module that is not a library is a parent, a mix-in or a BOM. */
function isLibrary({ model }: Module): boolean {
  return model.packaging !== "pom";
}
