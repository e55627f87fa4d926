import * as z from "zod/mini";
import { check, describeProblem } from "../../core/schema.ts";
import { suggest } from "../../core/suggest.ts";
import { ModelError } from "../errors.ts";
import type { ModelEnvironment } from "../model/model-source.ts";
import { type Model, type Properties, valueOf } from "../model/types.ts";
import { isPattern } from "../pattern.ts";
import { BINDING } from "../repository/sources.ts";
import { type Rules, scopeOf } from "../resolver/rules.ts";
import { flag, mavenOptions, rulesOf } from "./options.ts";

/* How a pom.xml asks for more than Maven does: in properties named `bygg.*`, which Maven ignores. */

const PREFIX = "bygg.";
const NAMES = [
  "exclude",
  "swap",
  "provides",
  "supplies",
  "requires.java",
  "requires.os",
  "classpath",
  "catalog",
  "duplicates",
  "allowDuplicates",
  ...["linkage", "allowLinkage", "linkageOnRequest"],
  ...["inputs", "ignore", "env", "tools", "network", "timeout", "delegate", "local", "uncached", "shards"],
  ...["selection", "branch", "mainBranches", "allowSnapshots"],
];

type PropertyReader = (name: string) => string | undefined;

/** Reads a property by its name after the prefix. `-D` beats the POM. */
export function readerOf(model: Model, facts: ModelEnvironment): PropertyReader {
  return (name) => facts.user(PREFIX + name) ?? valueOf(model.properties, PREFIX + name);
}

/** The words of a property, and of those that add to it under a name of their own, such as `bygg.inputs.docs`. */
export function wordsOf(name: string, model: Model, facts: ModelEnvironment): string[] {
  return [name, ...suffixedIn(model, name)].map(readerOf(model, facts)).flatMap(words);
}

function words(text = ""): string[] {
  return text.split(/[\s,]+/).filter(Boolean);
}

/** A child's property replaces its parent's, so to add entries it takes a name of its own: bygg.exclude.logging. */
function suffixedIn({ properties = {} }: Model, name: string): string[] {
  return Object.keys(properties)
    .filter((key) => key.startsWith(`${PREFIX}${name}.`))
    .map((key) => key.slice(PREFIX.length));
}

export function rulesIn(model: Model, facts: ModelEnvironment): Rules {
  const read = readerOf(model, facts);
  const refuse = (name: string, problem: string): ModelError =>
    new ModelError(model.at, `the property ${PREFIX}${name} ${problem}`);
  const entries = (name: string, form: RegExp, example: string): (string | undefined)[][] =>
    [read(name), ...suffixedIn(model, name).map(read)]
      .join("\n")
      .split(/[\n;]/)
      .map((line) => line.trim())
      .filter(Boolean)
      .map((line) => {
        const parts = form.exec(line);
        if (!parts)
          throw refuse(name, `has the line ${JSON.stringify(line)}; write one such as "${example}"`);
        return parts.slice(1);
      });

  const provided = new Map<string, string[]>();
  const providers = entries("provides", /^(\S+)\s*->\s*(.+)$/, "org.acme:bridge -> org.acme:api");
  for (const [match = "", apis] of providers)
    provided.set(match, [...new Set([...(provided.get(match) ?? []), ...words(apis)])]);

  const checked = check(mavenOptions, {
    exclude: entries(
      "exclude",
      /^(\S+)(?:\s+(?!except\b)(\S+))?(?:\s+except\s+(\S+))?$/,
      "org.acme:old.* except 3.0",
    ).map(([match, versions, except]) => ({ match, versions, except })),
    swap: Object.fromEntries(
      entries("swap", /^(\S+)\s*->\s*(\S+)$/, "org.acme:old -> org.acme:new:1.0") as [string, string][],
    ),
    provides: Object.fromEntries(provided),
    duplicates: read("duplicates"),
    allowDuplicates: words(read("allowDuplicates")),
  });
  if ("problem" in checked)
    throw new ModelError(model.at, `in the properties ${PREFIX}*, ${describeProblem(checked.problem)}`);

  const scopes = entries("classpath", /^([\w.-]+:[\w.-]+)\s+(.+)$/, "org.acme:api main test").map(
    ([name = "", text]) => {
      const flags = check(z.array(flag), words(text));
      if ("problem" in flags)
        throw refuse("classpath", `has a flag for ${name} that ${flags.problem.message}`);
      return [name, scopeOf(flags.value)] as const;
    },
  );
  for (const [name, value] of Object.entries(model.properties ?? {})) {
    if (name.startsWith(BINDING) && !words(value).every(isPattern))
      throw refuse(name.slice(PREFIX.length), "must list regular expressions for group:artifact");
  }
  return rulesOf(checked.value, {
    heedsSupplies: (read("provides") ?? read("provides.heeded")) !== undefined,
    scopes: new Map(scopes),
    duplicates: "warn",
  });
}

/** Warns of each property that is nearly one of bygg's, which would otherwise silently do nothing. */
export function misspeltIn({ properties = {}, repositories = [] }: Model, given: Properties): string[] {
  const known = [...NAMES.map((name) => PREFIX + name), ...repositories.map(({ id }) => BINDING + id)];
  // After -D, a binding may be meant for another module's repository.
  const forAll = Object.keys(given).filter((name) => !name.startsWith(BINDING));
  return [...Object.keys(properties), ...forAll]
    .filter(
      (name) =>
        name.startsWith(PREFIX) &&
        !known.some((other) => `${name}.`.startsWith(`${other}.`)) &&
        suggest(name, known),
    )
    .map((name) => `the property ${name} has no effect${suggest(name, known)}`);
}
