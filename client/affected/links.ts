import { readlinkSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { isWithin } from "../../core/paths.ts";
import { lstatIfPresent, realPathIfPresent } from "../../files/system.ts";
import { Change, type Changed } from "../plan/change.ts";

/** Links can lead to each other in a circle, which gives a file names without end. */
const MOST_LINKS_FOLLOWED = 8;

/** Adds the other names that links give to the changed files, since a build follows links. */
export function throughLinks(changed: readonly Changed[], links: readonly string[]): Changed[] {
  const leads = links
    .filter((link) => lstatIfPresent(link)?.isSymbolicLink())
    .map((link) => ({
      link,
      target: resolve(dirname(link), readlinkSync(link)),
      real: realPathIfPresent(link),
    }));
  const all = new Map(changed.map((one) => [JSON.stringify(one), one]));
  let fresh = changed;
  for (let round = 0; round < MOST_LINKS_FOLLOWED && fresh.length > 0; round++) {
    const change = new Change(fresh);
    const aliases = leads.flatMap(({ link, target, real = target }) => {
      if (round > 0 && isWithin(link, real)) return [];
      return [...new Set([target, real])].flatMap((place): Changed[] =>
        change.has(place)
          ? [{ path: link, how: "edited", mayBeFolder: true }]
          : change.below(place).map((one) => ({ ...one, path: link + one.path.slice(place.length) })),
      );
    });
    fresh = aliases.filter((one) => !all.has(JSON.stringify(one)) && all.set(JSON.stringify(one), one));
  }
  return [...all.values()];
}
