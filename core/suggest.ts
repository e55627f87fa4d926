import { distance } from "fastest-levenshtein";

/** Returns `; did you mean "x"?` for the nearest candidate, or "". `whole` expands it to the text that is shown. */
export function suggest(
  wanted: string,
  candidates: Iterable<string>,
  whole = (near: string): string => near,
): string {
  let best: string | undefined;
  let least = Math.max(2, Math.floor(wanted.length / 2)) + 1;
  for (const candidate of candidates) {
    const apart = distance(wanted.toLowerCase(), candidate.toLowerCase());
    if (apart < least) [best, least] = [candidate, apart];
  }
  return best === undefined ? "" : `; did you mean ${JSON.stringify(whole(best))}?`;
}
