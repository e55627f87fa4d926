import { posix } from "node:path";
import type { Compilation } from "./options.ts";
import { ABI, MAIN } from "../../job/job.ts";
import { compilePatterns } from "../patterns.ts";
import { VALUE } from "../../job/values.ts";
import { projectPath, virtualPath } from "../../job/virtual.ts";
import { isWithin } from "../../../core/paths.ts";
import { abiFolderOf, classpathOf, compiledAbiOf, takeFiles } from "../../lifecycle/classpaths.ts";
import { policyOf } from "../../lifecycle/draft.ts";
import { Declined } from "../../lifecycle/expressions.ts";
import { requireInRoot } from "../../lifecycle/root.ts";
import type { Kind } from "../../lifecycle/traits.ts";
import { javacFlagsOf } from "./javac-flags.ts";
import { holdsProcessor, processorPathOf } from "./processors.ts";
import { type Execution, isAtLeast, type Native, NativeDraft, readAt, requireVersion } from "../planning.ts";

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
  const sources = (ownRoots ?? roots)
    .flatMap((root) => plan.filesAt(root))
    .filter(({ path }) => path.endsWith(".java"));
  const isChosen = compilePatterns({ includes, excludes });
  const chosen = sources.filter(({ path }) => {
    const root = (ownRoots ?? roots).find((other) => isWithin(virtualPath(path), other));
    return root === undefined || isChosen(virtualPath(path).slice(root.length + 1));
  });
  const mayGenerate = opaque.some(({ traits }) => !traits.keepsFolders || !traits.isLight);
  if (
    chosen.length === 0 &&
    !mayGenerate &&
    !(ownRoots ?? roots).some((root) => projectPath(root) === undefined)
  ) {
    execution.premises.push(
      ...(ownRoots ? [] : [`value ${VALUE.state(plan.id, isTest ? "testSourceRoots" : "sourceRoots")}`]),
      ...(ownRoots ?? roots).flatMap((root) => readAt("files .java", root)),
    );
    return "there are no sources";
  }

  const { flags, args, release, target } = javacFlagsOf(parameters, isTest);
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
    encoding: parameters.text("encoding") || (plan.scope.facts.system("file.encoding") ?? "UTF-8"),
    multiRelease,
    modules: usesModules
      ? { version: isTest ? undefined : version, recordsArgs: isAtLeast(execution, "3.7.0") }
      : undefined,
    packageInfos: parameters.flag("createMissingPackageInfoClass") ? target : undefined,
    abi:
      !isTest && isWithin(output, folders.outputDirectory)
        ? `${abiFolderOf(plan, ABI)}/${plan.module.gav.artifactId}.jar`
        : undefined,
  };

  return async () => {
    const draft = new NativeDraft(execution);
    draft.after(draft.earlier(kinds));
    // A processor can read anything of a class, even what an ABI leaves out.
    const compiled = isTest && !runsCode && !isModular ? compiledAbiOf(plan) : undefined;
    const ownAbi = compiled && draft.artifact({ module: plan.id, keys: [ABI] }, [compiled]);
    const form = runsCode ? "full" : isModular || (usesModules && mayChangeClasses) ? "module" : "abi";
    const options: Compilation = {
      ...settled,
      ownAbi,
      classpath: await takeFiles(draft, classpath, { form }),
      processors: runsCode ? await takeFiles(draft, processorPath ?? [], { isTool: true }) : undefined,
    };

    draft.add(
      isTest ? "test-compile" : "compile",
      { rule: "compile", options, ...(runsCode && policyOf(plan, [execution.goal])) },
      {
        kind: isTest ? "test" : "main",
        sets: isTest ? [] : [MAIN, ...(settled.abi ? [ABI] : [])],
        keepsClasses: isTest || !settled.abi,
      },
    );
  };
}
