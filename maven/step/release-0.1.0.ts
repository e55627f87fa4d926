import * as fs from "node:fs";
import { join } from "node:path";
import { FILES_DIR, layerOf, OUTPUT_DIR, OWN_DIR } from "../../core/offer/offer.ts";
import type { LoadedLayer } from "../../core/offer/stored.ts";
import { below, isPath } from "../../core/paths.ts";
import type { StringMap } from "../../core/reapi/action.ts";
import { REPORT_VALUE, reportIn } from "../../core/report.ts";
import { type Json, type JsonObject, type Manifest, MANIFEST_FILE, VALUES_FILE } from "../../core/step.ts";
import { type DirectoryNode, EMPTY_DIRECTORY, nodeAt, overlay, without } from "../../core/tree.ts";
import { readState, statIfPresent, withParent } from "../../files/system.ts";
import { JVM_ENVIRONMENT } from "../../workers/jvm/launch.ts";
import type { StepKind } from "../../workers/kinds.ts";
import { ReadLog, readLogOf, valuesIn } from "../../workers/observe/read-log.ts";
import { readStepFile } from "../../workers/step/action.ts";
import { PathGuard } from "../../workers/step/path-guard.ts";
import { ABI, type BuiltArtifact, type Job } from "../job/job.ts";
import { PART, VALUE } from "../job/values.ts";
import { librariesIn, libraryPath, projectPath, VIRTUAL } from "../job/virtual.ts";
import type { MavenStep } from "./job-context.ts";
import { mavenStepOf, type OpenFetcher } from "./kind.ts";
import { runMavenStep } from "./step.ts";

/*
 * Runs a Maven step as the client of release 0.1.0 plans it. That client guesses what a step reads, and gives it just
 * that among its inputs, so the step is keyed on its action alone. Its kind of step has another name than today's, and so none of
 * its results is ever a hit for a newer client. Nothing else knows of this layout:
 *
 *   .bygg/in/REF/    the files of an earlier step, whose values are under REF in the manifest
 *   .bygg/out/KEY/   the file of each artifact that the step made
 */

interface OldJob extends Omit<Job<JsonObject>, "start" | "folder" | "libraries"> {
  /** The refs of the earlier steps, by module. */
  readonly layers: Readonly<Record<string, readonly string[]>>;
}

interface OldOptions {
  readonly userProperties?: StringMap;
  readonly systemProperties?: StringMap;
  /** Folders of resources that are there, though none of their files is given. */
  readonly present?: readonly string[];
}

export function oldMavenKind(openFetcher?: OpenFetcher): StepKind {
  return {
    staging: "own",
    keepsModes: false,
    debug: (command) => command,
    async run(run) {
      const step = await mavenStepOf(run, (job) => job as Job, openFetcher);
      const manifest = (await readStepFile(run.blobs, run.inputs, MANIFEST_FILE)) as Manifest;
      return { code: await runOldStep(step, manifest, run.command.environment) };
    },
  };
}

async function runOldStep(
  step: Omit<MavenStep, "reads">,
  manifest: Manifest,
  env: StringMap,
): Promise<number> {
  const old = step.job as unknown as OldJob;
  const { userProperties = {}, systemProperties = {}, present = [] } = old.options as OldOptions;
  const values = Object.fromEntries<Json>([
    [VALUE.locale, "C.UTF-8"],
    ...Object.entries({ TZ: "UTC", LC_ALL: JVM_ENVIRONMENT.LC_ALL, ...env }).map(
      ([name, text]) => [VALUE.variable(name), text] as const,
    ),
    ...Object.entries(systemProperties).map(([name, system]) => [VALUE.property(name), { system }] as const),
    ...Object.entries(userProperties).map(([name, text]) => [VALUE.property(name), text] as const),
  ]);
  const folders = present.map((path) => ({ path: projectPath(path) ?? "", node: EMPTY_DIRECTORY }));
  const sources = overlay([{ path: "", node: without(step.inputs, OWN_DIR) }, ...folders]);
  const reads = readLogOf(sources, [values], layersOf(old, step.inputs, manifest));
  const added = { key: ABI, uses: [], holders: {}, stateless: [] };
  const libraries = librariesIn(JSON.stringify(old)).map(libraryPath);
  const job: Job = {
    ...old,
    libraries,
    start: "",
    folder: VIRTUAL.root,
    options: { ...old.options, ...added },
  };
  // Its steps saw nothing of the machine, and were cached as if none could.
  const host = step.host && { ...step.host, machine: undefined };
  const code = await runMavenStep({ ...step, job, reads, host, inputs: EMPTY_DIRECTORY });
  if (!step.rerun && !step.signal.aborted) leaveOldLayout(step, reads);
  return code;
}

function layersOf({ layers }: OldJob, inputs: DirectoryNode, manifest: Manifest): LoadedLayer[] {
  const refs = Object.entries(layers).flatMap(([module, some]) => some.map((ref) => ({ module, ref })));
  return refs.map(({ module, ref }, position) => {
    const { removed = [], located = [], ...state } = manifest[ref]?.values ?? {};
    const report = reportIn({ removed, located });
    const files = /^\d+$/.test(ref) ? nodeAt(inputs, `${OWN_DIR}/in/${ref}`) : undefined;
    const values = Object.fromEntries(
      Object.entries(state).map(([part, value]) => [VALUE.state(module, part), value]),
    );
    const output = files && overlay([{ path: below(OUTPUT_DIR, FILES_DIR), node: files }]);
    return { ...layerOf(output, values, report), position, report };
  });
}

function leaveOldLayout({ job, root, stepDir }: Omit<MavenStep, "reads">, reads: ReadLog): void {
  const guard = new PathGuard([root, stepDir]);
  const file = guard.write(join(stepDir, VALUES_FILE));
  const { [REPORT_VALUE]: report, ...all } = readState<JsonObject>(file) ?? {};
  if (report === undefined) return;
  const prefix = VALUE.state(job.module, "");
  const changed = Object.entries(all).flatMap(([name, value]) =>
    name.startsWith(prefix) ? [[name.slice(prefix.length), value] as const] : [],
  );
  const values = new Map(changed);
  // A goal may change an artifact's file and say nothing of it.
  for (const [part, value] of new Map([...valuesIn(reads.offer, prefix), ...changed])) {
    const path = part.startsWith(PART.artifact(""))
      ? projectPath((value as unknown as BuiltArtifact).file)
      : undefined;
    if (path === undefined || !isPath(path) || !statIfPresent(join(root, FILES_DIR, path))?.isFile())
      continue;
    const copy = guard.write(
      join(root, OUTPUT_DIR, encodeURIComponent(part.slice(PART.artifact("").length)), path),
    );
    withParent(copy, () => fs.linkSync(guard.read(join(root, FILES_DIR, path)), copy));
    values.set(part, value);
  }
  fs.rmSync(guard.entry(join(root, FILES_DIR, OWN_DIR)), { recursive: true, force: true });
  const { removed, located } = reportIn(report) ?? {};
  fs.writeFileSync(
    file,
    JSON.stringify({ ...Object.fromEntries(values), removed, located, [REPORT_VALUE]: report }),
  );
}
