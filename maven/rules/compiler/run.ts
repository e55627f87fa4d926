import { basename, delimiter, dirname } from "node:path";
import { statIfPresent } from "../../../files/system.ts";
import { ABI, EXPECT_PROCESSORS, MAIN, type State } from "../../job/job.ts";
import { textOfValue, VALUE } from "../../job/values.ts";
import type { JobContext, JobRunner } from "../../step/job-context.ts";
import { PlanMismatch } from "../../step/plan-mismatch.ts";
import { walk } from "../../step/walk.ts";
import { classPathOf, recordClassPath } from "./running/class-path.ts";
import { Incremental } from "./running/incremental/incremental.ts";
import { requireNoLinkedFiles } from "./running/linked-files.ts";
import { javacJob, type JavacRequest, UNFORESEEN_PROCESSOR } from "./javac.ts";
import type { CompileJobOptions } from "./options.ts";
import { jarAt } from "./running/run-abi.ts";
import { stagedSources } from "./running/sources.ts";
import { type Compiled, summaryOf, usesIn } from "./running/summary.ts";
import { runTool } from "./running/tools.ts";

type CompileRun = JobContext<CompileJobOptions>;

export const compile: JobRunner<CompileJobOptions> = async (run) => {
  const { options, state, step } = run;
  const { isTest, classes, generated, abi } = options;
  const ofModule = state.part(isTest ? "testSourceRoots" : "sourceRoots") ?? options.roots;
  if (!options.processors) requireNoLinkedFiles(run);
  let result: Compiled | undefined;
  try {
    result = await compileRoots(run, [...new Set(options.ownRoots ?? ofModule)]);
  } finally {
    await recordClassPath(run, result?.uses);
  }
  const { code, compiled, summary = null } = result;
  if (code === UNFORESEEN_PROCESSOR && !options.processors)
    throw new PlanMismatch("a module has made an annotation processor", EXPECT_PROCESSORS);
  if (code !== 0) return { code };
  const grown = generated === undefined || ofModule.includes(generated) ? ofModule : [...ofModule, generated];
  const artifacts: State["artifacts"] = {
    ...(!isTest && run.has(classes) && { [MAIN]: jarAt(classes) }),
    ...(abi && { [ABI]: jarAt(abi) }),
  };
  return {
    ...{ code, compiled },
    values: abi ? { [VALUE.summary(step.job.module, ABI)]: summary } : undefined,
    change: { [isTest ? "testSourceRoots" : "sourceRoots"]: grown, artifacts },
  };
};

async function compileRoots(run: CompileRun, named: readonly string[]): Promise<Compiled> {
  const { options, guard, summarised } = run;
  const { output, generated, processors } = options;
  await run.select((take) => {
    for (const root of named) take.files(root, ".java", () => false);
    if (generated !== undefined) take.tree(generated);
    for (const patch of patchesIn(options.args))
      for (const ending of [".java", ".class"]) take.files(patch, ending);
    const libraries = processors ?? classPathOf(options).filter((path) => !summarised.has(path));
    for (const path of [output, ...libraries]) take.library(path);
  });
  // By its version and its parameters, the plugin compiles such files, passes over them or deletes them.
  if (generated !== undefined && walk(generated, run, "keep").some(({ kind }) => kind !== "folder"))
    throw new PlanMismatch("the folder for its processors' sources already holds files");
  const roots = named.filter((root) => statIfPresent(root)?.isDirectory());
  if (generated !== undefined && roots.length > 0) guard.folder(generated);

  const request = (sources: readonly string[]): JavacRequest => requestFor(run, roots, sources);
  const incremental = Incremental.of(run, roots, request);
  const partial = await incremental?.compileChanges();
  if (partial && "code" in partial) return partial;

  await run.select((take) => roots.forEach((root) => take.files(root, ".java")));
  const sources = stagedSources(roots, run);
  if (sources.length > 0) guard.folder(output);
  const { code, findings } = await runTool(
    run,
    javacJob({
      ...request(sources.map(([file]) => file)),
      packages: sources.flatMap(([, name]) =>
        basename(name) === "package-info.java" ? [dirname(name)] : [],
      ),
      ...(incremental &&
        !options.abi && { abi: options.stubs, abiOf: output, manifest: "Manifest-Version: 1.0\n" }),
    }),
  );
  if (code !== 0) return { code };
  // The module path is not tracked.
  const uses = findings.has("modular") ? undefined : usesIn(findings);
  incremental?.keep(findings);
  const compiled = partial && { count: sources.length, of: sources.length, reason: partial.reason };
  return { code, uses, compiled, summary: summaryOf(findings) };
}

function requestFor(run: CompileRun, roots: readonly string[], sources: readonly string[]): JavacRequest {
  const { options, step, summarised } = run;
  const { isTest, modules } = options;
  const isVersioned =
    modules?.hasModelVersion && sources.some((file) => basename(file) === "module-info.java");
  return {
    ...{ sources, roots },
    packageVersion: options.packageInfos?.toString(),
    output: options.output,
    classes: options.classes,
    generated: options.generated,
    libraries: classPathOf(options).filter((path) => summarised.has(path) || run.has(path)),
    processors: options.processors,
    encoding: options.encoding,
    checksEncoding: options.checksEncoding,
    flags: options.flags,
    args: options.args,
    modules: modules && (isTest ? "test" : options.multiRelease === undefined ? "main" : "multi-release"),
    moduleVersion: isVersioned
      ? textOfValue(step.reads.value(VALUE.version(step.job.module)))
      : modules?.version,
    recordsArgs: modules?.recordsArgs ?? true,
    abi: options.abi,
    summarises: options.abi !== undefined,
    immutableJars: step.libraries.dir,
  };
}

function patchesIn(args: readonly string[]): string[] {
  const values = args.flatMap((arg, i) =>
    args[i - 1] === "--patch-module" ? arg : (/^--patch-module=(.*)/s.exec(arg)?.[1] ?? []),
  );
  return values.flatMap((value) => value.slice(value.indexOf("=") + 1).split(delimiter)).filter(Boolean);
}
