import { posix } from "node:path";
import { featureOf } from "../../../core/jdks.ts";
import { isWithin } from "../../../core/paths.ts";
import { ABI, MAIN } from "../../job/job.ts";
import { VALUE } from "../../job/values.ts";
import { projectPath, virtualPath } from "../../job/virtual.ts";
import { classpathOf, takeFiles } from "../../lifecycle/classpaths.ts";
import { abiFolderOf, abiOf, compiledAbiOf, withSummary } from "../../lifecycle/module-artifacts.ts";
import { requireInRoot } from "../../lifecycle/root.ts";
import {
  InputCollector,
  librariesAmong,
  onJdk,
  stepPolicyOf,
  type StepSpec,
} from "../../lifecycle/step-spec.ts";
import { jdkOf } from "../../toolchains/choose.ts";
import { compilePatterns } from "../patterns.ts";
import { checkParameters, declined, type GoalPlanner, nothingToDo, readAt } from "../planning.ts";
import { isAtLeast, requireVersion } from "../versions.ts";
import { failsOnBadPath, javacFlagsOf } from "./javac-flags.ts";
import type { CompileJobOptions } from "./options.ts";
import { holdsProcessor, processorPathOf } from "./processors.ts";

/** These parameters only say how and when the compiler is started, or what it prints. */
const IRRELEVANT = [
  ...["meminitial", "maxmem", "compilerVersion", "compilerReuseStrategy", "skipMultiThreadWarning"],
  ...["staleMillis", "fileExtensions", "showCompilationChanges"],
  ...["incrementalExcludes", "testIncrementalExcludes", "debugFileName", "optimize", "verbose"],
];
/** With one of these the plugin runs javac's command line, and not its API as the native rule does. */
const COMMAND_LINE = ["fork", "forceJavacCompilerUse", "forceLegacyJavacApi"];
/** From here on javac records a version for each module of the JDK, whatever the release. */
const JDK_THAT_RECORDS_VERSIONS = 22;

export const planCompile: GoalPlanner = async (execution) => {
  const { plan, goal, parameters } = execution;
  const isTest = goal.mojo.goal === "testCompile";
  const { folders, delegated } = plan;
  requireVersion(execution, "3.1", "4-alpha");
  if (parameters.flag(isTest ? "skip" : "skipMain")) return nothingToDo("it is skipped");
  parameters.ignore(...IRRELEVANT, ...COMMAND_LINE);
  if ((parameters.text("compilerId") ?? "javac") !== "javac")
    return declined("it uses another compiler than javac");
  if (!parameters.flag("failOnError", true)) return declined("it goes on after errors");

  const { sourceRoots = [folders.sourceDirectory], testSourceRoots = [folders.testSourceDirectory] } =
    plan.module.findings?.state ?? {};
  const roots = isTest ? testSourceRoots : sourceRoots;
  const ownRoots = parameters.list("compileSourceRoots")?.map((root) => parameters.resolve(root));
  for (const root of ownRoots ?? []) requireInRoot(plan, root);
  const [includes = [], excludes = []] = (
    isTest ? ["testIncludes", "testExcludes"] : ["includes", "excludes"]
  ).map((name) => parameters.list(name));
  const searched = ownRoots ?? roots;
  const sources = searched.flatMap((root) => plan.filesAt(root)).filter((path) => path.endsWith(".java"));
  const isChosen = compilePatterns({ includes, excludes });
  const chosen = sources.filter((path) => {
    const root = searched.find((other) => isWithin(virtualPath(path), other));
    return root === undefined || isChosen(virtualPath(path).slice(root.length + 1));
  });
  const mayGenerate = delegated.some(({ hints }) => !hints.keepsFolders || !hints.readsOnlyModels);
  if (chosen.length === 0 && !mayGenerate && !searched.some((root) => projectPath(root) === undefined)) {
    return nothingToDo("there are no sources", [
      ...(ownRoots ? [] : [`value ${VALUE.state(plan.id, isTest ? "testSourceRoots" : "sourceRoots")}`]),
      ...searched.flatMap((root) => readAt("files .java", root)),
    ]);
  }

  const { flags, args, release, target } = javacFlagsOf(parameters, isTest);
  const toolchain = jdkOf(plan, parameters, "wanted");
  if (toolchain && !parameters.text("encoding"))
    return declined("it leaves the encoding to its toolchain's javac");
  const isCommandLine = toolchain !== undefined || COMMAND_LINE.some((name) => parameters.flag(name));
  // Only the command line checks the paths, and with them the Class-Path in each jar's manifest, which no ABI has.
  if (isCommandLine && failsOnBadPath([...flags, ...args]))
    return declined("its javac fails on a missing entry of the class path, unless it gets -Xlint:-path");
  const multiRelease = parameters.flag("multiReleaseOutput") ? release : undefined;
  if (parameters.flag("multiReleaseOutput") && release === undefined) return declined("it has no release");
  const folder = parameters.path("outputDirectory") ?? "";
  const output = multiRelease === undefined ? folder : `${folder}/META-INF/versions/${multiRelease}`;
  const generated = parameters.path(isTest ? "generatedTestSourcesDirectory" : "generatedSourcesDirectory");
  if ([output, generated ?? output].some((path) => projectPath(path) === undefined))
    return declined("it writes outside the project");

  const isDescriptor = (path: string): boolean => posix.basename(path) === "module-info.java";
  const hasDescriptor = chosen.some(isDescriptor);
  const mayChangeClasses = delegated.some(({ hints }) => !hints.keepsClasses);
  const mainIsModule = isTest && plan.ownFiles("main").some(isDescriptor);
  const usesModules = parameters.flag("useModulePath", true) && (!isTest || target >= 9);
  const isModular = usesModules && (hasDescriptor || mainIsModule);
  if (isModular && !isAtLeast(execution, "3.8.1"))
    return declined("the native rule follows its module path from 3.8.1");
  const version = parameters.flag("useModuleVersion", true)
    ? (parameters.text("moduleVersion") ?? plan.module.gav.version)
    : undefined;
  const versioning = isTest
    ? {}
    : version === plan.module.gav.version
      ? { hasModelVersion: true }
      : { version };
  const jdk = toolchain ? featureOf(toolchain) : plan.context.session.javaVersion();
  const isRewritten = hasDescriptor && (parameters.text("outputTimestamp")?.length ?? 0) > 0;
  parameters.ignore("outputTimestamp");
  if (isRewritten && (release === undefined || release >= jdk || jdk >= JDK_THAT_RECORDS_VERSIONS))
    return declined("its plugin rewrites the JDK's version in module-info.class");

  const classpath = await classpathOf(plan, isTest ? "test" : "compile");
  const processorPath = await processorPathOf(plan, parameters);
  const all = [...flags, ...args];
  const runsCode =
    all.some((arg) => arg.startsWith("-Xplugin:")) ||
    (!all.includes("-proc:none") &&
      (processorPath !== undefined ||
        all.some((arg) => /^-(processor$|proc:(full|only))/.test(arg)) ||
        (await holdsProcessor(plan, classpath, isTest))));
  const fixed = {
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
    encoding: parameters.text("encoding") || (plan.scope.facts.system("file.encoding") ?? "UTF-8"),
    checksEncoding: isCommandLine || undefined,
    multiRelease,
    modules: usesModules ? { ...versioning, recordsArgs: isAtLeast(execution, "3.7.0") } : undefined,
    packageInfos: parameters.flag("createMissingPackageInfoClass") ? target : undefined,
    abi:
      !isTest && isWithin(output, folders.outputDirectory)
        ? `${abiFolderOf(plan, ABI)}/${plan.module.gav.artifactId}.jar`
        : undefined,
  };
  checkParameters(execution);

  const inputs = new InputCollector(plan);
  inputs.after(isTest ? plan.layersOf("main", "test") : plan.layersOf("main"));
  // A processor can read anything of a class, even what an ABI leaves out.
  const compiled = isTest && !runsCode && !isModular ? compiledAbiOf(plan) : undefined;
  const ownClasses = (): string | undefined =>
    runsCode && isTest && !isModular
      ? inputs.artifact(
          ...withSummary(plan, { keys: [], otherwise: folders.outputDirectory }, plan.layersOf("main")),
        )
      : compiled && inputs.artifact(...abiOf(plan, compiled));
  const form = runsCode ? "summarised" : isModular || (usesModules && mayChangeClasses) ? "module" : "abi";
  const options: CompileJobOptions = {
    ...fixed,
    stubs: isTest
      ? `${abiFolderOf(plan, "stubs")}/${encodeURIComponent(goal.id)}.jar`
      : output === folders.outputDirectory
        ? fixed.abi
        : undefined,
    ownAbi: ownClasses(),
    classpath: await takeFiles(inputs, classpath, { form }),
    processors: runsCode ? await takeFiles(inputs, processorPath ?? [], { isTool: true }) : undefined,
  };
  const step: StepSpec = {
    type: "compile",
    options,
    libraries: librariesAmong([...options.classpath, ...(options.processors ?? [])]),
    ...inputs.collected(),
    ...(runsCode && stepPolicyOf(plan, [goal])),
    layer: {
      kind: isTest ? "test" : "main",
      sets: isTest ? [] : [MAIN, ...(fixed.abi ? [ABI] : [])],
      keepsClasses: isTest || !fixed.abi,
      isVersioned: isWithin(output, `${folders.outputDirectory}/META-INF/versions`),
    },
  };
  return { kind: "steps", steps: [onJdk(step, toolchain)] };
};
