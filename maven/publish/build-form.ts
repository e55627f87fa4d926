import type { Mixin, Model } from "../model/types.ts";
import { elementToReread } from "../model/write.ts";
import { withCatalogWrittenOut } from "../plain/catalog.ts";
import { ReactorVersions } from "../plain/versions.ts";
import { CATALOG } from "../project/catalog.ts";
import type { Module } from "../project/reactor.ts";
import type { Session } from "../session.ts";
import type { PomPart, ResolvedMixin } from "../shorthand/merge.ts";
import { BUILD_POM } from "../shorthand/schema.ts";
import { writeXml } from "../xml/write.ts";

/**
 * What a parent, mix-in or BOM publishes for builds elsewhere: its POM with no profile applied and no property
 * filled in, and with all that it takes from the disk written into it.
 */
export async function buildFormOf(module: Module, session: Session): Promise<string> {
  const members = [...session.poms.members.values()];
  const versions = new ReactorVersions(module, session, "elsewhere");
  const memberOf = ({ pom }: PomPart): (typeof members)[number] | undefined =>
    members.find((member) => pom.file !== undefined && member.pom.file === pom.file);

  function formOf(part: PomPart): Model {
    // A catalogue that only -D names is the user's, and is not published.
    const catalog = part.pom.model.properties?.[CATALOG];
    const model = versions.settle(withCatalogWrittenOut(part.pom.model, catalog, module, session));
    const { parent } = model;
    return {
      ...model,
      version: memberOf(part)?.gav.version ?? model.version,
      parent: parent && { ...parent, relativePath: "../pom.xml" },
      mixins: part.mixins.flatMap((mixed) => mixinOf(mixed, model)),
    };
  }

  function mixinOf({ reference, hierarchy: [first] }: ResolvedMixin, { mixins = [] }: Model): Mixin[] {
    if (!first) return [];
    // With both a path and coordinates, only a module of this build is sure to be published.
    const isOnDiskOnly = reference.path && first.pom.file && !(reference.artifactId && memberOf(first));
    if (reference.project ?? isOnDiskOnly) return [{ project: formOf(first) }];
    // The reference stays as it is written, so that a child can still choose another version with a property.
    const isMeant = ({ at, artifactId }: Mixin): boolean =>
      at === reference.at && artifactId === reference.artifactId;
    const { groupId, artifactId, version } = mixins.find(isMeant) ?? reference;
    return [{ groupId, artifactId, version }];
  }

  const [own] = module.hierarchy as [PomPart];
  const form = { ...formOf(own), ...module.gav };
  return writeXml(elementToReread(form, BUILD_POM));
}
