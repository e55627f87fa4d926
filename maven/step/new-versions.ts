import type { Offer } from "../../core/offer/offer.ts";
import type { Renaming } from "../../services/insight/describer.ts";
import { listed } from "../../services/insight/wording.ts";
import { textOfValue, VALUE } from "../job/values.ts";

const PREFIX = VALUE.version("");
const HASH = /[0-9a-f]{64}-\d+/g;

/** The modules' new versions between two builds, if there are any. */
export function newVersionsIn(before: Offer["values"], after: Offer["values"]): Renaming | undefined {
  const modules = [...after.keys()].filter((name) => name.startsWith(PREFIX) && before.has(name));
  const changes = modules
    .map((name) => ({
      name,
      old: textOfValue(before.get(name)) ?? "",
      now: textOfValue(after.get(name)) ?? "",
    }))
    .filter(({ old, now }) => old !== now);
  if (changes.length === 0) return undefined;
  const pairs = new Set(changes.map(({ old, now }) => `from ${old} to ${now}`));
  const names = changes.map(({ name }) => name.slice(name.indexOf(":") + 1));
  const whose =
    changes.length === modules.length ? "the project's version" : `the version of ${listed(names)}`;
  const versions = [...new Set(changes.flatMap(({ old, now }) => [old, now]))].sort(
    (a, b) => b.length - a.length,
  );
  const blanked = (text: string): string =>
    versions.reduce((rest, version) => rest.replaceAll(version, ""), text.replace(HASH, ""));
  return {
    text: `${whose} changed ${listed([...pairs])}`,
    explains: (old, now) => old.replace(HASH, "") !== now.replace(HASH, "") && blanked(old) === blanked(now),
    covers: (subject) =>
      /(^|\/)pom\.(xml|json)$/.test(subject) ||
      [VALUE.reactor, PREFIX, VALUE.pom(""), VALUE.pomProperties("")].some((name) =>
        subject.startsWith(name),
      ),
  };
}
