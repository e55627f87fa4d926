import type { ModelEnvironment } from "./model-source.ts";
import type { Properties } from "./types.ts";

/** Returns a token for a private value, and any other value unchanged. `properties` are the model's own. */
export type Redactor = (
  origin: "user" | "model" | "system",
  name: string,
  value: string,
  properties: Properties,
) => string;

export function redactedEnvironment(
  facts: ModelEnvironment,
  redact: Redactor,
  properties: Properties,
): ModelEnvironment {
  const redacted = (origin: "user" | "system") => (name: string) => {
    const value = facts[origin](name);
    return value === undefined ? undefined : redact(origin, name, value, properties);
  };
  return { user: redacted("user"), system: redacted("system"), exists: (path) => facts.exists(path) };
}
