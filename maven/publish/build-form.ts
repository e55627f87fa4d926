import { gavOf } from "../artifact.ts";
import { expandAll } from "../model/expand.ts";
import type { Pom } from "../model/model-source.ts";
import type { Mixin, Model, Profile } from "../model/types.ts";
import { elementToReread } from "../model/write.ts";
import { withCatalogWrittenOut } from "../plain/catalog.ts";
import { ReactorVersions } from "../plain/versions.ts";
import { CATALOG } from "../project/catalog.ts";
import type { Module } from "../project/reactor.ts";
import type { Session } from "../session.ts";
import { partsIn, type PomPart } from "../shorthand/merge.ts";
import { earlyExpander, findOnDisk, repoContextOf } from "../shorthand/mixins.ts";
import { BUILD_POM } from "../shorthand/schema.ts";
import { writeXml } from "../xml/write.ts";

type Holder = Model | Profile;
type Trail = readonly [PomPart, ...PomPart[]];

/**
 * What a parent, mix-in or BOM publishes for builds elsewhere: its POM with no profile applied and no property
 * filled in, and with all that it takes from the disk written into it.
 */
export async function buildFormOf(module: Module, session: Session): Promise<string> {
  const members = [...session.poms.members.values()];
  const versions = new ReactorVersions(module, session, "elsewhere");
  const memberOf = ({ file }: Pom): (typeof members)[number] | undefined =>
    members.find((member) => file !== undefined && member.pom.file === file);
  const source = session.poms.projectModelSource(() => gavOf(module.gav), session.external);
  const known = partsIn(module.hierarchy);

  /** `trail` starts with the file, and goes on with its users. `written` has the files that are in the form already. */
  async function formOf(trail: Trail, written: Set<string>): Promise<Model> {
    const [{ pom }] = trail;
    // A catalogue that only -D names is the user's, and is not published.
    const catalog = pom.model.properties?.[CATALOG];
    const model = versions.settle(withCatalogWrittenOut(pom.model, catalog, module, session));
    const { parent } = model;
    const mixins = await mixinsOf(pom.model, model, trail, written);
    const profiles: Profile[] = [];
    // Any profile may be the only active one, so each gets its own copy of a file.
    for (const [i, profile] of (model.profiles ?? []).entries()) {
      const original = pom.model.profiles?.[i] ?? profile;
      profiles.push({ ...profile, mixins: await mixinsOf(original, profile, trail, new Set(written)) });
    }
    return {
      ...model,
      version: memberOf(pom)?.gav.version ?? model.version,
      parent: parent && { ...parent, relativePath: "../pom.xml" },
      mixins,
      profiles,
    };
  }

  async function mixinsOf(
    original: Holder,
    settled: Holder,
    trail: Trail,
    written: Set<string>,
  ): Promise<Mixin[]> {
    const mixins: Mixin[] = [];
    for (const [i, mixin] of (original.mixins ?? []).entries()) {
      const part = await partOnDisk(mixin, original, trail);
      const file = part?.pom.file;
      // With both a path and coordinates, only a module of this build is sure to be published.
      if (!part || (mixin.artifactId && memberOf(part.pom))) {
        // The reference stays as it is written, so that a child can still choose another version with a property.
        const { groupId, artifactId, version } = settled.mixins?.[i] ?? mixin;
        mixins.push({ groupId, artifactId, version });
      } else if (file === undefined || !written.has(file)) {
        if (file !== undefined) written.add(file);
        mixins.push({ project: await formOf([part, ...trail], written) });
      }
    }
    return mixins;
  }

  /** Undefined for a mix-in that is found by coordinates. One of an inactive profile has not been read yet. */
  async function partOnDisk(mixin: Mixin, holder: Holder, trail: Trail): Promise<PomPart | undefined> {
    const [user] = trail;
    if (!mixin.project && !mixin.path) return undefined;
    const resolved = user.mixins.find(({ written }) => written === mixin)?.hierarchy[0];
    if (resolved) return (mixin.project ?? resolved.pom.file) ? resolved : undefined;
    const properties = {
      ...repoContextOf([...trail.toReversed(), ...known]).properties,
      ...holder.properties,
    };
    const reference = expandAll(
      { at: mixin.at, path: mixin.path, artifactId: mixin.artifactId },
      earlyExpander(trail, properties, source),
    );
    const pom = mixin.project ? { model: mixin.project } : await findOnDisk(reference, user.pom.file, source);
    return pom && { pom, active: pom.model, mixins: [] };
  }

  const [own] = module.hierarchy as [PomPart];
  const form = { ...(await formOf([own], new Set([module.file]))), ...module.gav };
  return writeXml(elementToReread(form, BUILD_POM));
}
