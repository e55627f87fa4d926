import * as fs from "node:fs";
import { basename } from "node:path";
import { lostBlobsIn } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import { FOLDER_MODE, OWN_DIR } from "../../core/offer/offer.ts";
import { isWithin } from "../../core/paths.ts";
import { type DirectoryNode, EMPTY_DIRECTORY, nodeAt, overlay, without } from "../../core/tree.ts";
import { statIfPresent } from "../../files/system.ts";
import { valuesIn } from "../../workers/observe/read-log.ts";
import { StepWorkspace, TEMPORARY_DIR, type WorkspaceStaging } from "../../workers/observe/workspace.ts";
import { PathGuard } from "../../workers/step/path-guard.ts";
import { type Artifact, ARTIFACT_TOKEN } from "../job/job.ts";
import { Places } from "../job/places.ts";
import { PART, VALUE } from "../job/values.ts";
import { librariesIn, libraryPath, mapTexts, projectPath, VIRTUAL } from "../job/virtual.ts";
import type { JobContext, MavenStep } from "./job-context.ts";
import { ModuleState } from "./module-state.ts";
import { placesOf, withUsersPlaces, withValuesOf } from "./places.ts";
import { PlanMismatch } from "./plan-mismatch.ts";
import { InputSelection } from "./selection.ts";

interface StagingMode {
  /** Whether the whole offer is staged, as for an observed job. Otherwise only what the rule selects is. */
  readonly isWhole: boolean;
  /** The staged files go into a jar or classes, so they get the user's real paths. See `JobType`. */
  readonly makesArtifact?: boolean;
  /** The path by which the step's JVMs know the project, if that is not the worker's. */
  readonly seenAt?: string;
}

/** Stages a job's files in its workspace, and replaces the stand-ins in them and in the job's options. */
export class JobStager {
  readonly places: Places;
  readonly guard: PathGuard;
  /** The offer, with what a build file's targets give the step. */
  private readonly visible: DirectoryNode;
  private readonly selection: InputSelection;
  private readonly located: ReadonlySet<string>;
  /** The paths that replaced the tokens of other modules' artifacts in the options. Some are libraries. */
  private readonly artifacts = new Set<string>();

  constructor(
    private readonly step: MavenStep,
    private readonly workspace: StepWorkspace,
    private readonly mode: StagingMode,
  ) {
    const { reads, inputs, libraries, jdk, local, root, stepDir } = step;
    this.places = placesOf(workspace, step);
    // A local step works in the user's own folder, and may use any of their files.
    this.guard = new PathGuard(
      [workspace.root, ...(local ? ["/"] : [workspace.top, root, stepDir])],
      [libraries.dir],
    );
    this.visible = overlay([reads.offer.tree, without(inputs, OWN_DIR)].map((node) => ({ path: "", node })));
    this.selection = new InputSelection(reads, this.visible, workspace, [libraries.dir, jdk.home]);
    this.located = new Set(reads.offered.layers.flatMap(({ report }) => report?.located ?? []));
  }

  /** Checks the plan's assumptions, fetches libraries, and returns the rule's context, still without its JVMs. */
  async prepare(own?: WorkspaceStaging["own"]): Promise<JobContext<unknown>> {
    const { step, workspace, places, guard, visible } = this;
    const { job, reads } = step;
    const real = (text: string): string => places.real(withValuesOf(reads, text));
    const state = new ModuleState(reads, job.module, real);
    for (const [name, assumed] of Object.entries(job.assumes ?? {})) {
      const value = state.property(name);
      if (value !== undefined && (assumed === null || value !== real(assumed)))
        throw new PlanMismatch(`an earlier goal has changed the property ${name}`);
    }
    const named = mapTexts(job.options, (text) => this.withArtifacts(text));
    await step.libraries.provide(step.blobs, [...job.libraries, ...this.artifacts].flatMap(librariesIn));
    if (this.mode.isWhole) {
      // An earlier goal, perhaps on another machine, may have named a library in a property, as JaCoCo does its agent.
      const tables = [
        VALUE.state(job.module, PART.property("")),
        VALUE.property(""),
        VALUE.systemProperty(""),
      ];
      await this.provideAny(JSON.stringify(tables.map((prefix) => valuesIn(reads.offer, prefix))));
      const temporary = nodeAt(visible, TEMPORARY_DIR) ?? EMPTY_DIRECTORY;
      const parts = [
        { path: "", node: without(visible, OWN_DIR) },
        { path: TEMPORARY_DIR, node: temporary },
      ];
      await this.stage(overlay([...parts, { path: job.start, node: EMPTY_DIRECTORY }]), own);
    }
    return {
      ...{ step, places, guard, state },
      options: mapTexts(named, real),
      root: workspace.root,
      select: async (choose) => {
        choose(this.selection);
        if (!this.mode.isWhole) await this.stage(overlay(this.selection.taken));
      },
      has: (path, kind) => {
        const found = this.selection.find(path);
        if (found) reads.add(`kind ${found.at}`);
        const isFile = found?.node ? found.node.kind === "file" : statIfPresent(path)?.isFile();
        return kind === "file" ? isFile === true : isFile !== undefined;
      },
    };
  }

  private async stage(tree: DirectoryNode, own?: WorkspaceStaging["own"]): Promise<void> {
    const { step, workspace } = this;
    const { seenAt, makesArtifact } = this.mode;
    const { reversible, others } = this.places;
    const places =
      seenAt === undefined ? this.places : new Places([...reversible, [VIRTUAL.root, seenAt]], others);
    const { blobs, reads } = step;
    const modes = this.mode.isWhole ? valuesIn(reads.offer, FOLDER_MODE) : [];
    const written = await workspace.moveTo(tree, { blobs, layers: reads.offered.layers, modes, own });
    for (const path of written.filter((one) => this.located.has(one))) {
      const bytes = fs.readFileSync(workspace.placeOf(path));
      await this.provideAny(bytes.toString("latin1"));
      workspace.rewrite(path, makesArtifact ? withUsersPlaces(bytes, step) : places.realBytes(bytes));
    }
  }

  /** Fetches the libraries that a text names. One that the store has evicted is skipped, as few steps open them. */
  private async provideAny(text: string): Promise<void> {
    await this.step.libraries.provide(this.step.blobs, librariesIn(text)).catch((error: unknown) => {
      if (!lostBlobsIn(error)) throw error;
    });
  }

  private withArtifacts(text: string): string {
    const { job, reads } = this.step;
    return text.replace(ARTIFACT_TOKEN, (_, index: string) => {
      const { module = "", keys = [], otherwise } = job.artifacts[Number(index)] ?? {};
      const made = keys.map(
        (key) => reads.value(VALUE.state(module, PART.artifact(key))) as Artifact | undefined,
      );
      const file = made.find((artifact) => artifact !== undefined)?.file ?? otherwise;
      if (file !== undefined) {
        const path = this.asLibrary(file);
        this.artifacts.add(path);
        return path;
      }
      const wanted = keys[0]?.replace(/^\./, "").replace(/\.(?=[^.]*$)/, " ");
      throw new StepError(
        `it needs the ${wanted} of ${module}, which that module does not make in these phases`,
      );
    });
  }

  /** Turns an ABI jar into a library. A compile has dozens, and so each is written once and stays open in a warm JVM. */
  private asLibrary(virtual: string): string {
    const path = projectPath(virtual) ?? "";
    const node = isWithin(path, OWN_DIR) ? nodeAt(this.visible, path) : undefined;
    if (node?.kind !== "file") return virtual;
    this.step.reads.add(`content ${path}`);
    return libraryPath({ digest: node.digest, name: basename(path) });
  }
}
