import { availableParallelism } from "node:os";
import pLimit, { type LimitFunction } from "p-limit";
import type { BlobStore } from "../../core/backend.ts";
import { copyBlobs } from "../../core/blobs.ts";
import type { LocalResult } from "../../core/builds.ts";
import type { Digest } from "../../core/digest.ts";
import { UsageError } from "../../core/errors.ts";
import { stepKindOf, type StepTarget } from "../../core/graph/graph.ts";
import type { JsonObject, Manifest } from "../../core/step.ts";
import { type Contents, uploadMissing } from "../../files/transfer.ts";
import type { StepKinds } from "../../workers/kinds.ts";
import type { Checkout } from "../checkout.ts";
import { ownBlobs } from "../farm.ts";
import type { LocalJobs } from "./jobs.ts";

/** Runs local steps, and keeps what they made until a farm needs it. */
export class LocalRunner {
  readonly blobs: BlobStore;
  private readonly limit: LimitFunction;
  private readonly recalled = new Set<string>();
  private jobs: Promise<LocalJobs> | undefined;
  private readonly made = new Map<string, readonly Digest[]>();

  constructor(
    private readonly root: string,
    private readonly checkout: Checkout,
    private readonly kinds: StepKinds,
    jobs: number | undefined,
    /** Those of the sequence that local jobs belong to. */
    private readonly values: () => JsonObject,
  ) {
    this.blobs = ownBlobs(checkout.home);
    this.limit = pLimit(jobs ?? availableParallelism());
  }

  /**
   * `start` is called when it is the step's turn, and skips the step by returning false. The result is undefined if the
   * step was skipped or stopped.
   */
  run(
    target: StepTarget,
    given: { manifest: Manifest; contents: Contents; signal: AbortSignal; start: () => boolean },
  ): Promise<LocalResult["outcome"] | undefined> {
    const { root, blobs } = this;
    const { manifest, signal } = given;
    return this.limit(async () => {
      if (signal.aborted || !given.start()) return undefined;
      const { program } = target.step;
      if (program.kind === "module")
        await uploadMissing(blobs, new Map([[program.code, given.contents.get(program.code) ?? ""]]));
      const kind = await this.kinds(stepKindOf(program));
      if (!kind) throw new UsageError(`${target.name} is of a kind that this bygg does not know; upgrade it`);
      const { local } = kind;
      const jobs = local && (await this.openJobs());
      const known = local && (await jobs?.recall(target, local));
      if (known) {
        this.recalled.add(target.name);
        this.made.set(target.name, known.blobs);
        return { kind: "ok", result: known.result, cached: false };
      }
      if (local) await jobs?.prepare(target, local, manifest, given.contents);
      const { runLocalStep } = await import("../../workers/step/local.ts");
      const environment = process.env;
      const { outcome, contents } = await runLocalStep({
        ...{ target, kind, manifest, environment, blobs, signal },
        project: root,
        java: jobs && { jdk: jobs.jdk, jvms: jobs.jvms, libraries: jobs.libraries },
        values: jobs?.values,
      });
      if (signal.aborted) return undefined;

      this.made.set(target.name, [...contents.keys()]);
      if (local && outcome.kind === "ok") await jobs?.remember(target, local, outcome.result);
      return outcome;
    });
  }

  /** Whether the step did not run, because its last result was still valid. */
  wasRecalled(target: string): boolean {
    return this.recalled.has(target);
  }

  async close(): Promise<void> {
    await (await this.jobs)?.jvms.close();
  }

  private openJobs(): Promise<LocalJobs> {
    const { root, checkout, blobs } = this;
    return (this.jobs ??= import("./jobs.ts").then(
      ({ LocalJobs }) => new LocalJobs(root, checkout, blobs, this.values()),
    ));
  }

  async publish(steps: readonly { readonly target: string }[], to: BlobStore): Promise<void> {
    const digests = steps.flatMap(({ target }) => this.made.get(target) ?? []);
    if (digests.length > 0) await copyBlobs(this.blobs, to, digests);
  }
}
