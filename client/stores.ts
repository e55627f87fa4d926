import { openEmbeddedBackend } from "../backends/embedded/index.ts";
import type { Stores } from "../core/action-cache.ts";
import { addressOf, type FarmOptions } from "./farm-choice.ts";

/** The stores that hold a build's records. With `exec: "local"`, blobs may be on this machine or on the shared farm. */
export async function storesOf({ farm: url, exec }: FarmOptions, home: string): Promise<Stores> {
  const local = openEmbeddedBackend(home);
  if (url === undefined) return local;
  const farm = (await import("../backends/remote/index.ts")).connectToFarm(addressOf(url));
  if (exec === "farm") return farm;
  return {
    results: farm.results,
    blobs: {
      ...local.blobs,
      findMissing: async (digests) => farm.blobs.findMissing(await local.blobs.findMissing(digests)),
      async read(digests) {
        const own = await local.blobs.read(digests);
        const theirs = await farm.blobs.read(digests.filter((_, i) => !own[i]));
        return own.map((bytes) => bytes ?? theirs.shift());
      },
      readStream: async (digest) => (await local.blobs.readStream(digest)) ?? farm.blobs.readStream(digest),
    },
  };
}
