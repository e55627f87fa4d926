import { join } from "node:path";
import { ResultFolder } from "../../backends/embedded/results.ts";
import { type Hit, lookUp } from "../../core/action-cache.ts";
import { type BlobStore, FORMAT_VERSION } from "../../core/backend.ts";
import { blobOf, type Digest } from "../../core/digest.ts";
import type { StepTarget } from "../../core/graph/graph.ts";
import { VALUE, valuesNamedIn } from "../../maven/job/values.ts";
import { librariesIn } from "../../maven/job/virtual.ts";
import { type ActionResult, encodeResult } from "../../core/reapi/result.ts";
import type { JsonObject, Manifest } from "../../core/step.ts";
import type { Hasher } from "../../files/hasher.ts";
import { buildInfo } from "../../files/install.ts";
import { type Contents, upload } from "../../files/transfer.ts";
import { findJdk } from "../../workers/jvm/jdk.ts";
import { JvmPool } from "../../workers/jvm/pool.ts";
import { LibraryCache } from "../../maven/step/libraries.ts";
import { hostEnvironment } from "../../cli/environment.ts";

/**
 * What Maven's goals need to run on the user's machine. One that only reads git has the checkout's state among
 * its options, so its result is kept for this checkout, and for nobody else.
 */
export class LocalMaven {
  readonly jdk = findJdk(hostEnvironment());
  readonly jvms: JvmPool;
  readonly libraries: LibraryCache;
  private readonly results: ResultFolder;

  constructor(
    private readonly root: string,
    home: string,
    private readonly blobs: BlobStore,
    hasher: Hasher,
    readonly values: JsonObject,
  ) {
    this.jvms = new JvmPool(join(home, FORMAT_VERSION, "jvm"));
    this.libraries = new LibraryCache(home, hasher);
    this.results = new ResultFolder(join(home, FORMAT_VERSION, "local-results"));
  }

  async recall(target: StepTarget): Promise<Hit | undefined> {
    const { blobs, results } = this;
    return target.step.cacheable ? (await lookUp({ blobs, results }, [this.keyOf(target)]))[0] : undefined;
  }

  async remember(target: StepTarget, result: ActionResult): Promise<void> {
    if (target.step.cacheable) await this.results.put(this.keyOf(target), encodeResult(result));
  }

  /** Puts the step's libraries in the user's own store. */
  prepare({ step }: StepTarget, manifest: Manifest, contents: Contents): Promise<void> {
    const named = new Set(
      librariesIn(JSON.stringify([step.program, manifest, this.values[VALUE.reactor]])).map(
        ({ digest }) => digest,
      ),
    );
    return upload(this.blobs, new Map([...contents].filter(([digest]) => named.has(digest))));
  }

  private keyOf({ step }: StepTarget): Digest {
    // It is not observed, so it may have read any property.
    const named = valuesNamedIn(JSON.stringify(step.program));
    const values = Object.entries(this.values).filter(
      ([name]) => name.startsWith(VALUE.property("")) || named.includes(name),
    );
    return blobOf(JSON.stringify([this.root, this.jdk?.identity, buildInfo().jvmTools, step.program, values]))
      .digest;
  }
}
