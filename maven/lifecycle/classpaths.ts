import { basename, relative } from "node:path";
import { withErrorContext } from "../../core/errors.ts";
import { OWN_DIR } from "../../core/offer/offer.ts";
import { isWithin } from "../../core/paths.ts";
import { allInOrder } from "../../core/promises.ts";
import { type Artifact, gaOf, gavOf, isOnClasspath } from "../artifact.ts";
import { ModelError, NotFoundError } from "../errors.ts";
import { ABI, type ArtifactNeed, FINAL_ABI, MAIN } from "../job/job.ts";
import { VALUE } from "../job/values.ts";
import { projectPath, VIRTUAL } from "../job/virtual.ts";
import { extensionsOf } from "../plugins/extensions.ts";
import { rootOf } from "../project/reactor.ts";
import type { LocalFile } from "../repository/download-cache.ts";
import { describeChain } from "../resolver/collect.ts";
import type { Resolved } from "../resolver/resolve.ts";
import type { ModulePlan, PlannedLayer } from "./module-plan.ts";
import { PHASE_INDEX } from "./phases.ts";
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

/**
 * How much of another module's artifact a step gets. A compile needs only the `abi`. One with a module path needs
 * `module`, the ABI of the finished jar, because that jar decides the module's name. One with processors gets the
 * artifact itself, `summarised`.
 */
type ArtifactForm = "full" | "abi" | "module" | "summarised";

export function isInScope(classpath: string | undefined, { scope }: Resolved): boolean {
  return SCOPES[classpath ?? ""]?.includes(scope) ?? false;
}

/** A module's dependencies of every scope, in classpath order. */
export function resolvedFor(plan: ModulePlan): Promise<readonly ResolvedDependency[]> {
  return plan.memo("dependencies", async () => {
    const { module, context } = plan;
    const [{ all }, extensions] = await Promise.all([
      context.session.resolve(rootOf(module, context.session)).catch((error: unknown) => {
        throw withAdvice(error, plan);
      }),
      extensionsOf(module.model, context.session),
    ]);
    return all.map((resolved) => {
      const { type } = resolved.artifact;
      const handler =
        module.findings?.handlers[type] ??
        extensions.find(({ jar }) => Object.hasOwn(jar.handlers, type))?.jar.handlers[type];
      const artifact = { ...resolved.artifact, extension: handler?.extension ?? resolved.artifact.extension };
      return asDependency({ ...resolved, artifact }, plan, handler?.onClasspath);
    });
  });
}

export function asDependency(
  resolved: Resolved,
  { others }: ModulePlan,
  onClasspath?: boolean,
): ResolvedDependency {
  const producer = resolved.node.edge.systemPath ? undefined : others.get(gavOf(resolved.artifact));
  return { ...resolved, onClasspath: onClasspath ?? isOnClasspath(resolved.artifact), producer };
}

export async function classpathOf(plan: ModulePlan, classpath: string): Promise<ResolvedDependency[]> {
  return (await resolvedFor(plan)).filter((one) => one.onClasspath && isInScope(classpath, one));
}

/** Fetches a dependency that comes from a repository. The project's lock file does not apply to a tool. */
export function heldOf(plan: ModulePlan, dependency: Resolved, isTool = false): Promise<LocalFile> {
  const { session } = plan.context;
  const { artifact, node, chain } = dependency;
  if (!isTool)
    return session.fileOf(dependency).catch((error: unknown) => {
      throw withAdvice(error, plan);
    });
  return session.tools.file(artifact, node.sources).catch((error: unknown) => {
    throw withErrorContext(error, describeChain(chain));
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
  const held = await allInOrder(
    dependencies.map(async (one) => (isExternal(one) ? heldOf(plan, one, isTool) : undefined)),
  );
  return dependencies.map((dependency, i) => {
    const { producer, artifact } = dependency;
    if (producer) return takeArtifact(inputs, producer, artifact, form);
    return held[i] ? plan.context.libraries.artifact(artifact, held[i]) : takeSystemFile(inputs, dependency);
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

export function takeArtifact(
  inputs: InputCollector,
  producer: ModulePlan,
  { extension, classifier }: Pick<Artifact, "extension" | "classifier">,
  form: ArtifactForm = "full",
): string {
  if (extension === "pom" && classifier === "") return producer.pom;
  const key = `${classifier}.${extension}`;
  const main = producer.layersOf("main").filter(({ stage }) => stage <= PHASE_INDEX.package);
  const mayMake = (name: string) => (layer: PlannedLayer) =>
    layer.stage >= PHASE_INDEX.preparePackage && (layer.sets?.includes(name) ?? true);
  const isPackaged = main.some(mayMake(MAIN)) || producer.context.stage >= PHASE_INDEX.package;

  if (classifier === "" && extension === "jar" && (form === "abi" || form === "module"))
    return takeAbi(inputs, producer, form === "abi" || !isPackaged ? compiledAbiOf(producer) : undefined);
  const take = (need: Omit<ArtifactNeed, "module">, producers: readonly PlannedLayer[]): string =>
    form === "summarised" && extension === "jar"
      ? takeSummarised(inputs, producer, need, producers)
      : inputs.artifact({ module: producer.id, ...need }, producers);
  if (classifier === "" && (main.some(mayMake(MAIN)) || main.some(mayMake(key))))
    return take({ keys: [key, MAIN] }, main);
  if (classifier !== "" && isPackaged) {
    const early = producer.layersOf("main", "test", "artifact").filter(mayMake(key));
    return take({ keys: [key] }, early.length > 0 ? early : producer.layers);
  }
  // Before `package`, Maven gives the folder of classes.
  const isTests = classifier === "tests";
  const folder = isTests ? producer.folders.testOutputDirectory : producer.folders.outputDirectory;
  const layers = isTests ? producer.layersOf("main", "test") : producer.layersOf("main");
  return take({ keys: [], otherwise: folder }, layers);
}

/** The ABI that the compile `compiled` has written, or else that of the module's finished artifact. */
export function takeAbi(
  inputs: InputCollector,
  producer: ModulePlan,
  compiled: PlannedLayer | undefined,
): string {
  const key = compiled ? ABI : FINAL_ABI;
  const need = { module: producer.id, keys: [key], summary: VALUE.summary(producer.id, key) };
  return inputs.artifact(need, [{ abiOf: producer, compiled }]);
}

export function takeSummarised(
  inputs: InputCollector,
  producer: ModulePlan,
  { keys, otherwise }: Omit<ArtifactNeed, "module">,
  producers: readonly PlannedLayer[],
): string {
  const summary = VALUE.summary(producer.id, keys[0] ?? projectPath(otherwise ?? "") ?? "");
  const need = { module: producer.id, keys, otherwise, summary };
  return inputs.artifact(need, [{ summaryOf: producer, need, producers: [...producers] }]);
}

/** The module's last compile so far, if no later step is expected to change the classes. */
export function compiledAbiOf(plan: ModulePlan): PlannedLayer | undefined {
  const last = plan.layersOf("main", "result").findLast(({ keepsClasses }) => !keepsClasses);
  return last?.sets?.includes(ABI) && !plan.context.revisions.has(finalAbiChoiceOf(plan)) ? last : undefined;
}

/** The name by which a Revision asks that a module's ABI be taken from its finished artifact. */
export function finalAbiChoiceOf({ module }: ModulePlan): string {
  return `final-abi ${gaOf(module.gav)}`;
}

export function abiFolderOf({ scope }: ModulePlan, key: string): string {
  return `${VIRTUAL.root}/${OWN_DIR}/${key}/${projectPath(scope.basedir)}`.replace(/\/$/, "");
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
