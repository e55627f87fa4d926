import type { MavenEnvironment } from "./invocation.ts";
import { STAND_IN_VARIABLES, VALUE, valueToken } from "./job/values.ts";
import type { Redactor } from "./model/redact.ts";
import { valueOf } from "./model/types.ts";
import type { MavenSettings } from "./settings/types.ts";
import { jvmOptionsOf } from "./system.ts";

/* Which values stay on the user's machine. That follows from where a value came from, and never from its text. */

/** Their values go to a shared farm. */
const PUBLIC_VARIABLES = ["CI", "TZ", "LANG", "LC_ALL", "LC_CTYPE", "LC_MESSAGES", "SOURCE_DATE_EPOCH"];
const SECRET = /pass(word|phrase|wd)|secret|token|credential|api[._-]?key/i;
/** These settle how a JVM reads and writes, and so belong in the key of all that runs in it. */
const OF_EVERY_JVM =
  /^(--|-[ed]a\b|-D(user\.(timezone|language|country)|file\.encoding|java\.awt\.headless)=)/;
/** A switch, a Java release or an encoding is no secret, and the planner needs many of them. */
const SETTING = /^(true|false|\d{1,2}(\.\d)?|utf-?8|iso-8859-1|)$/i;

export function soundsSecret(name: string): boolean {
  return SECRET.test(name);
}

export function isPublicVariable(name: string, listed: readonly string[]): boolean {
  return PUBLIC_VARIABLES.includes(name) || listed.includes(name);
}

/** For an option of Maven's JVM. `isFromVariable` tells that MAVEN_OPTS gave it, and the project does not list that. */
export function isPrivateOption(option: string, isFromVariable: boolean): boolean {
  return soundsSecret(option.replace(/=.*/s, "")) || (isFromVariable && !OF_EVERY_JVM.test(option));
}

export function maskFor(
  { reader, env, invocation }: MavenEnvironment,
  settings: MavenSettings,
  configured: string,
): Redactor {
  const options = jvmOptionsOf(reader, env, configured);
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
      return STAND_IN_VARIABLES.test(variable) ||
        variable === "MAVEN_PROJECTBASEDIR" ||
        isPublicVariable(variable, listed)
        ? undefined
        : VALUE.variable(variable);
    }
    const option = [...options.file, ...options.variable].findLast((one) => one.startsWith(`-D${name}=`));
    const isPrivate =
      option !== undefined &&
      isPrivateOption(option, options.variable.includes(option) && !listed.includes("MAVEN_OPTS"));
    return isPrivate ? VALUE.property(name) : undefined;
  };
  return (origin, name, value, properties) => {
    const isNeeded = SETTING.test(value) || name.startsWith("bygg.") || name.startsWith("env.BYGG_");
    const hidden = isNeeded ? undefined : nameOf(origin, name, value, properties);
    return hidden === undefined ? value : valueToken(hidden);
  };
}
