import type { Backend, Logger } from "../../../core/backend.ts";
import { messageOf } from "../../../core/errors.ts";
import { every } from "../../../core/timers.ts";
import type { PruningPolicy } from "./policy.ts";
import { pruneAll } from "./prune.ts";

const LOOK_MS = 5000;
const PAUSE_MS = 6 * 3600_000;

/** Prunes now and then, until the returned function is called. A note spares the other schedulers the same work. */
export function startPruning(
  backend: Pick<Backend, "storageOf" | "notes">,
  policy: PruningPolicy,
  logger: Logger,
): () => void {
  const { buildMs = Infinity, branchMs = Infinity } = policy;
  const lastsMs = Math.ceil(Math.min(PAUSE_MS, buildMs / 4, branchMs / 4));
  const key = `pruned:${JSON.stringify(policy)}`;
  async function prune(): Promise<void> {
    // While Redis is down, pruning can wait.
    if (
      await backend.notes.get([key]).then(
        ([note]) => note !== undefined,
        () => true,
      )
    )
      return;
    await backend.notes.put([{ key, text: "yes", lastsMs }]);
    for (const { tenant, removed, freedBytes } of await pruneAll(backend, policy)) {
      for (const coordinates of removed) logger.info({ coordinates, tenant: tenant || undefined }, "pruned");
      if (freedBytes > 0)
        logger.info(
          { bytes: freedBytes, tenant: tenant || undefined },
          "freed the repository's unused blobs",
        );
    }
  }
  return every(LOOK_MS, prune, (error) =>
    logger.warn({ error: messageOf(error) }, "cannot prune the repository"),
  );
}
