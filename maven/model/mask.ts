import type { Properties } from "./types.ts";
import type { Facts } from "./world.ts";

/** Returns a token for a private value, and any other value unchanged. `properties` are the model's own. */
export type Mask = (
  origin: "user" | "model" | "system",
  name: string,
  value: string,
  properties: Properties,
) => string;

export function maskedFacts(facts: Facts, mask: Mask, properties: Properties): Facts {
  const masked = (origin: "user" | "system") => (name: string) => {
    const value = facts[origin](name);
    return value === undefined ? undefined : mask(origin, name, value, properties);
  };
  return { user: masked("user"), system: masked("system"), exists: (path) => facts.exists(path) };
}
