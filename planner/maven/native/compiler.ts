import { posix } from "node:path";
import type { Compilation } from "../../../core/maven/compilation.ts";
import { ABI, MAIN, VALUE } from "../../../core/maven/job.ts";
import { compilePatterns } from "../../../core/maven/patterns.ts";
import { projectPath, VIRTUAL, virtualPath } from "../../../core/maven/virtual.ts";
import { isWithin } from "../../../core/paths.ts";
import { abiFolderOf, classpathOf, compiledAbiOf, takeFiles } from "../lifecycle/classpaths.ts";
import {
  evaluatedTexts,
  exposeDeclared,
  exposeNamed,
  pathsIn,
  requireInRoot,
} from "../lifecycle/exposure.ts";
import { Declined } from "../lifecycle/expressions.ts";
import type { ModulePlan } from "../lifecycle/module-plan.ts";
import type { SourceFile } from "../lifecycle/outline.ts";
import type { Kind } from "../lifecycle/traits.ts";
import { javacFlagsOf } from "./javac-flags.ts";
import { holdsProcessor, processorPathOf } from "./processors.ts";
import { type Execution, isAtLeast, type Native, NativeDraft, requireVersion } from "./rule.ts";

/** They are about how and when the compiler is started, or what it prints. */
const IRRELEVANT = [
  ...["fork", "meminitial", "maxmem", "compilerVersion", "compilerReuseStrategy", "skipMultiThreadWarning"],
  ...[
    "forceJavacCompilerUse",
    "forceLegacyJavacApi",
    "staleMillis",
    "fileExtensions",
    "showCompilationChanges",
  ],
  ...["incrementalExcludes", "testIncrementalExcludes", "debugFileName", "optimize", "verbose"],
];
const DESCRIPTOR = "module-info.java";
/** From here on javac records a version for each module of the JDK, whatever the release. */
const JDK_THAT_RECORDS_VERSIONS = 22;

export const compile: Native = (execution) => planCompile(execution, false);
export const testCompile: Native = (execution) => planCompile(execution, true);

async function planCompile(execution: Execution, isTest: boolean): ReturnType<Native> {
  const { plan, parameters } = execution;
  const { folders, opaque } = plan;
  requireVersion(execution, "3.1", "4-alpha");
  if (parameters.flag(isTest ? "skip" : "skipMain")) return "it is skipped";
  parameters.ignore(...IRRELEVANT);
  if ((parameters.text("compilerId") ?? "javac") !== "javac")
    throw new Declined("it uses another compiler than javac");
  if (!parameters.flag("failOnError", true)) throw new Declined("it goes on after errors");

  const kinds: Kind[] = isTest ? ["main", "test"] : ["main"];
  const roots = [isTest ? folders.testSourceDirectory : folders.sourceDirectory];
  const ownRoots = parameters.list("compileSourceRoots")?.map((root) => parameters.resolve(root));
  for (const root of ownRoots ?? []) requireInRoot(plan, root);
  const [includes = [], excludes = []] = (
    isTest ? ["testIncludes", "testExcludes"] : ["includes", "excludes"]
  ).map((name) => parameters.list(name));
  const sources = sourcesOf(plan, ownRoots ?? roots, ownRoots === undefined, isTest);
  const isChosen = compilePatterns({ includes, excludes });
  const chosen = sources.flat().filter(({ path }) => {
    const root = (ownRoots ?? roots).find((other) => isWithin(virtualPath(path), other));
    return root === undefined || isChosen(virtualPath(path).slice(root.length + 1));
  });
  const mayGenerate = opaque.some(({ traits }) => !traits.keepsFolders || traits.files !== "poms");
  if (
    chosen.length === 0 &&
    !mayGenerate &&
    !(ownRoots ?? roots).some((root) => projectPath(root) === undefined)
  )
    return "there are no sources";

  const { flags, args, release, target, patches } = javacFlagsOf(parameters, isTest);
  const multiRelease = parameters.flag("multiReleaseOutput") ? release : undefined;
  if (parameters.flag("multiReleaseOutput") && release === undefined) throw new Declined("it has no release");
  const folder = parameters.path("outputDirectory") ?? "";
  const output = multiRelease === undefined ? folder : `${folder}/META-INF/versions/${multiRelease}`;
  const generated = parameters.path(isTest ? "generatedTestSourcesDirectory" : "generatedSourcesDirectory");
  if ([output, generated ?? output].some((path) => projectPath(path) === undefined))
    throw new Declined("it writes outside the project");

  const hasDescriptor = chosen.some(({ path }) => posix.basename(path) === DESCRIPTOR);
  const mayChangeClasses = opaque.some(({ traits }) => !traits.keepsClasses);
  const mainIsModule =
    isTest && plan.ownFiles("main").some(({ path }) => posix.basename(path) === DESCRIPTOR);
  const usesModules = parameters.flag("useModulePath", true) && (!isTest || target >= 9);
  const isModular = usesModules && (hasDescriptor || mainIsModule);
  if (isModular && !isAtLeast(execution, "3.8.1"))
    throw new Declined("the native rule follows its module path from 3.8.1");
  const version = parameters.flag("useModuleVersion", true)
    ? (parameters.text("moduleVersion") ?? plan.module.gav.version)
    : undefined;
  const jdk = plan.site.session.javaVersion();
  const isRewritten = hasDescriptor && (parameters.text("outputTimestamp")?.length ?? 0) > 0;
  parameters.ignore("outputTimestamp");
  if (isRewritten && (release === undefined || release >= jdk || jdk >= JDK_THAT_RECORDS_VERSIONS))
    throw new Declined("its plugin rewrites the JDK's version in module-info.class");

  const classpath = await classpathOf(plan, isTest ? "test" : "compile");
  const processorPath = await processorPathOf(plan, parameters);
  const all = [...flags, ...args];
  const runsCode =
    all.some((arg) => arg.startsWith("-Xplugin:")) ||
    (!all.includes("-proc:none") &&
      (processorPath !== undefined ||
        all.some((arg) => /^-(processor$|proc:(full|only))/.test(arg)) ||
        (await holdsProcessor(plan, classpath, isTest))));
  const settled = {
    isTest,
    roots,
    ownRoots,
    includes,
    excludes,
    onlyStale: !parameters.flag("useIncrementalCompilation", true),
    output,
    classes: folders.outputDirectory,
    generated,
    flags,
    args,
    encoding: parameters.text("encoding") || "UTF-8",
    multiRelease,
    modules: usesModules
      ? { version: isTest ? undefined : version, recordsArgs: isAtLeast(execution, "3.7.0") }
      : undefined,
    packageInfos: parameters.flag("createMissingPackageInfoClass") ? target : undefined,
    abi:
      !isTest && isWithin(output, folders.outputDirectory)
        ? `${abiFolderOf(plan)}/${plan.module.gav.artifactId}.jar`
        : undefined,
  };

  return async () => {
    const draft = new NativeDraft(execution);
    const earlier = draft.earlier(kinds);
    for (const set of sources) draft.files(set);
    if ((ownRoots ?? roots).some((root) => !isWithin(root, VIRTUAL.root))) draft.isVolatile = true;
    draft.outputs(
      earlier.filter(({ writes }) => writes === undefined),
      { ending: ".java" },
    );
    for (const root of [...(ownRoots ?? roots), ...patches])
      draft.outputs(earlier, { under: root, ending: ".java" });
    for (const patch of patches.filter((path) => !isWithin(path, folders.outputDirectory)))
      draft.path(patch, kinds);
    const rootsValue = isTest ? "testSourceRoots" : "sourceRoots";
    draft.values(earlier, [rootsValue]);

    // A processor can read anything of a class, even what an ABI leaves out, and any resource.
    const compiled = isTest && !runsCode && !isModular ? compiledAbiOf(draft.earlier(["main"])) : undefined;
    const ownAbi = compiled && draft.artifact({ module: plan.id, keys: [ABI] }, [compiled]);
    const visible = [
      output,
      ...(isTest ? [folders.testOutputDirectory] : []),
      ...(ownAbi ? [] : [folders.outputDirectory]),
    ];
    for (const under of new Set(visible))
      draft.outputs(earlier, runsCode ? { under } : { under, ending: ".class" });
    if (runsCode) exposeToProcessors(draft, execution, ownRoots ?? roots, kinds);
    const form = runsCode ? "full" : isModular || (usesModules && mayChangeClasses) ? "module" : "abi";
    const options: Compilation = {
      ...settled,
      ownAbi,
      classpath: await takeFiles(draft, classpath, { form }),
      processors: runsCode ? await takeFiles(draft, processorPath ?? [], { isTool: true }) : undefined,
    };

    const headers = args.filter((_, i) => args[i - 1] === "-h");
    const artifacts = isTest ? [] : [MAIN, ...(settled.abi ? [ABI] : [])].map(VALUE.artifact);
    draft.add(
      isTest ? "test-compile" : "compile",
      { rule: "compile", options },
      {
        kind: isTest ? "test" : "main",
        writes: [output, ...(generated ? [generated] : []), ...headers],
        sets: [rootsValue, ...artifacts],
        keepsClasses: isTest || !settled.abi,
      },
    );
  };
}

/** The project's Java files that the compile can reach. If an earlier goal may add a root, any in the module may be. */
function sourcesOf(
  plan: ModulePlan,
  roots: readonly string[],
  mayGrow: boolean,
  isTest: boolean,
): (readonly SourceFile[])[] {
  const javaIn = (key: string, files: () => readonly SourceFile[]): readonly SourceFile[] =>
    plan.memo(`java ${key}`, () => files().filter(({ path }) => path.endsWith(".java")));
  const adders = plan.opaque.filter(({ traits }) => mayGrow && !traits.keepsFolders);
  const named = pathsIn(
    plan,
    adders.flatMap(({ goal }) => evaluatedTexts(plan, goal)),
  );
  for (const path of named) requireInRoot(plan, path);
  const others = named.filter((path) => !isWithin(plan.scope.basedir, path) && path.length < 500);
  const main = new Set(plan.filesAt(plan.folders.sourceDirectory));
  const unnamed = (): readonly SourceFile[] =>
    plan.ownFiles(isTest ? "all" : "main").filter((file) => !main.has(file));
  return [
    ...[
      ...new Set([...roots, ...others.filter((path) => !isTest || path !== plan.folders.sourceDirectory)]),
    ].map((root) => javaIn(root, () => plan.filesAt(root))),
    ...(adders.some(({ traits }) => traits.files !== "poms") ? [javaIn(`unnamed ${isTest}`, unnamed)] : []),
  ].filter((set) => set.length > 0);
}

/** What lies among the sources, Lombok's configuration above them, and whatever the options name. */
function exposeToProcessors(
  draft: NativeDraft,
  { plan, goal }: Execution,
  roots: readonly string[],
  kinds: readonly Kind[],
): void {
  for (const root of roots) {
    draft.path(root, kinds);
    for (let dir = posix.dirname(root); isWithin(dir, VIRTUAL.root); dir = posix.dirname(dir))
      draft.files(plan.filesAt(`${dir}/lombok.config`));
  }
  exposeNamed(draft, evaluatedTexts(plan, { ...goal, mojo: { ...goal.mojo, parameters: [] } }), true);
  exposeDeclared(draft);
}
