import { setTimeout as sleep } from "node:timers/promises";
import { sha256 } from "../../../core/digest.ts";
import { BusyError } from "../../../core/errors.ts";
import { type Bucket, mapRequests } from "./bucket.ts";

/*
 * Not every S3 server honours If-None-Match, and a lock in Redis can be lost while it is held. So writers agree
 * on an object's text by ballots in the bucket, which needs only that a listing shows what has been written.
 *
 * In each round a writer casts `for` its text, and looks. If it sees no other text it casts `sure`; so a round has
 * at most one sure text. It looks again, and if there is still no other, its text is chosen. Any rival then casts
 * later, sees the `sure`, and carries that text into the next round. Nobody waits for a writer that has died.
 */

const MOST_ROUNDS = 20;
const PAUSE_MS = 20;

export type BallotBox = Pick<Bucket, "get" | "put" | "putIf" | "children" | "remove">;

/** Writes an object unless it exists. Resolves with the text that stands, which is the same for all who race. */
export async function writeOnce(bucket: BallotBox, name: string, text: string): Promise<string> {
  const folder = `ballots/${sha256(name)}`;
  const read = async (path: string): Promise<string | undefined> => (await bucket.get(path))?.toString();
  const cast = (round: number, kind: string, choice: string): Promise<unknown> =>
    bucket.put(`${folder}/${round}-${kind}-${sha256(choice)}`, Buffer.from(choice));
  const among = (ballots: readonly string[], round: number, kind: string): string[] =>
    ballots.filter((ballot) => ballot.startsWith(`${round}-${kind}-`)).sort();

  for (let round = 0, choice = text; round < MOST_ROUNDS; round++) {
    await cast(round, "for", choice);
    const isAlone = among(await bucket.children(folder), round, "for").length === 1;
    if (isAlone) await cast(round, "sure", choice);
    const ballots = await bucket.children(folder);
    const rivals = among(ballots, round, "for");
    // Ballots are cleared only once the object exists. If it does not yet, both looks missed nothing.
    let standing = await read(name);
    if (standing === undefined && isAlone && rivals.length === 1)
      standing = await writeChosen(bucket, name, choice);
    if (standing !== undefined) {
      // A ballot that cannot be removed does no harm.
      await mapRequests(ballots, (ballot) => bucket.remove(`${folder}/${ballot}`).catch(() => undefined));
      return standing;
    }
    // Without a sure text any will do, and all taking the first ends the race soonest.
    const [next] = [...among(ballots, round, "sure"), ...rivals];
    choice = (next && (await read(`${folder}/${next}`))) ?? choice;
    await sleep(Math.random() * PAUSE_MS * round);
  }
  throw new BusyError("too many are writing this file at once; try again");
}

/** The condition is a second guard, for a server that honours it but whose listings lag. */
async function writeChosen(bucket: BallotBox, name: string, text: string): Promise<string> {
  if (await bucket.putIf(name, Buffer.from(text), undefined)) return text;
  const standing = (await bucket.get(name))?.toString();
  if (standing === undefined) await bucket.put(name, Buffer.from(text));
  return standing ?? text;
}
