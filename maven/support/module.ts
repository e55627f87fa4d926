import { UnsupportedError } from "../../core/errors.ts";
import { gaOf, gavOf } from "../artifact.ts";
import { configures } from "../model/configured.ts";
import { isStandardPackaging } from "../model/defaults.ts";
import type { Model } from "../model/types.ts";
import { type Component, componentsOf } from "../plugins/components.ts";
import { BND, type Extension, extensionsOf, replacesDeploy } from "../plugins/extensions.ts";
import { imitatedNativeImage, NATIVE_IMAGE } from "../plugins/native-image.ts";
import { isDetector, usesDetector } from "../plugins/os-detector.ts";
import type { Session } from "../session.ts";

/** The roles that Maven looks up among a project's extensions, and calls as the build goes. */
const HOOKS = [
  "org.apache.maven.AbstractMavenLifecycleParticipant",
  "org.apache.maven.execution.MojoExecutionListener",
  "org.apache.maven.execution.ProjectExecutionListener",
  "org.apache.maven.lifecycle.LifecycleMappingDelegate",
  "org.apache.maven.lifecycle.MojoExecutionConfigurator",
  "org.apache.maven.plugin.MojosExecutionStrategy",
  "org.eclipse.aether.repository.WorkspaceReader",
];
const LIFECYCLE = "org.apache.maven.lifecycle.Lifecycle";
const MAPPING = "org.apache.maven.lifecycle.mapping.LifecycleMapping";
const HANDLER = "org.apache.maven.artifact.handler.ArtifactHandler";
const TRANSPORTS = [
  "org.apache.maven.wagon.Wagon",
  "org.eclipse.aether.spi.connector.RepositoryConnectorFactory",
  "org.eclipse.aether.spi.connector.transport.TransporterFactory",
];

/** Throws an `UnsupportedError` if only real Maven would do all that this module's POM asks for. */
export async function requireSupportedModule(model: Model, session: Session): Promise<void> {
  for (const plugin of model.build?.plugins ?? []) {
    const selects = /toolchains?-(maven-)?plugin$/.test(plugin.artifactId ?? "") && plugin.executions?.length;
    if (selects || configures(plugin, /^jdkToolchain$/))
      throw new UnsupportedError(`${plugin.artifactId} chooses a toolchain for ${model.artifactId}`);
  }
  for (const extension of await extensionsOf(model, session)) {
    if (isImitated(extension, model, session)) continue;
    const components = await componentsOf(extension, model, session);
    const effect = components.map((one) => effectOf(one, extension, model, session)).find(Boolean);
    if (effect) throw new UnsupportedError(`the extension ${gavOf(extension.gav)} ${effect}`);
  }
}

/** Whether the planner does this extension's work itself. A publisher acts only on `deploy`, which has its own check. */
function isImitated({ gav }: Extension, model: Model, { facts }: Session): boolean {
  if (gaOf(gav) === NATIVE_IMAGE) return imitatedNativeImage(model, facts) !== undefined;
  return (isDetector(gav) && usesDetector(model)) || gaOf(gav) === BND || replacesDeploy(gav);
}

/** What the component would do to this module's build that bygg would not. */
function effectOf(
  { roles, hint, isCode }: Component,
  { jar }: Extension,
  model: Model,
  session: Session,
): string | undefined {
  const { packaging, dependencies = [] } = model;
  if (HOOKS.some((hook) => roles.includes(hook))) return "hooks into the build";
  if (roles.includes(LIFECYCLE) && /^(default|clean)$/.test(hint ?? "default")) return "replaces a lifecycle";
  if (roles.includes(MAPPING) && (hint ?? packaging) === packaging) {
    if (isStandardPackaging(packaging)) return `changes the goals of the packaging "${packaging}"`;
    if (isCode || !Object.hasOwn(jar.packagings, packaging))
      return `defines the packaging "${packaging}" ${isCode ? "in code" : "in one of its dependencies"}`;
  }
  const isRead = !isCode && Object.hasOwn(jar.handlers, hint ?? "");
  if (roles.includes(HANDLER) && !isRead && dependencies.some(({ type }) => type === hint))
    return `defines the type of dependency "${hint}"`;
  if (!TRANSPORTS.some((transport) => roles.includes(transport))) return undefined;
  const { repositories = [], pluginRepositories = [] } = model;
  const urls = [...repositories, ...pluginRepositories, ...session.settings.mirrors].map(
    ({ url = "" }) => url,
  );
  const scheme = urls.map((url) => /^(?!(?:https?|file):)([\w+.-]+):/i.exec(url)?.[1]).find(Boolean);
  return scheme && `downloads from ${scheme}: repositories`;
}
