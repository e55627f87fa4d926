import * as fs from "node:fs";
import { basename } from "node:path";
import { lostBlobsIn } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import { FOLDER_MODE, OWN_DIR } from "../../core/offer/offer.ts";
import { partsOf } from "../../core/offer/reads.ts";
import { isWithin } from "../../core/paths.ts";
import { type DirectoryNode, EMPTY_DIRECTORY, nodeAt, overlay, without } from "../../core/tree.ts";
import { statIfPresent } from "../../files/system.ts";
import { valuesIn } from "../../workers/observe/read-log.ts";
import { StepWorkspace, TEMPORARY_DIR, type WorkspaceStaging } from "../../workers/observe/workspace.ts";
import { PathGuard } from "../../workers/step/path-guard.ts";
import { ARTIFACT_TOKEN, type ArtifactNeed, type BuiltArtifact } from "../job/job.ts";
import { Places } from "../job/places.ts";
import { PART, VALUE } from "../job/values.ts";
import { librariesIn, libraryPath, mapTexts, projectPath, VIRTUAL } from "../job/virtual.ts";
import type { JobContext, MavenStep, Summarised } from "./job-context.ts";
import { ModuleState } from "./module-state.ts";
import { placesOf, withUsersPlaces, withValuesOf } from "./places.ts";
import { PlanMismatch } from "./plan-mismatch.ts";
import { InputSelection } from "./selection.ts";

interface StagingMode extends Pick<WorkspaceStaging, "own"> {
  /** Whether the whole offer is staged, as for an observed job. Otherwise only what the rule selects is. */
  readonly isWhole: boolean;
  /** The staged files go into a jar or classes, so they get the user's real paths. See `JobType`. */
  readonly makesArtifact?: boolean;
  /** The path by which the step's JVMs know the project, if that is not the worker's. */
  readonly seenAt?: string;
}

/**
 * Checks the plan's assumptions, stages a job's libraries and files, and replaces the stand-ins in them and in the job's
 * options. Returns the rule's context, still without its JVMs.
 */
export async function stageJob(
  step: MavenStep,
  workspace: StepWorkspace,
  mode: StagingMode,
): Promise<JobContext<unknown>> {
  const { job, reads, blobs, inputs, libraries, jdk, local, root, stepDir } = step;
  const { isWhole, makesArtifact, seenAt, own } = mode;
  const places = placesOf(workspace, step);
  // A local step works in the user's own folder, and may use any of their files.
  const writable = [workspace.root, ...(local ? ["/"] : [workspace.top, root, stepDir])];
  const guard = new PathGuard(writable, [libraries.dir]);
  // The step sees its offer, and what a build file's targets give it.
  const visible = overlay([reads.offer.tree, without(inputs, OWN_DIR)].map((node) => ({ path: "", node })));
  const selection = new InputSelection(reads, visible, workspace, [libraries.dir, jdk.home]);
  const located = new Set(reads.layers.flatMap(({ report }) => report?.located ?? []));

  const stage = async (tree: DirectoryNode): Promise<void> => {
    const seen =
      seenAt === undefined
        ? places
        : new Places([...places.reversible, [VIRTUAL.root, seenAt]], places.others);
    const modes = isWhole ? valuesIn(reads.offer, FOLDER_MODE) : [];
    const written = await workspace.moveTo(tree, { blobs, layers: reads.layers, modes, own });
    for (const path of written.filter((one) => located.has(one))) {
      const bytes = fs.readFileSync(workspace.placeOf(path));
      await provideNamed(step, bytes.toString("latin1"));
      workspace.rewrite(path, makesArtifact ? withUsersPlaces(bytes, step) : seen.realBytes(bytes));
    }
  };

  const real = (text: string): string => places.real(withValuesOf(reads, text));
  const state = new ModuleState(reads, job.module, real);
  for (const [name, assumed] of Object.entries(job.assumes ?? {})) {
    const value = state.property(name);
    if (value !== undefined && (assumed === null || value !== real(assumed)))
      throw new PlanMismatch(`an earlier goal has changed the property ${name}`);
  }
  // Some of the other modules' artifacts are libraries too.
  const wanted = new Set(job.libraries);
  const summarised = new Map<string, Summarised>();
  const replaceToken = (_: string, index: string): string => {
    const need = job.artifacts[Number(index)];
    const { summary: name = "" } = need ?? {};
    const parts = partsOf(name, reads.offer);
    const log = parts ? reads.forPiece(undefined) : reads;
    const path = asLibrary(artifactFileOf(log, need), visible, log);
    if (parts) summarised.set(places.real(path), { name, parts, reads: log.all });
    wanted.add(path);
    return path;
  };
  const named = mapTexts(job.options, (text) => text.replace(ARTIFACT_TOKEN, replaceToken));
  await libraries.provide(blobs, [...wanted].flatMap(librariesIn));
  if (isWhole) {
    // An earlier goal, perhaps on another machine, may have named a library in a property, as JaCoCo does its agent.
    const tables = [VALUE.state(job.module, PART.property("")), VALUE.property(""), VALUE.systemProperty("")];
    await provideNamed(step, JSON.stringify(tables.map((prefix) => valuesIn(reads.offer, prefix))));
    const parts = [
      { path: "", node: without(visible, OWN_DIR) },
      { path: TEMPORARY_DIR, node: nodeAt(visible, TEMPORARY_DIR) ?? EMPTY_DIRECTORY },
      { path: job.start, node: EMPTY_DIRECTORY },
    ];
    await stage(overlay(parts));
  }
  return {
    ...{ step, places, guard, state, summarised },
    options: mapTexts(named, real),
    root: workspace.root,
    select: async (choose) => {
      choose(selection);
      if (!isWhole) await stage(overlay(selection.taken));
    },
    has: (path, kind) => {
      const found = selection.find(path);
      if (found) reads.add(`kind ${found.at}`);
      const isFile = found?.node ? found.node.kind === "file" : statIfPresent(path)?.isFile();
      return kind === "file" ? isFile === true : isFile !== undefined;
    },
  };
}

/** Fetches the libraries that a text names. One that the store has evicted is skipped, as few steps open them. */
async function provideNamed({ libraries, blobs }: MavenStep, text: string): Promise<void> {
  await libraries.provide(blobs, librariesIn(text)).catch((error: unknown) => {
    if (!lostBlobsIn(error)) throw error;
  });
}

/** Finds the virtual path that an artifact token stands for. */
function artifactFileOf(reads: MavenStep["reads"], need: ArtifactNeed | undefined): string {
  const { module = "", keys = [], otherwise } = need ?? {};
  const made = keys.map(
    (key) => reads.value(VALUE.state(module, PART.artifact(key))) as BuiltArtifact | undefined,
  );
  const file = made.find((artifact) => artifact !== undefined)?.file ?? otherwise;
  if (file !== undefined) return file;
  const wanted = keys[0]?.replace(/^\./, "").replace(/\.(?=[^.]*$)/, " ");
  throw new StepError(`it needs the ${wanted} of ${module}, which that module does not make in these phases`);
}

/** Turns an ABI jar into a library. A compile has dozens, and so each is written once and stays open in a warm JVM. */
function asLibrary(virtual: string, visible: DirectoryNode, reads: MavenStep["reads"]): string {
  const path = projectPath(virtual) ?? "";
  const node = isWithin(path, OWN_DIR) ? nodeAt(visible, path) : undefined;
  if (node?.kind !== "file") return virtual;
  reads.add(`content ${path}`);
  return libraryPath({ digest: node.digest, name: basename(path) });
}
