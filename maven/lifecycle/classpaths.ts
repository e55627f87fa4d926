import { basename, relative } from "node:path";
import { noting } from "../../core/errors.ts";
import { PROCESSOR_SERVICE } from "../rules/compiler/options.ts";
import { ABI, FINAL_ABI, MAIN } from "../job/job.ts";
import { projectPath, VIRTUAL } from "../job/virtual.ts";
import { OWN_DIR } from "../../core/offer/offer.ts";
import { isWithin } from "../../core/paths.ts";
import { allInOrder } from "../../core/promises.ts";
import { sight } from "../../files/sight.ts";
import { type Artifact, gaOf, gavOf, isOnClasspath } from "../artifact.ts";
import { ModelError, NotFoundError } from "../errors.ts";
import { extensionsOf } from "../plugins/extensions.ts";
import { rootOf } from "../project/reactor.ts";
import type { Held } from "../repository/shelf.ts";
import { describeChain } from "../resolver/collect.ts";
import type { Resolved } from "../resolver/resolve.ts";
import { Draft } from "./draft.ts";
import type { Layer, ModulePlan } from "./module-plan.ts";
import { STAGE } from "./phases.ts";

/** Maven's names for its classpaths, with the scopes on each. */
const SCOPES: Readonly<Record<string, readonly string[]>> = {
  compile: ["compile", "provided", "system"],
  runtime: ["compile", "runtime"],
  "compile+runtime": ["compile", "provided", "system", "runtime"],
  "runtime+system": ["compile", "system", "runtime"],
  test: ["compile", "provided", "system", "runtime", "test"],
};

export interface Dependency extends Resolved {
  readonly onClasspath: boolean;
  /** The module of this build that makes it. */
  readonly maker: ModulePlan | undefined;
}

/**
 * What of another module's artifact a step gets. A compile needs only its `abi`; one with a module path
 * also needs the name that the finished jar gives its `module`.
 */
export type Form = "full" | "abi" | "module";

export function isOn(classpath: string | undefined, { scope }: Resolved): boolean {
  return SCOPES[classpath ?? ""]?.includes(scope) ?? false;
}

/** A module's dependencies of every scope, in classpath order. */
export function dependenciesOf(plan: ModulePlan): Promise<readonly Dependency[]> {
  return plan.memo("dependencies", async () => {
    const { module, site } = plan;
    const [{ all }, extensions] = await Promise.all([
      site.session.resolve(rootOf(module, site.session)).catch((error: unknown) => {
        throw withAdvice(error, plan);
      }),
      extensionsOf(module.model, site.session),
    ]);
    return all.map((resolved) => {
      const { type } = resolved.artifact;
      const handler = extensions.find(({ jar }) => Object.hasOwn(jar.handlers, type))?.jar.handlers[type];
      const artifact = { ...resolved.artifact, extension: handler?.extension ?? resolved.artifact.extension };
      return asDependency({ ...resolved, artifact }, plan, handler?.onClasspath);
    });
  });
}

export function asDependency(resolved: Resolved, { others }: ModulePlan, onClasspath?: boolean): Dependency {
  const maker = resolved.node.edge.systemPath ? undefined : others.get(gavOf(resolved.artifact));
  return { ...resolved, onClasspath: onClasspath ?? isOnClasspath(resolved.artifact), maker };
}

export async function classpathOf(plan: ModulePlan, classpath: string): Promise<Dependency[]> {
  return (await dependenciesOf(plan)).filter((one) => one.onClasspath && isOn(classpath, one));
}

/** The file of one that comes from a repository. A tool's is not held to the project's lock. */
export function heldOf(plan: ModulePlan, dependency: Resolved, isTool = false): Promise<Held> {
  const { session } = plan.site;
  const { artifact, node, chain } = dependency;
  if (!isTool)
    return session.fileOf(dependency).catch((error: unknown) => {
      throw withAdvice(error, plan);
    });
  return session.tools.file(artifact, node.sources).catch((error: unknown) => {
    throw noting(error, describeChain(chain));
  });
}

/** Makes them inputs of the step, and returns their virtual paths. */
export async function takeFiles(
  draft: Draft,
  dependencies: readonly Dependency[],
  { form = "full", isTool = false }: { readonly form?: Form; readonly isTool?: boolean } = {},
): Promise<string[]> {
  const { plan } = draft;
  const isExternal = ({ maker, node }: Dependency): boolean => !maker && node.edge.systemPath === undefined;
  const held = await allInOrder(
    dependencies.map(async (one) => (isExternal(one) ? heldOf(plan, one, isTool) : undefined)),
  );
  return dependencies.map((dependency, i) => {
    const { maker, artifact } = dependency;
    if (maker) return takeArtifact(draft, maker, artifact, form);
    return held[i] ? plan.site.libraries.artifact(artifact, held[i]) : takeSystemFile(draft, dependency);
  });
}

function takeSystemFile(draft: Draft, { node: { edge } }: Dependency): string {
  const { session, hasher, libraries } = draft.plan.site;
  const path = edge.systemPath ?? "";
  if (isWithin(path, VIRTUAL.jdk)) return path;
  const real = session.standIns.reveal(path);
  const stats = sight.file(real);
  draft.plan.reads.add(relative(draft.plan.site.root, real));
  if (!stats)
    throw new ModelError(edge.at, `the <systemPath> of ${gaOf(edge.artifact)} names no file: ${real}`);
  return libraries.file(basename(real), { path: real, digest: hasher.digest(real, stats) });
}

export function takeArtifact(
  draft: Draft,
  maker: ModulePlan,
  { extension, classifier }: Pick<Artifact, "extension" | "classifier">,
  form: Form = "full",
): string {
  if (extension === "pom" && classifier === "") return maker.pom;
  const key = `${classifier}.${extension}`;
  const chain = mainChainOf(maker);
  const mayMake = (name: string) => (layer: Layer) =>
    layer.stage >= STAGE.preparePackage && (layer.sets?.includes(name) ?? true);
  const isPackaged = chain.some(mayMake(MAIN)) || maker.site.stage >= STAGE.package;

  if (classifier === "" && extension === "jar" && form !== "full") {
    const compiled = form === "abi" || !isPackaged ? compiledAbiOf(maker) : undefined;
    return draft.artifact({ module: maker.id, keys: [compiled ? ABI : FINAL_ABI] }, [
      compiled ?? derivedAbiOf(maker),
    ]);
  }
  if (classifier === "" && (chain.some(mayMake(MAIN)) || chain.some(mayMake(key))))
    return draft.artifact({ module: maker.id, keys: [key, MAIN] }, chain);
  if (classifier !== "" && isPackaged) {
    const early = maker.layers.filter(({ kind }) => kind !== "result");
    return draft.artifact(
      { module: maker.id, keys: [key] },
      early.some(mayMake(key)) ? early.filter(mayMake(key)) : maker.layers,
    );
  }
  // Before `package`, Maven gives the folder of classes.
  const isTests = classifier === "tests";
  const folder = isTests ? maker.folders.testOutputDirectory : maker.folders.outputDirectory;
  const layers = maker.layers.filter(({ kind }) => kind === "main" || (isTests && kind === "test"));

  return draft.artifact({ module: maker.id, keys: [], otherwise: folder }, layers);
}

/** The layers that make a module's classes and its main artifact. */
export function mainChainOf({ layers }: ModulePlan): Layer[] {
  return layers.filter(({ kind, stage }) => kind === "main" && stage <= STAGE.package);
}

/** The last compile so far, if nothing after it is expected to change the classes. A guard sees that nothing does. */
export function compiledAbiOf(plan: ModulePlan): Layer | undefined {
  const choice = `final-abi ${gaOf(plan.module.gav)}`;
  const last = plan.layers.findLast(
    ({ keepsClasses, kind }) => !keepsClasses && kind !== "test" && kind !== "artifact",
  );
  if (!last?.sets?.includes(ABI) || plan.site.revisions.has(choice)) return undefined;
  const classes = projectPath(plan.folders.outputDirectory) ?? "";
  plan.memo(`guard ${last.target}`, () =>
    plan.guards.push({
      reads: [`files .class ${classes}`, `content ${classes}/${PROCESSOR_SERVICE}`],
      since: plan.targets.findIndex(({ name }) => name === last.target) + 1,
      choice,
      reason: `a step has changed the classes of ${plan.name} after they were compiled`,
    }),
  );
  return last;
}

/** A step that reduces the finished artifact, so that a change in it need not recompile its dependents. */
function derivedAbiOf(maker: ModulePlan): Layer {
  return maker.memo("abi", () => {
    const draft = new Draft(maker);
    const from = takeArtifact(draft, maker, { extension: "jar", classifier: "" });
    const options = {
      from,
      folder: abiFolderOf(maker, FINAL_ABI),
      name: `${maker.module.gav.artifactId}.jar`,
      key: FINAL_ABI,
    };
    const layer = {
      kind: "artifact",
      stage: STAGE.package,
      sets: [FINAL_ABI],
      keepsClasses: true,
    } as const;
    draft.finish({ name: maker.claimName("abi", "jar"), label: "find the ABI", rule: "abi", options }, layer);
    return maker.layers.at(-1) as Layer;
  });
}

export function abiFolderOf({ scope }: ModulePlan, key: string): string {
  return `${VIRTUAL.root}/${OWN_DIR}/${key}/${projectPath(scope.basedir)}`.replace(/\/$/, "");
}

/** Maven too looks in the repositories for a module that was left out. */
function withAdvice(error: unknown, { site, others }: ModulePlan): unknown {
  const left = site.reactor.filter(({ gav }) => !others.has(gavOf(gav)));
  const lacked =
    error instanceof NotFoundError && left.find(({ gav }) => error.message.includes(`find ${gaOf(gav)}:`));
  return lacked
    ? noting(
        error,
        `${lacked.gav.artifactId} is a module that this build leaves out; add -am to build it too`,
      )
    : error;
}
