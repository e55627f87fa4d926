import type { MavenEnvironment } from "./invocation.ts";
import { STAND_IN_VARIABLES, VALUE, valueToken } from "./job/values.ts";
import type { Redactor } from "./model/redact.ts";
import { valueOf } from "./model/types.ts";
import type { MavenSettings } from "./settings/types.ts";
import { jvmOptionsOf } from "./system.ts";

/* Which values stay on the user's machine. That follows from where a value came from, and never from its text. */

/** The values of these variables may go to a shared farm. */
const PUBLIC_VARIABLES = ["CI", "TZ", "LANG", "LC_ALL", "LC_CTYPE", "LC_MESSAGES", "SOURCE_DATE_EPOCH"];
const SECRET = /pass(word|phrase|wd)|secret|token|credential|api[._-]?key/i;
/** These options change how a JVM behaves, so they belong in the key of every step that runs in it. */
const PUBLIC_OPTION =
  /^(--|-[ed]a\b|-D(user\.(timezone|language|country)|file\.encoding|java\.awt\.headless)=)/;
/** A switch, a Java release or an encoding is no secret, and the planner needs many of them. */
const PUBLIC_VALUE = /^(true|false|\d{1,2}(\.\d)?|utf-?8|iso-8859-1|)$/i;

export function soundsSecret(name: string): boolean {
  return SECRET.test(name);
}

export function isPublicVariable(name: string, listed: readonly string[]): boolean {
  return PUBLIC_VARIABLES.includes(name) || listed.includes(name);
}

/** Whether an option of Maven's JVM is private. `isFromVariable` means MAVEN_OPTS, unless `bygg.env` lists that. */
export function isPrivateOption(option: string, isFromVariable: boolean): boolean {
  return soundsSecret(option.replace(/=.*/s, "")) || (isFromVariable && !PUBLIC_OPTION.test(option));
}

/** Returns what replaces private values in a model with tokens. `configFolder` holds `.mvn`. */
export function redactorFor(
  { reader, env, invocation }: MavenEnvironment,
  settings: MavenSettings,
  configFolder: string,
): Redactor {
  const options = jvmOptionsOf(reader, env, configFolder);
  const nameOf: (...args: Parameters<Redactor>) => string | undefined = (origin, name, value, properties) => {
    if (origin === "user") return soundsSecret(name) ? VALUE.property(name) : undefined;
    if (origin === "model") {
      const profile = settings.profiles.find((one) => valueOf(one.properties, name) === value);
      return profile && VALUE.setting(`${profile.id}.${name}`);
    }
    const lists = Object.entries({ ...properties, ...invocation.properties }).filter(([key]) =>
      /^bygg\.env(\.|$)/.test(key),
    );
    const listed = lists.flatMap(([, text]) => text.split(/[\s,]+/));
    if (name.startsWith("env.")) {
      const variable = name.slice("env.".length);
      const hasStandIn = STAND_IN_VARIABLES.test(variable) || variable === "MAVEN_PROJECTBASEDIR";
      return hasStandIn || isPublicVariable(variable, listed) ? undefined : VALUE.variable(variable);
    }
    const option = [...options.file, ...options.variable].findLast((one) => one.startsWith(`-D${name}=`));
    const isPrivate =
      option !== undefined &&
      isPrivateOption(option, options.variable.includes(option) && !listed.includes("MAVEN_OPTS"));
    return isPrivate ? VALUE.property(name) : undefined;
  };
  return (origin, name, value, properties) => {
    const isNeeded = PUBLIC_VALUE.test(value) || name.startsWith("bygg.") || name.startsWith("env.BYGG_");
    const hidden = isNeeded ? undefined : nameOf(origin, name, value, properties);
    return hidden === undefined ? value : valueToken(hidden);
  };
}
