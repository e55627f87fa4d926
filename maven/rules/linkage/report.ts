import { groupBy } from "../../../core/maps.ts";
import { matches } from "../../pattern.ts";
import type { Analysis, BrokenLink, Demand, Entry, ReportOptions } from "./options.ts";

/* Decides which broken links the choice of dependencies is to blame for, and words them. */

const MOST_LINKS_OF_A_CAUSE = 20;
const FRAMES_AT_EACH_END = 3;

/** A paragraph for each cause. It is empty if there is nothing to report. */
export function describeBrokenLinks(
  { links, hasMain }: Analysis,
  { entries, allowed, isSelfContained }: ReportOptions,
): string {
  const blamed = links.flatMap((link) => {
    const user = entries[link.userFile];
    if (!user || user.isProvided || entries[link.holderFile]?.isProvided) return [];
    const cause = causeOf(link, user, entries, hasMain || isSelfContained);
    return cause === undefined || allowed.some((word) => allows(word, link, user))
      ? []
      : { link, user, cause };
  });
  const groups = groupBy(blamed, ({ user, cause }) => `${user.gav} does not link: ${cause}`);
  return [...groups]
    .flatMap(([heading, group]) => [
      heading,
      ...group.slice(0, MOST_LINKS_OF_A_CAUSE).flatMap(({ link }) => linesOf(link)),
      ...(group.length > MOST_LINKS_OF_A_CAUSE ? [`  and ${group.length - MOST_LINKS_OF_A_CAUSE} more`] : []),
    ])
    .concat(
      blamed[0]
        ? `To accept a finding, add its name, such as ${blamed[0].link.name}, to bygg.allowLinkage.`
        : [],
    )
    .map((line) => `${line}\n`)
    .join("");
}

/** A link is reported only if a jar that its user has asked for would mend it. Any other is the library's own affair. */
function causeOf(
  link: BrokenLink,
  user: Entry,
  entries: readonly Entry[],
  isApplication: boolean,
): string | undefined {
  const holder = entries[link.holderFile];
  for (const [demand, by] of demandsOf(user, entries)) {
    const { gav, wanted, got, outcome, fix } = demand;
    // Without the jar to try, it is enough that another version of it lacks the member.
    const isCure =
      wanted === undefined ? outcome !== undefined && got === link.holderFile : link.cures.includes(wanted);
    if (!isCure || entries[got ?? -1]?.isProvided) continue;
    if (demand.sparesDependents && !isApplication) return undefined;
    const wish = `it wants ${gav}${by === user ? "" : ` (through ${by.gav})`}`;
    if (outcome !== undefined) return `${wish}, but ${outcome}\n  fix: ${fix}`;
    if (holder)
      return `${wish}, but ${holder.gav} comes first with classes of the same names\n  fix: exclude ${holder.gav}`;
  }
  return undefined;
}

/** What a library was compiled against, with who declares it: the nearest declaration of each artifact. */
function* demandsOf(user: Entry, entries: readonly Entry[]): Generator<readonly [Demand, Entry]> {
  const settled = new Set(user.waived);
  const declarers = new Set([user]);
  for (const declarer of declarers) {
    for (const demand of declarer.demands.filter(({ key }) => !settled.has(key))) {
      settled.add(demand.key);
      yield [demand, declarer];
      const got = entries[demand.got ?? -1];
      if (got) declarers.add(got);
    }
  }
}

/** A word with a colon is a pattern for the calling artifact. Any other names a package, class or member on either side. */
function allows(word: string, { name, user, trail }: BrokenLink, { gav }: Entry): boolean {
  const [groupId = "", artifactId = ""] = gav.split(":");
  if (word.includes(":")) return matches(word, { groupId, artifactId });
  const prefix = word.replace(/\.\*$/, "");
  return [name, user, trail[0] ?? ""].some(
    (other) => other.startsWith(prefix) && /^($|[.$(])/.test(other.slice(prefix.length)),
  );
}

function linesOf({ error, description, trail }: BrokenLink): string[] {
  const frames = trail.map((frame) => `    at ${frame}`);
  const hidden = frames.length - 2 * FRAMES_AT_EACH_END;
  if (hidden > 1) frames.splice(FRAMES_AT_EACH_END, hidden, `    … ${hidden} more calls`);
  return [`  ${error}: ${description}`, ...frames];
}
