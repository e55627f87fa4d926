import * as fs from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { matchInTime } from "../../../core/matching.ts";
import { compareBytes } from "../../../core/paths.ts";
import { statIfPresent } from "../../../files/system.ts";
import { TRUSTED } from "../../../workers/jvm/configs.ts";
import type { ToolCall } from "../../../workers/jvm/request.ts";
import { ABI, type BuiltArtifact, EXPECT_PROCESSORS, MAIN, type State } from "../../job/job.ts";
import type { JobContext, JobRunner } from "../../step/job-context.ts";
import { PlanMismatch } from "../../step/plan-mismatch.ts";
import { walk, type WalkEntry } from "../../step/walk.ts";
import { compilePatterns, DEFAULT_EXCLUDES } from "../patterns.ts";
import { javacJob, UNFORESEEN_PROCESSOR } from "./javac.ts";
import type { AbiOptions, CompileJobOptions } from "./options.ts";

const [OLDEST_MULTI_RELEASE, NEWEST_MULTI_RELEASE] = [9, 1000];

export const compile: JobRunner<CompileJobOptions> = async (run) => {
  const { options, state, guard } = run;
  const { isTest, output, classes, generated, processors, modules } = options;
  const ofModule = state.part(isTest ? "testSourceRoots" : "sourceRoots") ?? options.roots;
  await run.select((take) => {
    for (const root of options.ownRoots ?? ofModule) take.files(root, ".java");
    if (generated !== undefined) take.tree(generated);
    for (const patch of patchesIn(options.args))
      for (const ending of [".java", ".class"]) take.files(patch, ending);
    // With processors, javac itself is observed.
    for (const path of processors ? [] : [output, options.ownAbi ?? classes, ...options.classpath])
      take.library(path);
  });
  // By its version and its parameters, the plugin compiles such files, passes over them or deletes them.
  if (generated !== undefined && walk(generated, run, "keep").some(({ kind }) => kind !== "folder"))
    throw new PlanMismatch("the folder for its processors' sources already holds files");
  const roots = [...new Set(options.ownRoots ?? ofModule)].filter((root) =>
    statIfPresent(root)?.isDirectory(),
  );
  const sources = sourcesIn(roots, run);
  if (generated !== undefined && roots.length > 0) guard.folder(generated);
  if (sources.length > 0) guard.folder(output);

  const own = isTest ? [output, options.ownAbi ?? classes] : [...earlierReleases(options), classes];
  const code = await java(
    run,
    javacJob({
      sources: sources.map(([file]) => file),
      packages: sources.flatMap(([, name]) =>
        basename(name) === "package-info.java" ? [dirname(name)] : [],
      ),
      packageVersion: options.packageInfos?.toString(),
      roots,
      output,
      classes,
      generated,
      libraries: [...own, ...options.classpath].filter((path) => run.has(path)),
      processors,
      encoding: options.encoding,
      checksEncoding: options.checksEncoding,
      flags: options.flags,
      args: options.args,
      modules: modules && (isTest ? "test" : options.multiRelease === undefined ? "main" : "multi-release"),
      moduleVersion: modules?.version,
      recordsArgs: modules?.recordsArgs ?? true,
      abi: options.abi,
      immutableJars: run.step.libraries.dir,
    }),
  );
  if (code === UNFORESEEN_PROCESSOR && !processors)
    throw new PlanMismatch("a module has made an annotation processor", EXPECT_PROCESSORS);
  if (code !== 0) return { code };
  const grown = generated === undefined || ofModule.includes(generated) ? ofModule : [...ofModule, generated];
  const artifacts: State["artifacts"] = {
    ...(!isTest && run.has(classes) && { [MAIN]: jarAt(classes) }),
    ...(options.abi && { [ABI]: jarAt(options.abi) }),
  };
  return { code, change: { [isTest ? "testSourceRoots" : "sourceRoots"]: grown, artifacts } };
};

export const reduceToAbi: JobRunner<AbiOptions> = async (run) => {
  const { from, folder, name, key } = run.options;
  await run.select((take) => take.library(from));
  const abi = join(folder, statIfPresent(from)?.isFile() ? basename(from) : name);
  const libraries = fs.existsSync(from) ? [from] : [];
  const code = await java(run, { className: "bygg.AbiJar", arguments: { libraries, abi } });
  return code === 0 ? { code, change: { artifacts: { [key]: jarAt(abi) } } } : { code };
};

function java(
  { step: { jvms, jdk, log, signal }, root, warm }: JobContext<unknown>,
  job: ToolCall,
): Promise<number> {
  const whole = { ...job, arguments: { ...job.arguments, root } };
  return warm
    ? warm.run(whole)
    : jvms.call({ ...whole, config: TRUSTED }, { jdk, name: "javac", log, signal });
}

function patchesIn(args: readonly string[]): string[] {
  const values = args.flatMap((arg, i) =>
    args[i - 1] === "--patch-module" ? arg : (/^--patch-module=(.*)/s.exec(arg)?.[1] ?? []),
  );
  return values.flatMap((value) => value.slice(value.indexOf("=") + 1).split(delimiter)).filter(Boolean);
}

function jarAt(file: string): BuiltArtifact {
  return { type: "", extension: "jar", classifier: "", file };
}

/** Returns each source file with its path from its source root. */
function sourcesIn(
  roots: readonly string[],
  run: JobContext<CompileJobOptions>,
): [file: string, name: string][] {
  const { onlyStale, output } = run.options;
  const chosen = (all: WalkEntry[]): WalkEntry[] => {
    const isChosen = compilePatterns(run.options, DEFAULT_EXCLUDES);
    return all.filter(({ name, kind }) => kind === "file" && name.endsWith(".java") && isChosen(name));
  };
  const found = roots.flatMap((root) => {
    const all = walk(root, run, "follow");
    return matchInTime(() => chosen(all))
      .map(({ name }) => name)
      .filter((name) => !onlyStale || !fs.existsSync(join(output, name.replace(/java$/, "class"))))
      .sort(compareBytes)
      .map((name) => [join(root, name), name] as const);
  });
  return [...new Map(found)];
}

function earlierReleases({ multiRelease = 0, classes }: CompileJobOptions): string[] {
  const count = Math.max(0, Math.min(multiRelease, NEWEST_MULTI_RELEASE) - OLDEST_MULTI_RELEASE);
  return Array.from({ length: count }, (_, i) => `${classes}/META-INF/versions/${multiRelease - 1 - i}`);
}
