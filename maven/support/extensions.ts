import { UnsupportedError } from "../../core/errors.ts";
import { gaOf, gavOf } from "../artifact.ts";
import { isImitated } from "../model/releases.ts";
import type { Model } from "../model/types.ts";
import { componentsOf } from "../plugins/components.ts";
import {
  BND,
  CHOOSES_TOOLCHAIN,
  coreExtensionsOf,
  type Extension,
  extensionsOf,
  replacesDeploy,
} from "../plugins/extensions.ts";
import { imitatedNativeImage, NATIVE_IMAGE } from "../plugins/native-image.ts";
import { isDetector, usesDetector } from "../plugins/os-detector.ts";
import { type Effect, effectInCore, effectInModule, onlyPublishes, onlyWatches } from "../plugins/roles.ts";
import type { Module } from "../project/reactor.ts";
import type { Session } from "../session.ts";
import { isShorthand } from "../shorthand/read.ts";

/* Decides who builds the models, bygg or real Maven, and whether bygg can then run the build. */

/**
 * Whether real Maven must build the models, for a reason that is known before any POM is read. For a build, it throws an
 * `UnsupportedError` if a core extension acts while goals run.
 */
export async function startsWithMaven(pom: string, session: Session, isBuild: boolean): Promise<boolean> {
  const { settings, reader, release } = session;
  const named = coreExtensionsOf(session, pom).filter((one) => !isDetector(one));
  for (const { groupId, artifactId } of isBuild ? named.filter(onlyWatches) : [])
    session.observer.notice(
      `the extension ${groupId}:${artifactId} is left out, as it only watches or caches`,
    );
  const acting = named.filter((one) => !onlyWatches(one) && !onlyPublishes(one));
  if (acting.length === 0 && isImitated(release)) return false;
  if (isShorthand(reader, pom)) {
    const [first] = isBuild ? acting : [];
    if (first)
      throw new UnsupportedError(
        `the project is in shorthand, and has the core extension ${first.artifactId}`,
      );
    return false;
  }
  const active = settings.profiles.filter(({ id }) => settings.activeProfiles.includes(id));
  const model: Model = {
    packaging: "pom",
    pluginRepositories: active.flatMap(({ pluginRepositories = [] }) => pluginRepositories),
    build: { extensions: isBuild ? acting : [] },
  };
  const unnamed = model.build?.extensions?.find(({ version }) => !version || version.includes("${"));
  if (unnamed) throw new UnsupportedError(`the core extension ${unnamed.artifactId} has no plain version`);
  for (const extension of await extensionsOf(model, session)) {
    const effects = (await componentsOf(extension, model, session)).flatMap(
      (one) => effectInCore(one, extension.gav, urlsOf(model, session)) ?? [],
    );
    const lasting = effects.find(({ isOnModels }) => !isOnModels);
    if (lasting) throw new UnsupportedError(`the core extension ${gavOf(extension.gav)} ${lasting.text}`);
  }
  return true;
}

/** Whether real Maven must build the models again, for what bygg's own have shown. */
export async function needsMavensModels(reactor: readonly Module[], session: Session): Promise<boolean> {
  if (reactor.some(({ model }) => model.isExtended)) return false;
  const effects: Effect[] = [];
  for (const { model } of reactor) effects.push(...(await effectsOn(model, session)));
  return effects.length > 0 && effects.every(({ isOnModels }) => isOnModels);
}

/** Throws an `UnsupportedError` if only real Maven would do all that this module's POM asks for. */
export async function requireSupportedModule({ model, findings }: Module, session: Session): Promise<void> {
  const effects = await effectsOn(model, session);
  const effect = effects.find(({ isOnModels }) => !isOnModels) ?? (findings ? undefined : effects[0]);
  if (effect) throw new UnsupportedError(effect.text);
}

/** Each text is a whole clause. */
async function effectsOn(model: Model, session: Session): Promise<Effect[]> {
  const effects: Effect[] = (model.build?.plugins ?? [])
    .filter(({ artifactId = "", executions }) => CHOOSES_TOOLCHAIN.test(artifactId) && executions?.length)
    .map(({ artifactId }) => ({
      isOnModels: true,
      text: `${artifactId} chooses a toolchain for ${model.artifactId}`,
    }));
  for (const extension of await extensionsOf(model, session)) {
    if (isPlannedFor(extension, model, session)) continue;
    for (const component of await componentsOf(extension, model, session)) {
      const effect = effectInModule(component, extension, model, urlsOf(model, session));
      if (effect) effects.push({ ...effect, text: `the extension ${gavOf(extension.gav)} ${effect.text}` });
    }
  }
  return effects;
}

/** Whether the planner does this extension's work itself. A publisher acts only on `deploy`, which real Maven then runs. */
function isPlannedFor({ gav }: Extension, model: Model, { facts }: Session): boolean {
  if (gaOf(gav) === NATIVE_IMAGE) return imitatedNativeImage(model, facts) !== undefined;
  return (isDetector(gav) && usesDetector(model)) || gaOf(gav) === BND || replacesDeploy(gav);
}

function urlsOf({ repositories = [], pluginRepositories = [] }: Model, { settings }: Session): string[] {
  return [...repositories, ...pluginRepositories, ...settings.mirrors].map(({ url = "" }) => url);
}
