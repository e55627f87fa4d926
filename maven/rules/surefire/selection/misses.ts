import * as z from "zod/mini";
import { unlessUnreadable } from "../../../../core/action-cache.ts";
import type { BlobStore } from "../../../../core/backend.ts";
import { DecodedBlobs } from "../../../../core/offer/decoded-blobs.ts";
import type { Offer } from "../../../../core/offer/offer.ts";
import { READ_SETS } from "../../../../core/offer/read-set.ts";
import { splitRead } from "../../../../core/offer/reads.ts";
import { decodeJson } from "../../../../core/schema.ts";
import { decodeText } from "../../../../core/text.ts";
import type { MachineReader } from "../../../../files/machine.ts";
import { outerNameOf } from "../options.ts";
import type { HistoryEntry } from "./history.ts";
import { changesSince } from "./reasons.ts";
import type { ResultCache } from "./result-cache.ts";

const ANSWERS = new DecodedBlobs((bytes) =>
  decodeJson(z.array(z.string()), decodeText(bytes), "a test class's answers"),
);
const MOST_REASONS = 5;

/** Why a class must run, and how near it is to the change: the lower, the sooner it should. */
export interface Miss {
  readonly reasons: readonly string[];
  readonly distance: number;
}

interface MissContext {
  readonly blobs: BlobStore;
  readonly offer: Offer;
  readonly cache: ResultCache;
  readonly machine: MachineReader;
}

export async function explainMiss(
  name: string,
  entry: HistoryEntry | undefined,
  { blobs, offer, cache, machine }: MissContext,
): Promise<Miss> {
  const because = (reason: string, distance = Infinity): Miss => ({ reasons: [reason], distance });
  if (!entry) return because("no earlier run is on record", 0);
  const { last, uncached, hasFailed } = entry;
  if (uncached !== undefined) return because(`it is not cached, as ${uncached}`);
  if (last && last.suite !== cache.suite)
    return because("the libraries, the options of the tests or the JDK changed");
  const [[set] = [], [answers] = []] = await Promise.all([
    READ_SETS.read(blobs, last ? [last.reads] : []).catch(unlessUnreadable),
    ANSWERS.read(blobs, last ? [last.answers] : []).catch(unlessUnreadable),
  ]);
  const changes = set && answers ? changesSince(set.reads, answers, offer) : [];
  const outside = set && (await cache.differenceIn(set, machine).catch(unlessUnreadable));
  const texts = [
    ...changes.map(({ text }) => text),
    ...(outside === undefined ? [] : [`${splitRead(outside)[1]} changed on this machine`]),
  ];
  if (texts.length === 0)
    return because(hasFailed ? "it failed last time" : "its result is no longer in the cache");

  // Nearest is a changed test, then the test of a changed class, and then the test that reads the least.
  const simpleNameOf = (className: string): string => outerNameOf(className).replace(/.*\./, "");
  const changed = changes.flatMap(({ className }) => className ?? []);
  const isChanged = changed.some((className) => outerNameOf(className) === name);
  const isNamesake = changed.some((className) => simpleNameOf(name).includes(simpleNameOf(className)));
  const size = (set?.reads ?? []).reduce((sum, read) => sum + read.length, 0);
  const more = texts.length - MOST_REASONS;
  return {
    reasons: more > 1 ? [...texts.slice(0, MOST_REASONS), `${more} more things changed`] : texts,
    distance: isChanged ? 0 : isNamesake ? 1 : 2 + size,
  };
}
