import * as z from "zod/mini";
import { lookUp, resultNaming, unlessUnreadable } from "../../../../core/action-cache.ts";
import { writeMissing } from "../../../../core/blobs.ts";
import { blobOf, type Digest } from "../../../../core/digest.ts";
import { digest } from "../../../../core/graph/decode.ts";
import { DecodedBlobs } from "../../../../core/offer/decoded-blobs.ts";
import type { TwoPhaseStores } from "../../../../core/offer/two-phase.ts";
import { decodeJson } from "../../../../core/schema.ts";
import { decodeText } from "../../../../core/text.ts";
import type { Job } from "../../../job/job.ts";
import { withoutVersion } from "../../../job/values.ts";
import { type Data, flag, text, texts } from "../../../job/schema.ts";
import type { TestOptions } from "../options.ts";
import { type ClassResult, hasPassed } from "./class-result.ts";

/* What is known of a suite's last runs, whatever their inputs. It decides the order, the parts and the reasons, and no result. */

const entrySchema = z.object({
  name: text,
  ms: z.number(),
  /** The processor time of its whole JVM meanwhile. */
  cpuMs: z.number(),
  hasFailed: z.optional(flag),
  /** Why its result was not cached. Such a class may share a server or a file with others. */
  uncached: z.optional(text),
  groups: texts,
  /** The classes that leave something which it uses. */
  needs: texts,
  /** The suite's key, and the blobs of the class's read set and of its short answers. */
  last: z.optional(z.object({ suite: text, reads: digest, answers: digest })),
});
export type HistoryEntry = Data<typeof entrySchema>;

const historySchema = z.object({ entries: z.array(entrySchema), unsure: z.optional(text) });
const HISTORIES = new DecodedBlobs((bytes) =>
  decodeJson(historySchema, decodeText(bytes), "a history of tests"),
);
const MOST_ENTRIES = 50_000;
const MOST_GROUPS = 8;

export interface History {
  readonly entries: ReadonlyMap<string, HistoryEntry>;
  /** Why the classes' results could not be told apart. */
  readonly unsure?: string;
}

/** The user's own history comes first, so that reasons are told from their last build and not from a colleague's. */
export async function loadHistory({ blobs, results, own }: TwoPhaseStores, job: Job): Promise<History> {
  for (const [store, whose] of [
    [own?.results, "own"],
    [results, "shared"],
  ] as const) {
    const [hit] = store ? await lookUp({ blobs, results: store }, [keyOf(job, whose)]) : [];
    const [history] = (await HISTORIES.read(blobs, hit?.blobs ?? []).catch(unlessUnreadable)) ?? [];
    if (history)
      return {
        entries: new Map(history.entries.map((entry) => [entry.name, entry])),
        unsure: history.unsure,
      };
  }
  return { entries: new Map() };
}

/** Returns the history with these results as the latest. `suite` is the key that they share. */
export function withResults(
  history: History,
  results: readonly ClassResult[],
  needs: ReadonlyMap<string, readonly string[]>,
  suite: string,
): Map<string, HistoryEntry> {
  const entries = new Map(history.entries);
  for (const result of results) {
    const { name, ms, cpuMs, observed, answers } = result;
    // A context is named after its first user in each JVM, so an earlier name still links the class to the others.
    const earlier = result.groups.length > 0 ? (entries.get(name)?.groups ?? []) : [];
    const groups = [...new Set([...earlier, ...result.groups])].slice(0, MOST_GROUPS);
    entries.delete(name);
    entries.set(name, {
      ...{ name, ms, cpuMs, groups, uncached: observed.uncached },
      needs: needs.get(name) ?? [],
      hasFailed: !hasPassed(result) || undefined,
      last: { suite, reads: observed.reads, answers },
    });
  }
  return entries;
}

/** If two steps save at once, one's entries are lost. */
export async function saveHistory(
  { blobs, results, own }: TwoPhaseStores,
  job: Job,
  { entries, unsure }: History,
  isPrivate: boolean,
): Promise<void> {
  const blob = blobOf(JSON.stringify({ entries: [...entries.values()].slice(-MOST_ENTRIES), unsure }));
  await writeMissing(blobs, [blob]);
  await own?.results.put(keyOf(job, "own"), resultNaming([blob.digest]));
  if (!isPrivate) await results.put(keyOf(job, "shared"), resultNaming([blob.digest]));
}

function keyOf({ module, basedir, options }: Job, whose: "own" | "shared"): Digest {
  const { directory, suffix } = (options as TestOptions).reports;
  const name = withoutVersion(module);
  return blobOf(JSON.stringify([`bygg ${whose} test history v1`, name, basedir, directory, suffix])).digest;
}
