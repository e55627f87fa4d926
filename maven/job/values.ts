import type { Json, JsonObject } from "../../core/step.ts";
import { VIRTUAL } from "./virtual.ts";

/* The names of the values in a Maven build's offer. */

export const VALUE = {
  variable: (name: string): string => `env.${name}`,
  /** The value is a text for a `-D` of the command line, and `{ system: TEXT }` for one of Maven's JVM options. */
  property: (name: string): string => `property.${name}`,
  /** A system property that a goal has set. */
  systemProperty: (name: string): string => `set.${name}`,
  /** A property of a profile in settings.xml. */
  setting: (name: string): string => `settings.property.${name}`,
  /** The servers, proxies or mirrors of settings.xml. Absent if it has none. */
  settings: (part: string): string => `settings.${part}`,
  /** Present if the user has any toolchains. */
  toolchains: "request.toolchains",
  /** What goals have done to a module: a field of State, or `properties:NAME`, or `artifacts:KEY`. */
  state: (module: string, part: string): string => `${withoutVersion(module)}/${part}`,
  /** A module's version, for a step that is not keyed on it otherwise. */
  version: (module: string): string => `version.${withoutVersion(module)}`,
  /** The Summary of a module's artifact or folder. A read ends this name at the first space. */
  summary: (module: string, of: string): string =>
    `summary.${withoutVersion(module)}/${of}`.replaceAll(" ", "%20"),
  /** The paths in the project that the Class-Path of a module's jar names. */
  linkedFiles: (module: string, key: string): string => `linked.${withoutVersion(module)}/${key}`,
  /** What the linkage check has found in a module, as JSON. */
  brokenLinks: (module: string): string => `linkage.${withoutVersion(module)}`,
  /** A module's effective POM, as a library, and a hash of all its properties. */
  pom: (module: string): string => `pom.${module}`,
  pomProperties: (module: string): string => `pom-properties.${module}`,
  /** A module's `injectedProfiles`. They differ between users, and few plugins ask for them. */
  injectedProfiles: (module: string): string => `profiles.${module}`,
  /** Each module in which a property differs from its parent's, with its text there. */
  pomProperty: (name: string): string => `pom-property.${name}`,
  /** The ids of the reactor's modules in a group. */
  group: (groupId: string): string => `reactor.${groupId}`,
  /** "obey" under a lock that pins what plugins fetch, and "extend" while one is made. */
  lock: "lock",
  /** An entry of the lock's table `files` or `versions`. */
  pin: (table: string, id: string): string => `lock.${table}.${id}`,
  /** Every module of the reactor, as a list of the Projects in maven/rules/delegate/options.ts. */
  reactor: "reactor",
  /** The phases that the user asked for, and the profiles that they and their settings switch on and off. */
  goals: "request.goals",
  profiles: "request.profiles",
  /** The user's real project folder, home, local repository and name. Reading one limits who can share the result. */
  place: "machine.place",
  home: "machine.home",
  repository: "machine.repository",
  user: "machine.user",
  /** The time zone. It is absent for UTC. */
  zone: "machine.zone",
  /** The locale as a JVM would find it: `LANGUAGE_COUNTRY.ENCODING`, or `C.ENCODING`. */
  locale: "machine.locale",
  /** The options of Maven's JVM that can change a result, and those that cannot. */
  options: "machine.options",
  tuning: "machine.tuning",
  settingsFiles: "machine.settings",
} as const;

/** Turns a module's `group:artifact:version` into `group:artifact`. Values are named so, and a new version changes no key. */
export function withoutVersion(module: string): string {
  return module.split(":", 2).join(":");
}

/** The parts of a module's state that are tables. */
export const PART = {
  property: (name: string): string => `properties:${name}`,
  artifact: (key: string): string => `artifacts:${key}`,
} as const;

/** The name by which reads of the machine know the user's local repository. */
export const REPOSITORY_PLACE = "M2_REPOSITORY";

/** Variables that differ on every machine. They are in no key, so steps that read them still share their results. */
export const STAND_IN_VARIABLES = /^(PATH|HOME|JAVA_HOME|TMPDIR|PWD|OLDPWD|SHLVL|_)$/;

const TOKEN = /bygg\.virtual\.value\.([0-9a-f]*)\.end/g;

/** Returns the stand-in for a value that may be private. The worker replaces it, and records that as a read. */
export function valueToken(name: string): string {
  return `bygg.virtual.value.${Buffer.from(name).toString("hex")}.end`;
}

/** Replaces the tokens of values in a text. A token stays if `find` has no value for it. */
export function withValues(text: string, find: (name: string) => string | undefined): string {
  if (!text.includes("bygg.virtual.value.")) return text;
  return text.replace(TOKEN, (token, hex: string) => find(Buffer.from(hex, "hex").toString()) ?? token);
}

/** Returns the names of the values whose stand-ins a text contains. */
export function valuesNamedIn(text: string): string[] {
  const names = [...text.matchAll(TOKEN)].map(([, hex = ""]) => Buffer.from(hex, "hex").toString());
  return [...new Set([...names, ...(text.includes(VIRTUAL.user) ? [VALUE.user] : [])])];
}

export function textOfValue(value: Json | undefined): string | undefined {
  const text = value instanceof Object ? (value as JsonObject).system : value;
  return typeof text === "string" ? text : undefined;
}
