import { availableParallelism } from "node:os";
import pLimit, { type LimitFunction } from "p-limit";
import type { BlobStore } from "../../core/backend.ts";
import { copyBlobs } from "../../core/blobs.ts";
import type { LocalResult } from "../../core/builds.ts";
import type { Digest } from "../../core/digest.ts";
import type { StepTarget } from "../../core/graph/graph.ts";
import { MAVEN_TOOL } from "../../maven/job/job.ts";
import type { JsonObject, Manifest } from "../../core/step.ts";
import type { Hasher } from "../../files/hasher.ts";
import { type Contents, upload } from "../../files/transfer.ts";
import { ownBlobs } from "../farm.ts";
import type { LocalMaven } from "./local-maven.ts";

/** Runs local steps, and keeps what they made until a farm needs it. */
export class LocalRunner {
  readonly blobs: BlobStore;
  private readonly limit: LimitFunction;
  private readonly recalled = new Set<string>();
  private maven: Promise<LocalMaven> | undefined;
  private readonly made = new Map<string, readonly Digest[]>();

  constructor(
    private readonly root: string,
    private readonly home: string,
    private readonly hasher: Hasher,
    jobs: number | undefined,
    /** For the steps of a Maven build. */
    private readonly values: () => JsonObject,
  ) {
    this.blobs = ownBlobs(home);
    this.limit = pLimit(jobs ?? availableParallelism());
  }

  /** `start` is called when it is the step's turn, and may call it off. Undefined if it was, or was stopped. */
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
        await upload(blobs, new Map([[program.code, given.contents.get(program.code) ?? ""]]));
      const maven =
        program.kind === "jvm" && program.tool === MAVEN_TOOL ? await this.openMaven() : undefined;
      const known = await maven?.recall(target);
      if (known) {
        this.recalled.add(target.name);
        this.made.set(target.name, known.blobs);
        return { kind: "ok", result: known.result, cached: false };
      }
      await maven?.prepare(target, manifest, given.contents);
      const { runLocalStep } = await import("../../workers/local.ts");
      const environment = process.env;
      const { outcome, contents } = await runLocalStep({
        target,
        manifest,
        root,
        environment,
        blobs,
        maven,
        signal,
      });
      if (signal.aborted) return undefined;

      this.made.set(target.name, [...contents.keys()]);
      if (outcome.kind === "ok") await maven?.remember(target, outcome.result);
      return outcome;
    });
  }

  /** Whether its last result could stand, so that it did not run. */
  wasRecalled(target: string): boolean {
    return this.recalled.has(target);
  }

  async close(): Promise<void> {
    await (await this.maven)?.jvms.close();
  }

  private openMaven(): Promise<LocalMaven> {
    const { root, home, blobs, hasher } = this;
    return (this.maven ??= import("./local-maven.ts").then(
      ({ LocalMaven }) => new LocalMaven(root, home, blobs, hasher, this.values()),
    ));
  }

  async publish(targets: readonly string[], to: BlobStore): Promise<void> {
    const digests = targets.flatMap((name) => this.made.get(name) ?? []);
    if (digests.length > 0) await copyBlobs(this.blobs, to, digests);
  }
}
