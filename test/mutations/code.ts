import { isMain, replaced, type Site, type SiteOf } from "../../bench/selection/support/outline.ts";
import { atOneOf, type Mutation, type Operator } from "./mutation.ts";
import type { Places } from "./places.ts";

/** Code that throws fails every class that reaches it, so it shows best whether one was left out. */
export const THROW = ' if (true) throw new java.lang.Error("mutation");';

/** Without one of these, a test is only left out, or nothing changes at run time. */
const IDLE_ANNOTATION =
  /Test$|^(Nested|DisplayName|Tag|Timeout|Deprecated|FunctionalInterface|Generated|Null.*|No[nt][nN]ull)$/;

const methodOf = ({ type, member }: Site): string => `${type}.${member}`;
const inMain = (place: Site["place"]) => (site: Site) => site.place === place && isMain(site.file);

/** The operators on Java sources, by kind of mutation. */
export function codeOperators(places: Places) {
  const textAt = ({ file, start, end }: Site): string => places.textOf(file).slice(start, end);
  const brief = (site: Site): string => textAt(site).replace(/\s+/g, " ").slice(0, 60);
  const edit = (site: Site, what: string, text: string, start = site.start, end = site.end): Mutation => ({
    ...{ file: site.file, line: site.line, what: `${site.member ? methodOf(site) : site.type}: ${what}` },
    bytes: replaced(places.pathOf(site.file), start, end, text),
  });

  const throwing = (sites: SiteOf<"method">[]): Operator =>
    atOneOf(sites, (site) => edit(site, "throws", THROW, site.entry, site.entry));
  const throwingBefore = (sites: Site[]): Operator =>
    atOneOf(sites, (site) => edit(site, `throws before ${brief(site)}`, `{${THROW} ${textAt(site)} }`));
  const negating = (sites: Site[]): Operator =>
    atOneOf(sites, (site) => edit(site, `negates ${brief(site)}`, `(!${textAt(site)})`));
  const removing = (sites: Site[], rest = ""): Operator =>
    atOneOf(sites, (site) => edit(site, `loses ${brief(site)}`, rest));
  const changing = (sites: SiteOf<"literal">[]): Operator =>
    atOneOf(sites, (site) => {
      const other = otherLiteral(textAt(site), site.holds);
      return edit(site, `${brief(site)} becomes ${other.slice(0, 60)}`, other);
    });
  const setting = (fits: (site: Site) => boolean): Operator =>
    atOneOf(
      places.all(
        "unset-field",
        (site) => fits(site) && /^(boolean|int|long)$/.test(site.holds) && places.wordsRun.has(site.member),
      ),
      (site) =>
        edit(
          site,
          "gets an initialiser",
          site.holds === "boolean" ? " = true" : " = 1",
          site.end - 1,
          site.end - 1,
        ),
    );
  // A table of a thousand literals must not crowd out the other fields. Its lines have no coverage of their own.
  const literalsIn =
    (fits: (site: Site) => boolean): Operator =>
    (random) => {
      const sites = places.all("literal", fits);
      const members = [...new Set(sites.map(methodOf))];
      const member = members.length > 0 ? random.pick(members) : undefined;
      return changing(sites.filter((site) => methodOf(site) === member))(random);
    };
  const isUsed = (site: Site): boolean =>
    places.isInReachedFile(site) && (site.member.startsWith("<") || places.wordsRun.has(site.member));

  const calledOnce = new Set(places.reached("call").map(({ callee }) => callee));
  const isOnce = (site: Site): boolean =>
    site.place === "once" || (site.place === "body" && calledOnce.has(methodOf(site)));
  const reachedMethods = new Set(places.reached("method").map(methodOf));
  const overriding = (isInherited: (from: string) => boolean): Operator =>
    atOneOf(
      places.reached("inherited", (site) => isMain(site.file) && isInherited(site.from)),
      (site) => {
        const method = `public ${site.signature} { throw new java.lang.Error("mutation"); }\n`;
        return edit(site, `overrides ${site.from}, and throws`, method, site.end - 1, site.end - 1);
      },
    );
  const ownOverride = overriding((from) => reachedMethods.has(from));
  const annotations = places.all(
    "annotation",
    (site) => places.isInReachedFile(site) && !IDLE_ANNOTATION.test(site.name),
  );
  const throwInBody = throwing(places.reached("method", inMain("body")));

  // An operator that stands twice is chosen twice as often.
  return {
    body: [
      throwInBody,
      throwInBody,
      negating(places.reached("condition", inMain("body"))),
      removing(places.reached("statement", inMain("body")), ";"),
      changing(places.reached("literal", inMain("body"))),
    ],
    once: [
      throwing(places.reached("method", isOnce)),
      throwingBefore(places.reached("statement", (site) => site.place === "once")),
      removing(places.reached("statement", isOnce), ";"),
      changing(places.reached("literal", isOnce)),
    ],
    constant: [literalsIn((site) => inMain("constant")(site) && places.wordsRun.has(site.member))],
    "static-initialiser": [
      literalsIn((site) => inMain("static")(site) && isUsed(site)),
      removing(places.reached("statement", inMain("static")), ";"),
      throwingBefore(places.reached("statement", inMain("static"))),
    ],
    "field-initialiser": [
      literalsIn((site) => inMain("instance")(site) && isUsed(site)),
      setting(inMain("instance")),
    ],
    "override-added": [
      ownOverride,
      ownOverride,
      ownOverride,
      overriding((from) => /^Object\.(hashCode|equals|toString)$/.test(from)),
    ],
    "override-removed": [removing(places.reached("method", (site) => site.overrides && isMain(site.file)))],
    annotation: [
      removing(annotations.filter(({ file }) => isMain(file))),
      removing(annotations.filter(({ file }) => !isMain(file))),
      changing(
        places.all(
          "literal",
          (site) =>
            site.place === "annotation" &&
            annotations.some(
              ({ file, start, end }) => file === site.file && start < site.start && site.end < end,
            ),
        ),
      ),
    ],
  } satisfies Record<string, Operator[]>;
}

function otherLiteral(text: string, type: string): string {
  if (type === "Boolean") return text === "true" ? "false" : "true";
  if (type === "Character") return text === "'#'" ? "'%'" : "'#'";
  if (type === "String") return text.replace(/^("""\s*\n|")/, "$1mutation");
  return /^0[lLfFdD]?$/.test(text) ? text.replace("0", "1") : `(${text} / 2)`;
}
