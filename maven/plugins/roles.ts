import { gaOf, type Gav } from "../artifact.ts";
import { isStandardPackaging } from "../model/defaults.ts";
import type { Model } from "../model/types.ts";
import type { Component } from "./components.ts";
import { type Extension, replacesDeploy } from "./extensions.ts";

/* What an extension's components may do to a build. */

export interface Effect {
  /** It is over once Maven has the models, so bygg can build from those. Any other goes on while goals run. */
  readonly isOnModels: boolean;
  /** The end of a sentence about the extension. */
  readonly text: string;
}

const PARTICIPANT = "org.apache.maven.AbstractMavenLifecycleParticipant";
/** The roles that Maven looks up among a project's extensions, and calls as the goals run. */
const HOOKS = [
  "org.apache.maven.execution.MojoExecutionListener",
  "org.apache.maven.execution.ProjectExecutionListener",
  "org.apache.maven.lifecycle.MojoExecutionConfigurator",
  "org.apache.maven.plugin.MojosExecutionStrategy",
  "org.eclipse.aether.repository.WorkspaceReader",
];
const LIFECYCLE = "org.apache.maven.lifecycle.Lifecycle";
const DELEGATE = "org.apache.maven.lifecycle.LifecycleMappingDelegate";
const MAPPING = "org.apache.maven.lifecycle.mapping.LifecycleMapping";
const HANDLER = "org.apache.maven.artifact.handler.ArtifactHandler";
const TRANSPORTS = [
  "org.apache.maven.wagon.Wagon",
  "org.eclipse.aether.spi.connector.RepositoryConnectorFactory",
  "org.eclipse.aether.spi.connector.transport.TransporterFactory",
];
/** A core extension can take the place of any part of Maven. These parts read POMs and plan, or are only asked by name. */
const OF_MAVEN = /^org\.(apache\.maven|eclipse\.aether)\./;
const READS_MODELS =
  /^org\.apache\.maven\.(cli\.configuration\.|model\.|project\.\w*ProjectBuilder$|api\.spi\.|api\.services\.model\.|graph\.|artifact\.handler\.|lifecycle\.(Lifecycle$|mapping\.|internal\.builder\.)|plugin\.(Abstract)?Mojo$|shared\.|AbstractMavenLifecycleParticipant$)/;

/** These only time, report or cache a build. */
const WATCHERS = [
  /^(com\.gradle|io\.quarkus\.develocity|org\.hibernate\.infra\.develocity):/,
  /^org\.apache\.maven\.extensions:maven-build-cache-extension$/,
  /^(fr\.jcgay\.maven:maven-(profiler|notifier)|io\.takari\.maven:(maven-(profiler|timeline)|takari-smart-builder))$/,
  /^(co\.leantechniques:maven-buildtime-extension|com\.soebes\.maven\.extensions:maven-buildtime-profiler)$/,
  /^(io\.opentelemetry\.contrib:opentelemetry-maven-extension|eu\.maveniverse\.maven\.mimir:extension\d?)$/,
];
/** These options of a JVM keep them from doing so. */
export const WATCHERS_OFF = [
  ...["develocity.enabled=false", "gradle.enterprise.enabled=false", "scan=false"],
  ...["maven.build.cache.enabled=false", "otel.sdk.disabled=true"],
].map((property) => `-D${property}`);
/** At the end of a build, the participants of these only close or delete what they have made. */
const TIDY_AT_END = /:quarkus-maven-plugin$|^io\.takari\.polyglot:|^eu\.maveniverse\.maven\.nisse:/;

/** These act only when something is deployed, which real Maven then does. */
export function onlyPublishes({ groupId, artifactId = "" }: Partial<Gav>): boolean {
  return groupId === "eu.maveniverse.maven.njord" || replacesDeploy({ artifactId });
}

/** An IDE has Maven load these, to follow a build. */
export function isIdeListener(jar: string): boolean {
  return /(^|[/.])(maven[-.]event[-.]listener|eventListener|netbeans-eventspy)(\.jar)?$/.test(jar);
}

export function onlyWatches(extension: Partial<Gav>): boolean {
  return WATCHERS.some((pattern) => pattern.test(`${extension.groupId}:${extension.artifactId}`));
}

/** What a component of a module's build extension does that the planner would not. `urls` are the repositories'. */
export function effectInModule(
  component: Component,
  { gav, jar }: Extension,
  { packaging, dependencies = [] }: Model,
  urls: readonly string[],
): Effect | undefined {
  const { roles, hint, isCode } = component;
  const common = effectAnywhere(component, gav, urls);
  if (common) return common;
  if (roles.includes(MAPPING) && (hint ?? packaging) === packaging) {
    if (isStandardPackaging(packaging)) return onModels(`changes the goals of the packaging "${packaging}"`);
    if (isCode || !Object.hasOwn(jar.packagings, packaging))
      return onModels(
        `defines the packaging "${packaging}" ${isCode ? "in code" : "in one of its dependencies"}`,
      );
  }
  const isRead = !isCode && Object.hasOwn(jar.handlers, hint ?? "");
  return roles.includes(HANDLER) && !isRead && dependencies.some(({ type }) => type === hint)
    ? onModels(`defines the type of dependency "${hint}"`)
    : undefined;
}

export function effectInCore(component: Component, gav: Gav, urls: readonly string[]): Effect | undefined {
  const isTransport = TRANSPORTS.some((role) => component.roles.includes(role));
  const other = component.roles.find((role) => OF_MAVEN.test(role) && !READS_MODELS.test(role));
  const common = effectAnywhere(component, gav, urls);
  if (other === undefined || isTransport || common?.isOnModels === false) return common;
  return onGoals(`has its own ${other.replace(/.*\.(Abstract|Default)?/, "")}`);
}

function effectAnywhere(
  { roles, hint, actsAtEnd }: Component,
  gav: Gav,
  urls: readonly string[],
): Effect | undefined {
  if (HOOKS.some((hook) => roles.includes(hook))) return onGoals("hooks into the build");
  if (roles.includes(PARTICIPANT))
    return actsAtEnd && !TIDY_AT_END.test(gaOf(gav))
      ? onGoals("acts when the build ends")
      : onModels("hooks into the build");
  if (roles.includes(DELEGATE)) return onModels("chooses the goals of a lifecycle");
  if (roles.includes(LIFECYCLE) && /^(default|clean)$/.test(hint ?? "default"))
    return onModels("replaces a lifecycle");
  if (!TRANSPORTS.some((transport) => roles.includes(transport))) return undefined;
  const scheme = urls.map((url) => /^(?!(?:https?|file):)([\w+.-]+):/i.exec(url)?.[1]).find(Boolean);
  return scheme === undefined ? undefined : onGoals(`downloads from ${scheme}: repositories`);
}

function onModels(text: string): Effect {
  return { isOnModels: true, text };
}

function onGoals(text: string): Effect {
  return { isOnModels: false, text };
}
