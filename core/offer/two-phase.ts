import { lookUp, type Stores, unlessUnreadable } from "../action-cache.ts";
import type { BlobStore, Fence, ResultStore } from "../backend.ts";
import { blobOf, type Digest } from "../digest.ts";
import { unlessThrown, UsageError } from "../errors.ts";
import { type ActionOutput, type ActionResult, decodeResult, encodeResult } from "../reapi/result.ts";
import type { Observed, Read, ReadSet } from "./messages.ts";
import type { Offer } from "./offer.ts";
import { MACHINE_READS, observedOf, type OwnMachine, READ_SETS } from "./read-set.ts";
import { answerAll, answerRead } from "./reads.ts";

/*
 * The cache for steps that are keyed on their reads. A lookup has two phases. First the step's action, which holds
 * nothing of its offer, serves as a weak key and finds an index of the step's latest read sets. Then each read set,
 * with the offer's answers to it, makes a strong key, which may find a result. An index is stored as an action result
 * that names blobs, so it is shared, trusted and evicted like any other.
 */

const READ_SETS_KEPT = 8;
/** Takes the place of a revoked result. It is a success without outputs, because a shared cache stores no failure. */
const REVOKED = encodeResult({ outputs: [], exitCode: 0, worker: "" });

export interface TwoPhaseStores extends Stores {
  /** This is present only if the steps run on the user's own machine. */
  readonly own?: OwnMachine;
}

interface CacheQuery {
  readonly action: Digest;
  readonly offer: Offer;
}

type ReadsLookup =
  | { readonly kind: "hit"; readonly result: ActionResult; readonly observed: Observed }
  /** `withheld` is a read of the step's last run that this offer cannot answer. */
  | { readonly kind: "miss"; readonly withheld?: Read };

export async function lookUpByReads(
  stores: TwoPhaseStores,
  queries: readonly CacheQuery[],
): Promise<ReadsLookup[]> {
  const { blobs, own } = stores;
  const actions = queries.map(({ action }) => action);
  const indexes = await indexesOf(stores, actions);
  return Promise.all(
    queries.map(async ({ action, offer }, i): Promise<ReadsLookup> => {
      let withheld: Read | undefined;
      for (const [age, reads] of (indexes[i] ?? []).entries()) {
        const [set] = (await READ_SETS.read(blobs, [reads]).catch(unlessUnreadable)) ?? [];
        if (!set) continue;
        const answers = answerAll(set.reads, offer);
        if (answers === undefined) {
          if (age === 0) withheld = set.reads.find((read) => answerRead(read, offer) === undefined);
          continue;
        }
        const results = set.isPrivate ? own?.results : stores.results;
        if (!results || !(await holdsOnMachine(stores, set))) continue;
        const key = strongKeyOf(action, { reads, answers });
        const [hit] = await lookUp({ blobs, results }, [key]);
        if (hit && !isRevoked(hit.result) && !(await isRevokedHere(own, key)))
          return { kind: "hit", result: hit.result, observed: observedOf(reads, set, answers) };
      }
      return { kind: "miss", withheld };
    }),
  );
}

/** Stores a run. Without a result only the read set is stored, so that the next lookup knows what the step reads. */
export async function storeByReads(
  stores: TwoPhaseStores,
  action: Digest,
  observed: Observed,
  result: Uint8Array | undefined,
  fence?: Fence,
): Promise<void> {
  const { own } = stores;
  const results = observed.isPrivate ? own?.results : stores.results;
  const key = strongKeyOf(action, observed);
  if (result) await results?.put(key, result, fence);
  if (result && (await isRevokedHere(own, key))) await own?.results.put(revokedKeyOf(key), new Uint8Array());
  await Promise.all([
    own && addToIndex(stores.blobs, own.results, indexKeyOf(action, "own"), observed),
    observed.isPrivate || addToIndex(stores.blobs, stores.results, indexKeyOf(action, "shared"), observed),
  ]);
}

/** Withdraws every result that a lookup with this offer could find, until the step succeeds again. */
export async function revokeByReads(
  stores: TwoPhaseStores,
  { action, offer }: CacheQuery,
  fence?: Fence,
): Promise<void> {
  const { blobs, own } = stores;
  const [index = []] = await indexesOf(stores, [action]);
  for (const reads of index) {
    const [set] = (await READ_SETS.read(blobs, [reads]).catch(unlessUnreadable)) ?? [];
    const answers = set && answerAll(set.reads, offer);
    if (!set || answers === undefined) continue;
    const key = strongKeyOf(action, { reads, answers });
    await own?.results.put(revokedKeyOf(key), REVOKED);
    await (set.isPrivate ? own?.results : stores.results)?.put(key, REVOKED, fence);
  }
}

/** A run's result has its times, if nothing else. */
function isRevoked({ outputs, times }: ActionResult): boolean {
  return outputs.length === 0 && times === undefined;
}

/** A user who may only read a farm's cache cannot revoke a result there, so their own machine remembers it too. */
async function isRevokedHere(own: OwnMachine | undefined, key: Digest): Promise<boolean> {
  return Boolean((await own?.results.get([revokedKeyOf(key)]))?.[0]?.length);
}

/** Whether the machine still gives the same answers. A shared farm cannot tell, so there the client checks. */
async function holdsOnMachine({ blobs, own }: TwoPhaseStores, { machine }: ReadSet): Promise<boolean> {
  if (!machine) return true;
  const [reads] = (await MACHINE_READS.read(blobs, [machine]).catch(unlessUnreadable)) ?? [];
  return reads !== undefined && own?.differenceIn(reads) === undefined;
}

/**
 * Returns each action's read sets, the user's own first. Those have a separate index because they may name private
 * results, and because the farm's cache may be read-only.
 */
async function indexesOf({ results, own }: TwoPhaseStores, actions: readonly Digest[]): Promise<Digest[][]> {
  if (actions.length === 0) return [];
  const [owned, shared] = await Promise.all([
    own?.results.get(actions.map((action) => indexKeyOf(action, "own"))),
    results.get(actions.map((action) => indexKeyOf(action, "shared"))),
  ]);
  return actions.map((_, i) => [
    ...new Set([...entriesIn(owned?.[i]), ...entriesIn(shared[i])].map(({ reads }) => reads)),
  ]);
}

type Entry = Pick<Observed, "reads" | "machine">;

/** If two runs update an index at once, one may lose its entry. That only costs a cache miss. */
async function addToIndex(blobs: BlobStore, results: ResultStore, key: Digest, latest: Entry): Promise<void> {
  const earlier = entriesIn((await results.get([key]))[0]);
  const others = earlier.filter(({ reads }) => reads !== latest.reads);
  const named = others.flatMap(({ reads, machine }) => [reads, machine ?? []].flat());
  const lost = new Set(named.length === 0 ? [] : await blobs.findMissing(named));
  if (earlier[0]?.reads === latest.reads && lost.size === 0) return;
  const whole = others.filter(({ reads, machine = reads }) => !lost.has(reads) && !lost.has(machine));
  const outputs = [latest, ...whole]
    .slice(0, READ_SETS_KEPT)
    .flatMap(({ reads, machine }, i) =>
      Object.entries({ reads, machine }).flatMap(([name, digest]): ActionOutput[] =>
        digest ? [{ kind: "file", path: `${i}/${name}`, digest, executable: false }] : [],
      ),
    );
  await results.put(key, encodeResult({ outputs, exitCode: 0, worker: "" }));
}

function entriesIn(encoded: Uint8Array | undefined): Entry[] {
  const outputs = (encoded && unlessThrown(UsageError, () => decodeResult(encoded).outputs)) ?? [];
  const files = new Map(
    outputs.flatMap((output) => (output.kind === "file" ? [[output.path, output.digest]] : [])),
  );
  return Array.from({ length: READ_SETS_KEPT }).flatMap((_, i) => {
    const reads = files.get(`${i}/reads`);
    return reads ? { reads, machine: files.get(`${i}/machine`) } : [];
  });
}

function indexKeyOf(action: Digest, whose: "own" | "shared"): Digest {
  return blobOf(`bygg ${whose} read sets v1\n${action}`).digest;
}

function strongKeyOf(action: Digest, { reads, answers }: Pick<Observed, "reads" | "answers">): Digest {
  return blobOf(`bygg result by reads v1\n${action}\n${reads}\n${answers}`).digest;
}

function revokedKeyOf(strongKey: Digest): Digest {
  return blobOf(`bygg revoked result v1\n${strongKey}`).digest;
}
