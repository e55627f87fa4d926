import { homedir } from "node:os";
import type { OfferedValues } from "../../core/offer/stored.ts";
import { sortedEntries } from "../../core/paths.ts";
import type { Json, JsonObject } from "../../core/step.ts";
import { hashOfJson } from "../../files/facts.ts";
import { localeOf, zoneOf } from "../../files/locale.ts";
import type { MavenEnvironment } from "../invocation.ts";
import { STAND_IN_VARIABLES, VALUE } from "../job/values.ts";
import { LOCAL_REPOSITORY } from "../job/virtual.ts";
import { valueOf } from "../model/types.ts";
import { isPrivateOption, isPublicVariable, soundsSecret } from "../privacy.ts";
import { readSettings } from "../settings/read.ts";
import { StandIns } from "../stand-ins.ts";
import { jvmOptionsOf, systemProperties, userName } from "../system.ts";
import { readToolchains } from "../toolchains/read.ts";

/** What a plan knows of its offer's values. It holds none that is private. */
export interface PlannedValues {
  /** The variables that `bygg.env` names. */
  readonly listed: readonly string[];
  /** The folder that holds `.mvn`. */
  readonly configured: string;
  /** The values that follow from the plan itself. */
  readonly fixed: JsonObject;
}

/** The options of a JVM that decide only how fast it is. */
const TUNING = /^-(X(m[sxn]|ss|share|log|verify)|XX:|server$|client$|verbose)/;
/** The system properties that a JVM reads as it starts, which must therefore stay on its command line. */
const AT_START = /^-D(user|file|sun|jdk|java|javax|native|stdout|stderr)\./;

/** The values that every worker gets, and those that stay on this machine. */
export function valuesFor(
  mavenEnv: MavenEnvironment,
  { listed, configured, fixed }: PlannedValues,
): { offered: OfferedValues; own: JsonObject; localRepository: string } {
  const { env, invocation } = mavenEnv;
  const standIns = new StandIns(mavenEnv);
  const [shared, own] = [new Map<string, Json>(Object.entries(fixed)), new Map<string, Json>()];
  const set = (name: string, value: Json | undefined, isPrivate = false): void => {
    for (const table of [shared, own]) table.delete(name);
    if (value !== undefined) (isPrivate ? own : shared).set(name, value);
  };

  const others = new RegExp(`^(?!BYGG_|${STAND_IN_VARIABLES.source.slice(1)})`);
  for (const [name, text] of mavenEnv.reader.variablesLike(others))
    set(VALUE.variable(name), text, !isPublicVariable(name, listed));

  // Maven's own script sets it.
  set(VALUE.variable("MAVEN_PROJECTBASEDIR"), standIns.disguise(configured));

  const { file, variable } = jvmOptionsOf(mavenEnv.reader, env, configured);
  const options: string[] = [];
  let areOptionsPrivate = false;
  for (const option of [...file, ...variable].filter((one) => !TUNING.test(one))) {
    const [, name, text = ""] = /^-D([^=]+)=?(.*)$/s.exec(option) ?? [];
    const isPrivate = isPrivateOption(option, variable.includes(option) && !listed.includes("MAVEN_OPTS"));
    if (name !== undefined) set(VALUE.property(name), { system: standIns.disguise(text) }, isPrivate);
    if (name !== undefined && !AT_START.test(option)) continue;
    options.push(standIns.disguise(option));
    areOptionsPrivate ||= isPrivate;
  }
  set(VALUE.options, options.length > 0 ? options : undefined, areOptionsPrivate);
  // Limits on memory suit this machine and no worker, so they stay private.
  set(
    VALUE.tuning,
    [...file, ...variable].filter((one) => /^-X(mx|ss)|^-XX:Max\w+=/.test(one)),
    true,
  );
  for (const [name, text] of Object.entries(invocation.properties)) {
    const value = name === "maven.repo.local" ? LOCAL_REPOSITORY : standIns.disguise(text);
    if (!name.startsWith("bygg.")) set(VALUE.property(name), value, soundsSecret(name));
  }

  const system = systemProperties(mavenEnv, configured);
  const settings = readSettings(mavenEnv, (name) => valueOf(invocation.properties, name) ?? system(name));
  for (const { id, properties = {} } of settings.profiles)
    for (const [name, text] of Object.entries(properties)) set(VALUE.setting(`${id}.${name}`), text, true);
  const files = [settings.files.user, settings.files.global].map(
    (path) => path && mavenEnv.reader.content(path)?.toString(),
  );
  for (const part of ["servers", "proxies", "mirrors"] as const)
    if (settings[part].length > 0)
      set(VALUE.settings(part), hashOfJson([files, settings.variables.map(system)]), true);
  set(
    VALUE.settingsFiles,
    { settings: settings.files.user, globalSettings: settings.files.global ?? null },
    true,
  );

  set(VALUE.toolchains, readToolchains(mavenEnv).length > 0 || undefined);
  const { active, inactive } = invocation.profiles;
  set(VALUE.profiles, { active: [...settings.activeProfiles, ...active], inactive: [...inactive] });
  set(VALUE.place, mavenEnv.root);
  set(VALUE.home, homedir());
  set(VALUE.repository, settings.localRepository);
  set(VALUE.user, userName());
  set(VALUE.zone, zoneOf(mavenEnv.reader, env));
  set(VALUE.locale, localeOf(env));
  return {
    offered: { values: Object.fromEntries(sortedEntries(shared)), withheld: [...own.keys()].sort() },
    own: Object.fromEntries(own),
    localRepository: settings.localRepository,
  };
}
