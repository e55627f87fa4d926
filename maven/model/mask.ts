import type { Properties } from "./types.ts";
import type { Facts } from "./world.ts";

/** Returns a token for a private value, and any other value unchanged. `properties` are the model's own. */
export type Mask = (
  origin: "user" | "model" | "system",
  name: string,
  value: string,
  properties: Properties,
) => string;

export function maskedFacts(facts: Facts, redact: Mask, properties: Properties): Facts {
  const redacted = (origin: "user" | "system") => (name: string) => {
    const value = facts[origin](name);
    return value === undefined ? undefined : redact(origin, name, value, properties);
  };
  return { user: redacted("user"), system: redacted("system"), exists: (path) => facts.exists(path) };
}
