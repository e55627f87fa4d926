import { ModelError } from "../errors.ts";
import type { ObjectType } from "../model/schema.ts";

const FORMS = [
  ["groupId", "artifactId"],
  ["groupId", "artifactId", "version"],
  ["groupId", "artifactId", "type", "version"],
  ["groupId", "artifactId", "packaging", "version"],
  ["groupId", "artifactId", "type", "classifier", "version"],
];
const SCOPE = /^(compile|provided|runtime|test|system|import)$/;

/** Splits coordinates at their colons, except those within `${…}`. */
export function splitCoordinates(coordinates: string): string[] {
  const parts = [""];
  for (const piece of coordinates.split(/(\$\{[^${}]*\}|:)/))
    if (piece === ":") parts.push("");
    else parts.push((parts.pop() ?? "") + piece);
  return parts.map((part) => part.trim());
}

export function looksLikeVersion(text: string): boolean {
  return /^(\d+($|[.-])|[[(]|\$\{[^}]*version\})/i.test(text);
}

/** The fields that a gav gives, without those that it leaves empty. A scope may follow, as Maven prints one. */
export function fieldsOfGav(
  text: string,
  { fields }: ObjectType,
  at: string,
): [name: string, value: string][] {
  const forms = FORMS.filter((form) => form.every((name) => fields.has(name)));
  const parts = splitCoordinates(text);
  const scope = fields.has("scope") && parts.length > 2 && SCOPE.test(parts.at(-1) ?? "") && parts.pop();
  const names = forms.find(({ length }) => length === parts.length);
  // Without this, Gradle's g:a:1.0:tests would ask for the version "tests".
  const isShifted = parts.length !== 3 && looksLikeVersion(parts[parts.length === 2 ? 1 : 2] ?? "");
  if (!names || !parts[1] || isShifted) {
    const advice =
      forms.map((form) => form.join(":")).join(" or ") + (fields.has("scope") ? ", perhaps with :scope" : "");
    throw new ModelError(at, `${JSON.stringify(text.slice(0, 200))} is no gav; write ${advice}`);
  }
  return [...names, "scope"]
    .map((name, i): [string, string] => [name, parts[i] ?? (scope || "")])
    .filter(([, value]) => value !== "");
}
