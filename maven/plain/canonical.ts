import { dirname } from "node:path";
import { sortedEntries } from "../../core/paths.ts";
import { gaOf, gavOf } from "../artifact.ts";
import { assemble } from "../model/assemble.ts";
import { byKey } from "../model/combine.ts";
import { withManagedDependencies } from "../model/management.ts";
import type { ModelSource, Pom } from "../model/model-source.ts";
import { type Dependency, managedIn, managementKeyOf, type Model, ownGavOf } from "../model/types.ts";
import { elementOfModel } from "../model/write.ts";
import { withCatalog } from "../project/catalog.ts";
import type { Module } from "../project/reactor.ts";
import type { Session } from "../session.ts";
import { writeXml } from "../xml/write.ts";
import { tidy } from "./flatten.ts";

/** These properties are not compared: no build reads them from a plain POM, or they replace a `<parent>`. */
const NOT_COMPARED = /^(bygg\.|(project\.|pom\.)?parent\.)/;

/** The model that a build of the module would have with this POM, among these parents and mix-ins. */
export async function builtFrom(
  model: Model,
  others: readonly Pom[],
  { gav, file }: Module,
  session: Session,
): Promise<Model> {
  const usual = session.poms.projectModelSource(() => gavOf(gav), session.external);
  const source: ModelSource = {
    ...usual,
    ...session.facts,
    parent: async (wanted, where, role) => {
      const named = others.filter((pom) => gaOf(ownGavOf(pom.model)) === gaOf(wanted));
      const exact = named.find((pom) => ownGavOf(pom.model).version === wanted.version);
      return exact ?? named[0] ?? usual.parent(wanted, where, role);
    },
  };
  const { model: assembled } = await assemble({ model, file }, source, session.invokedIn(dirname(file)));
  return withManagedDependencies(withCatalog(assembled, dirname(session.lockFile), session), source);
}

/** A text that is equal for two models that build alike, however they are divided among POMs. */
export function canonicalFormOf(model: Model): string {
  // The first entry for an artifact counts, wherever it stands.
  const managed = byKey(managedIn(model).toReversed(), managementKeyOf);
  const properties = Object.entries(model.properties ?? {}).filter(([name]) => !NOT_COMPARED.test(name));
  const normal = (one: Dependency): Dependency => ({
    ...one,
    optional: one.optional === "true" ? "true" : undefined,
  });
  const canonical = tidy({
    ...model,
    parent: undefined,
    profiles: undefined,
    properties: Object.fromEntries(properties),
    dependencies: model.dependencies?.map(normal),
    dependencyManagement: { dependencies: sortedEntries([...managed]).map(([, entry]) => entry) },
  });
  return writeXml(elementOfModel(canonical));
}
