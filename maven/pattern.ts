import { unlessThrown } from "../core/errors.ts";
import { getOrMake } from "../core/maps.ts";
import { gaOf, type Gav } from "./artifact.ts";

const compiled = new Map<string, RegExp | undefined>();

/**
 * A pattern is a regular expression for all of `group:artifact`. A `*` that has nothing sensible to repeat,
 * as in `com.acme:*` or `spring-*`, means any text; and without a colon, any artifact of the group will do.
 */
function compile(pattern: string): RegExp | undefined {
  return getOrMake(compiled, pattern, () => {
    const source = pattern.replace(/(?<![.)\]]|\\[a-zA-Z])\*/g, ".*");
    const anyArtifact = /(?<!\(\?):/.test(pattern) ? "" : "(?::.*)?";
    return unlessThrown(SyntaxError, () => new RegExp(`^(?:${source})${anyArtifact}$`));
  });
}

export function isPattern(pattern: string): boolean {
  // A second colon or a comma compiles, but matches nothing: it is a pasted coordinate, or a list.
  const alternatives = pattern.replace(/\(\?:|\[[^\]]*\]|\{\d*,\d*\}/g, "").split("|");
  return compile(pattern) !== undefined && !alternatives.some((text) => /:.*:|[,\s]/.test(text));
}

export function matches(pattern: string, artifact: Omit<Gav, "version">): boolean {
  return compile(pattern)?.test(gaOf(artifact)) ?? false;
}
