import { join } from "node:path";
import { ResultFolder } from "../../backends/embedded/results.ts";
import { type Hit, lookUp } from "../../core/action-cache.ts";
import { type BlobStore, FORMAT_VERSION } from "../../core/backend.ts";
import { blobOf, type Digest } from "../../core/digest.ts";
import { programOptionsOf, type StepTarget } from "../../core/graph/graph.ts";
import { type ActionResult, encodeResult } from "../../core/reapi/result.ts";
import type { JsonObject, Manifest } from "../../core/step.ts";
import { buildInfo } from "../../files/install.ts";
import { type Contents, uploadMissing } from "../../files/transfer.ts";
import { findJdk } from "../../workers/jvm/jdk.ts";
import { JvmPool } from "../../workers/jvm/pool.ts";
import type { StepKind } from "../../workers/kinds.ts";
import { LibraryCache } from "../../workers/library-cache.ts";
import type { Checkout } from "../checkout.ts";
import { hostEnvironment } from "../environment.ts";

type Local = NonNullable<StepKind["local"]>;

/**
 * What local jobs need to run on the user's machine, and the results of those that may be cached. Such a result is kept
 * for this checkout, and for nobody else.
 */
export class LocalJobs {
  readonly jdk = findJdk(hostEnvironment());
  readonly jvms: JvmPool;
  readonly libraries: LibraryCache;
  private readonly results: ResultFolder;

  constructor(
    private readonly root: string,
    { home, hasher }: Checkout,
    private readonly blobs: BlobStore,
    readonly values: JsonObject,
  ) {
    this.jvms = new JvmPool(join(home, FORMAT_VERSION, "jvm"));
    this.libraries = new LibraryCache(home, hasher);
    this.results = new ResultFolder(join(home, FORMAT_VERSION, "local-results"));
  }

  async recall(target: StepTarget, local: Local): Promise<Hit | undefined> {
    const { blobs, results } = this;
    return target.step.cacheable
      ? (await lookUp({ blobs, results }, [this.keyOf(target, local)]))[0]
      : undefined;
  }

  async remember(target: StepTarget, local: Local, result: ActionResult): Promise<void> {
    if (target.step.cacheable) await this.results.put(this.keyOf(target, local), encodeResult(result));
  }

  /** Puts the blobs that the job needs in the user's own store. */
  prepare({ step }: StepTarget, local: Local, manifest: Manifest, contents: Contents): Promise<void> {
    const needed = new Set(local.blobs(programOptionsOf(step.program) ?? null, manifest, this.values));
    return uploadMissing(this.blobs, new Map([...contents].filter(([digest]) => needed.has(digest))));
  }

  private keyOf({ step }: StepTarget, local: Local): Digest {
    const key = local.key(programOptionsOf(step.program) ?? null, this.values);
    return blobOf(JSON.stringify([this.root, this.jdk?.identity, buildInfo().jvmTools, key])).digest;
  }
}
