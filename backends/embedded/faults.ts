import type { BlobStore, BuildLog, ResultStore } from "../../core/backend.ts";
import { FarmError } from "../../core/errors.ts";

/** Reports a full, read-only or failing disk as the contract asks: as a FarmError, with the folder named. */
export class DiskFaults {
  constructor(private readonly dir: string) {}

  blobs(store: BlobStore): BlobStore {
    return {
      findMissing: (digests) => this.guard(store.findMissing(digests)),
      read: (digests) => this.guard(store.read(digests)),
      write: (blobs) => this.guard(store.write(blobs)),
      readStream: async (digest) => {
        const chunks = await this.guard(store.readStream(digest));
        return chunks && this.guardEach(chunks);
      },
      writeStream: async (digest, chunks) => {
        // The source may be a file too, whose errors are not this disk's.
        let fromSource: unknown;
        const watched = mapError(chunks, (error) => (fromSource = error));
        await store.writeStream(digest, watched).catch((error: unknown) => {
          throw error === fromSource ? error : this.asFarmError(error);
        });
      },
    };
  }

  results(store: ResultStore): ResultStore {
    return {
      get: (actions) => this.guard(store.get(actions)),
      put: (action, result) => this.guard(store.put(action, result)),
    };
  }

  builds(log: BuildLog): BuildLog {
    return {
      open: (id, onMessage, spec) => this.guard(log.open(id, onMessage, spec)),
      orphans: () => this.guard(log.orphans()),
      adopt: (id, onMessage) => this.guard(log.adopt(id, onMessage)),
      read: (id, skip, signal) => this.guardEach(log.read(id, skip, signal)),
      send: (id, message) => this.guard(log.send(id, message)),
    };
  }

  guard<T>(work: Promise<T>): Promise<T> {
    return work.catch((error: unknown) => {
      throw this.asFarmError(error);
    });
  }

  guardEach<T>(items: AsyncIterable<T>): AsyncIterable<T> {
    return mapError(items, (error) => this.asFarmError(error));
  }

  private asFarmError(cause: unknown): unknown {
    if (!(cause instanceof Error && "syscall" in cause)) return cause;
    return new FarmError(
      `cannot use the store in ${this.dir}: ${cause.message}; check its free space and permissions, or set BYGG_HOME`,
      { cause },
    );
  }
}

async function* mapError<T>(items: AsyncIterable<T>, map: (error: unknown) => unknown): AsyncGenerator<T> {
  try {
    yield* items;
  } catch (error) {
    throw map(error);
  }
}
