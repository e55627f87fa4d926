import { join } from "node:path";
import { type BlobStore, FORMAT_VERSION } from "../core/backend.ts";
import type { Builds } from "../core/builds.ts";
import { BlobFolder } from "../files/blob-folder.ts";
import type { FarmChoice } from "./farm-choice.ts";

export interface Farm {
  readonly blobs: BlobStore;
  readonly builds: Builds;
}

/** The embedded farm's store. It is a folder, so a client uses it directly. */
export function ownBlobs(home: string): BlobStore {
  return new BlobFolder(join(home, FORMAT_VERSION, "cas"));
}

/** Starts the embedded farm if that is the choice and it is not running. */
export async function openFarm(
  { remote }: FarmChoice,
  home: string,
  onOutage?: (error: Error) => void,
): Promise<Farm> {
  if (remote) return (await import("../backends/remote/index.ts")).connectToFarm(remote, onOutage);
  const [{ ensureDaemon }, { embeddedBuilds }] = await Promise.all([
    import("./embedded/launch.ts"),
    import("./embedded/client.ts"),
  ]);
  return { blobs: ownBlobs(home), builds: embeddedBuilds(await ensureDaemon(home)) };
}
