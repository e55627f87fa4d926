import { ModelError } from "../../errors.ts";
import type { ModelEnvironment } from "../../model/model-source.ts";
import type { Model } from "../../model/types.ts";
import { isPattern } from "../../pattern.ts";
import { readerOf, wordsOf } from "../../project/opt-in.ts";

const MODES = ["fail", "warn", "ignore"] as const;

export interface LinkageSettings {
  /** Undefined if the module has not said, so that only `bygg deps --check` looks at it. */
  readonly mode: (typeof MODES)[number] | undefined;
  readonly allowed: readonly string[];
}

export function linkageSettingsOf(model: Model, facts: ModelEnvironment): LinkageSettings {
  const written = readerOf(model, facts)("linkage");
  const mode = MODES.find((one) => one === written);
  if (written && !mode)
    throw new ModelError(model.at, `the property bygg.linkage is "${written}"; write fail, warn or ignore`);
  const allowed = wordsOf("allowLinkage", model, facts);
  const wrong = allowed.find((word) =>
    word.includes(":") ? !isPattern(word) : /[()/*]/.test(word.replace(/\.\*$/, "")),
  );
  if (wrong === undefined) return { mode, allowed };
  throw new ModelError(
    model.at,
    `the property bygg.allowLinkage has "${wrong}"; write a name such as org.acme.Type.method, or group:artifact`,
  );
}
