import { setTimeout as sleep } from "node:timers/promises";
import { codeOf } from "../../core/errors.ts";
import { VanishedError } from "../../files/trees.ts";

/** The errors that occur when another build writes or cleans the same folder at the same moment. */
const RACES: readonly unknown[] = ["ENOENT", "ENOTEMPTY", "EEXIST"];
const ATTEMPTS = 20;
const PAUSE_MS = 10;

export function isRace(error: unknown): boolean {
  return RACES.includes(codeOf(error)) || error instanceof VanishedError;
}

/** Repeats work on the project's files that has met another build's. The pauses differ, so the two part ways. */
export async function despiteRaces<T>(work: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work();
    } catch (error) {
      if (!isRace(error) || attempt === ATTEMPTS) throw error;
      await sleep(Math.random() * attempt * PAUSE_MS);
    }
  }
}
