import { basename, relative } from "node:path";
import { withErrorContext } from "../../core/errors.ts";
import { isWithin } from "../../core/paths.ts";
import { allInOrder } from "../../core/promises.ts";
import { gaOf, gavOf, isOnClasspath } from "../artifact.ts";
import { ModelError, NotFoundError } from "../errors.ts";
import { VIRTUAL } from "../job/virtual.ts";
import { extensionsOf } from "../plugins/extensions.ts";
import { rootOf } from "../project/reactor.ts";
import type { LocalFile } from "../repository/download-cache.ts";
import { describeChain } from "../resolver/collect.ts";
import { chainOf, type Resolution, type Resolved } from "../resolver/resolve.ts";
import { type ArtifactForm, takeArtifact } from "./module-artifacts.ts";
import type { ModulePlan } from "./module-plan.ts";
import type { InputCollector } from "./step-spec.ts";

/** Maven's names for its classpaths, with the scopes on each. */
const SCOPES: Readonly<Record<string, readonly string[]>> = {
  compile: ["compile", "provided", "system"],
  runtime: ["compile", "runtime"],
  "compile+runtime": ["compile", "provided", "system", "runtime"],
  "runtime+system": ["compile", "system", "runtime"],
  test: ["compile", "provided", "system", "runtime", "test"],
};

export interface ResolvedDependency extends Resolved {
  readonly onClasspath: boolean;
  /** The module of this build that makes the artifact, if one does. */
  readonly producer: ModulePlan | undefined;
}

export function isInScope(classpath: string | undefined, { scope }: Resolved): boolean {
  return SCOPES[classpath ?? ""]?.includes(scope) ?? false;
}

export function resolutionOf(plan: ModulePlan): Promise<Resolution> {
  const { session } = plan.context;
  return plan.memo("resolution", async () => session.resolve(rootOf(plan.module, session)));
}

/** A module's dependencies of every scope, in classpath order. */
export function resolvedFor(plan: ModulePlan): Promise<readonly ResolvedDependency[]> {
  return plan.memo("dependencies", async () => {
    const { module, context } = plan;
    const [{ all }, extensions] = await Promise.all([
      resolutionOf(plan).catch((error: unknown) => {
        throw withAdvice(error, plan);
      }),
      extensionsOf(module.model, context.session),
    ]);
    return all.map((resolved) => {
      const { type } = resolved.artifact;
      const handler =
        module.findings?.handlers[type] ??
        extensions.find(({ jar }) => Object.hasOwn(jar.handlers, type))?.jar.handlers[type];
      if (!handler) return asDependency(resolved, plan);
      const artifact = { ...resolved.artifact, extension: handler.extension ?? resolved.artifact.extension };
      return asDependency({ ...resolved, artifact }, plan, handler.onClasspath);
    });
  });
}

export function asDependency(
  resolved: Resolved,
  { others }: ModulePlan,
  onClasspath?: boolean,
): ResolvedDependency {
  // A large reactor has hundreds of thousands of these, and a spread is several times as slow.
  const { node, artifact, scope, optional, depth, parent, children } = resolved;
  const producer = node.edge.systemPath ? undefined : others.get(gavOf(artifact));
  return {
    node,
    artifact,
    scope,
    optional,
    depth,
    parent,
    children,
    producer,
    onClasspath: onClasspath ?? isOnClasspath(artifact),
  };
}

export async function classpathOf(plan: ModulePlan, classpath: string): Promise<ResolvedDependency[]> {
  return (await resolvedFor(plan)).filter((one) => one.onClasspath && isInScope(classpath, one));
}

/** Fetches a dependency that comes from a repository. The project's lock file does not apply to a tool. */
export function heldOf(plan: ModulePlan, dependency: Resolved, isTool = false): Promise<LocalFile> {
  const { session } = plan.context;
  const { artifact, node } = dependency;
  if (!isTool)
    return session.fileOf(dependency).catch((error: unknown) => {
      throw withAdvice(error, plan);
    });
  return session.tools.file(artifact, node.sources).catch((error: unknown) => {
    throw withErrorContext(error, describeChain(chainOf(dependency)));
  });
}

/**
 * Returns the virtual path of each dependency: a library, or a token that `inputs` records for a module's
 * artifact.
 */
export async function takeFiles(
  inputs: InputCollector,
  dependencies: readonly ResolvedDependency[],
  { form = "full", isTool = false }: { readonly form?: ArtifactForm; readonly isTool?: boolean } = {},
): Promise<string[]> {
  const { plan } = inputs;
  const isExternal = ({ producer, node }: ResolvedDependency): boolean =>
    !producer && node.edge.systemPath === undefined;
  const files = await allInOrder(
    dependencies.filter(isExternal).map(async (one) => [one, await heldOf(plan, one, isTool)] as const),
  );
  const held = new Map(files);
  return dependencies.map((dependency) => {
    const { producer, artifact } = dependency;
    if (producer) return takeArtifact(inputs, producer, artifact, form);
    const file = held.get(dependency);
    return file ? plan.context.libraries.artifact(artifact, file) : takeSystemFile(inputs, dependency);
  });
}

function takeSystemFile(inputs: InputCollector, { node: { edge } }: ResolvedDependency): string {
  const { session, hasher, libraries } = inputs.plan.context;
  const path = edge.systemPath ?? "";
  if (isWithin(path, VIRTUAL.jdk)) return path;
  const real = session.standIns.reveal(path);
  const stats = session.reader.file(real);
  inputs.plan.noteRead(relative(inputs.plan.context.root, real));
  if (!stats)
    throw new ModelError(edge.at, `the <systemPath> of ${gaOf(edge.artifact)} names no file: ${real}`);
  return libraries.file(basename(real), { path: real, digest: hasher.digest(real, stats) });
}

/**
 * Like Maven, bygg looks in the repositories for a module that the build leaves out. This says so if it is not
 * there.
 */
function withAdvice(error: unknown, { context, others }: ModulePlan): unknown {
  const left = context.reactor.filter(({ gav }) => !others.has(gavOf(gav)));
  const lacked =
    error instanceof NotFoundError && left.find(({ gav }) => error.message.includes(`find ${gaOf(gav)}:`));
  if (!lacked) return error;
  return withErrorContext(
    error,
    `${lacked.gav.artifactId} is a module that this build leaves out; add -am to build it too`,
  );
}
