import { relative } from "node:path";
import type { BlobStore } from "../../core/backend.ts";
import { lostBlobsIn } from "../../core/errors.ts";
import type { Observed, Read } from "../../core/offer/messages.ts";
import { MACHINE_READS, READ_SETS } from "../../core/offer/read-set.ts";
import { splitRead } from "../../core/offer/reads.ts";
import { isWithin } from "../../core/paths.ts";
import { MachineReader } from "../../files/machine.ts";
import { readRecord, recordsOf } from "../../services/insight/records.ts";
import type { Checkout } from "../checkout.ts";
import type { FarmOptions } from "../farm-choice.ts";
import type { Plan, RecordedReads } from "../plan/plan.ts";
import { guessProjectName } from "../project-name.ts";
import { storesOf } from "../stores.ts";
import { currentSteps, type PastRun, pastStepsOf, presentStepsOf } from "./current-steps.ts";

const FILE_READ = /^(kind|size|mode|content|tree|link) /;

/**
 * What each step read in an earlier build, as this checkout's records and the farm's tell: in the newest build where it
 * was as it is now, or else in the newest of all. `top` is the folder of the git repository.
 */
export async function recordedReads(
  plan: Plan,
  top: string,
  { farm }: FarmOptions,
  checkout: Checkout,
): Promise<RecordedReads> {
  const stores = await storesOf({ farm, exec: farm ? "local" : "farm" }, checkout.home);
  const { blobs } = stores;
  const shared = await recordsOf(stores, plan.name ?? guessProjectName(plan.root));
  const present = await presentStepsOf(plan, blobs);
  const machine = new MachineReader({ home: "/", ...plan.machine?.(), path: "", hasher: checkout.hasher });
  const [reads, current] = [new Map<string, readonly Read[]>(), new Set<string>()];
  for (const digest of new Set([...checkout.buildRecords(), ...shared])) {
    if (current.size === present.size) break;
    const record = await readRecord(blobs, digest);
    const runs = new Map<string, PastRun>();
    for (const { target, status, observed } of record?.finished.values() ?? []) {
      if (!observed || !present.has(target)) continue;
      const run = await runOf(observed, { blobs, machine, root: plan.root, top }).catch(unlessLost);
      // A step that failed may have stopped before it had read everything.
      if (run) runs.set(target, { ...run, mayHold: run.mayHold && status !== "failed" });
    }
    if (!record?.opened || [...runs.keys()].every((name) => current.has(name))) continue;
    const past = await pastStepsOf(record.opened.graph, blobs).catch(unlessLost);
    const same = past ? currentSteps(plan, present, past, runs) : new Set();
    for (const [name, { ofOffer, ofMachine }] of runs) {
      if (current.has(name) || (reads.has(name) && !same.has(name))) continue;
      reads.set(name, [...ofOffer, ...ofMachine]);
      if (same.has(name)) current.add(name);
    }
  }
  return { reads, current };
}

/** Of the reads outside a step's offer, only those in the git repository can meet a change. */
async function runOf(
  observed: Observed,
  { blobs, machine, root, top }: { blobs: BlobStore; machine: MachineReader; root: string; top: string },
): Promise<PastRun> {
  const [set] = await READ_SETS.read(blobs, [observed.reads]);
  const [outside = []] = await MACHINE_READS.read(blobs, observed.machine ? [observed.machine] : []);
  const inRepository = outside.flatMap(([read, answer]) => {
    const [question, name] = splitRead(read);
    const path = FILE_READ.test(read) ? machine.pathOf(name) : undefined;
    if (path === undefined || !(isWithin(path, top) || (question === "tree" && isWithin(top, path))))
      return [];
    return { read: `${question} ${relative(root, path)}`, isSame: machine.answer(read) === answer };
  });
  return {
    ofOffer: set?.reads ?? [],
    ofMachine: inRepository.map(({ read }) => read),
    mayHold: set !== undefined && inRepository.every(({ isSame }) => isSame),
  };
}

/** A blob may have been evicted, or be private to another user. */
function unlessLost(error: unknown): undefined {
  if (!lostBlobsIn(error)) throw error;
  return undefined;
}
