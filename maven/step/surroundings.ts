import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { STAND_IN_VARIABLES, textOfValue, VALUE } from "../job/values.ts";
import { BUILDER } from "../job/virtual.ts";
import { JVM_ENVIRONMENT } from "../../workers/jvm/launch.ts";
import type { Asked } from "../../workers/observe/interpret.ts";
import { ReadLog, valuesIn } from "../../workers/observe/read-log.ts";
import { TEMPORARY_DIR } from "../../workers/observe/workspace.ts";
import type { MavenStep } from "./run.ts";

/* What an observed JVM is started with, and which values it has read once it is over. */

/** The folders that a workspace has beside the project. */
export function foldersIn(
  top: string,
): Record<"home" | "tmp" | "bin" | "repository" | "journals" | "aside", string> {
  const [home, bin, repository, journals, aside] = ["home", "bin", "repository", "journals", "checkout"].map(
    (name) => join(top, name),
  );
  return { home, bin, repository, journals, aside, tmp: join(top, TEMPORARY_DIR) } as ReturnType<
    typeof foldersIn
  >;
}

/** A JVM reads these before the observer is in it. */
const READ_AT_START = ["JAVA_TOOL_OPTIONS", "_JAVA_OPTIONS", "JDK_JAVA_OPTIONS"];
/** The JDK asks for hundreds of these, and some before the observer is there. They count by their first word. */
const JDK_PREFIXES = ["java.", "javax.", "jdk.", "sun.", "com.sun.", "file.", "line.", "user."];
/** These follow from values that are in every observed step's key. */
const OF_THE_LOCALE = /^(LANG|LC_ALL|LC_CTYPE|LC_MESSAGES)$/;

/** The variables and options that the user's own `java` would have, as far as this machine is given them. */
export function jvmSurroundings(step: MavenStep, top: string): { env: NodeJS.ProcessEnv; flags: string[] } {
  const { reads, jdk, local, host } = step;
  const { home: own, tmp, bin } = foldersIn(top);
  const text = (name: string): string | undefined => textOfValue(reads.offer.values.get(name));
  const home = homeOf(step, own);
  const flags = [
    `-Duser.home=${home}`,
    `-Duser.name=${text(VALUE.user) ?? BUILDER}`,
    `-Djava.io.tmpdir=${tmp}`,
  ];
  const given =
    local?.env ??
    Object.fromEntries(
      valuesIn(reads.offer, VALUE.variable("")).map(([name, value]) => [name, textOfValue(value)]),
    );
  const isOwn = local !== undefined || host?.machine !== undefined;
  const PATH = [bin, ...(isOwn ? [] : [join(jdk.home, "bin")]), local?.env.PATH ?? host?.path].join(
    delimiter,
  );
  const env: NodeJS.ProcessEnv = { ...given, HOME: home, TMPDIR: tmp, JAVA_HOME: jdk.home, PATH };
  if (isOwn) return { env, flags };

  // A worker need not have the user's locale installed.
  const [, language, country, encoding] =
    /^(?:C|([a-z]+)(?:_(\w+))?)\.(.*)$/.exec(text(VALUE.locale) ?? "C.UTF-8") ?? [];
  if (language) flags.push(`-Duser.language=${language}`, `-Duser.country=${country ?? ""}`);
  if (language && encoding !== "UTF-8" && Number.parseInt(jdk.version) < 18)
    flags.push(`-Dfile.encoding=${encoding}`);
  const isAsGiven =
    !language && (encoding === "UTF-8") === /^C\.utf-?8$/i.test(env.LC_ALL ?? env.LC_CTYPE ?? env.LANG ?? "");
  const locale = isAsGiven ? {} : language || encoding === "UTF-8" ? JVM_ENVIRONMENT : { LC_ALL: "C" };
  const user = text(VALUE.user);
  return { flags, env: { TZ: text(VALUE.zone) ?? "UTC", USER: user, LOGNAME: user, ...env, ...locale } };
}

/** `own` is the workspace's. */
export function homeOf({ local, host }: MavenStep, own: string): string {
  return local ? homedir() : (host?.machine?.home ?? own);
}

/** Those of Maven's own JVM. */
export function mavenOptionsOf({ reads }: MavenStep): string[] {
  const options = [reads.value(VALUE.options), reads.offer.values.get(VALUE.tuning)];
  return options.flatMap((list) => (Array.isArray(list) ? list.map(String) : []));
}

/** `isMaven` tells that the JVM was Maven's own, and not one that it starts. */
export function noteValues(reads: ReadLog, asked: Asked, isMaven: boolean): void {
  reads.value(VALUE.locale);
  if (asked.usedZone || asked.variables.has("TZ")) reads.value(VALUE.zone);
  if (asked.properties.has("user.name")) reads.value(VALUE.user);
  for (const read of asked.noted) reads.add(read);

  if (asked.allVariables !== undefined) {
    reads.widen(asked.allVariables);
    reads.values(VALUE.variable(""));
  }
  for (const name of [...READ_AT_START, ...asked.variables]) {
    if (name === "USER" || name === "LOGNAME") reads.value(VALUE.user);
    else if (!STAND_IN_VARIABLES.test(name) && !OF_THE_LOCALE.test(name) && name !== "TZ")
      reads.value(VALUE.variable(name));
  }
  for (const prefix of asked.variablePrefixes) reads.values(VALUE.variable(prefix));
  for (const prefix of asked.bindsVariables ? boundPrefixes(asked) : []) reads.values(VALUE.variable(prefix));

  const names = [...asked.properties].filter(
    (name) => !name.startsWith("env.") && !JDK_PREFIXES.some((prefix) => name.startsWith(prefix)),
  );
  for (const table of isMaven ? [VALUE.property, VALUE.systemProperty] : [VALUE.property]) {
    if (asked.listed.has("system") || (table === VALUE.property && asked.listed.has("user")))
      reads.values(table(""));
    else {
      for (const prefix of JDK_PREFIXES) reads.values(table(prefix));
      for (const name of names) reads.value(table(name));
    }
  }
}

/**
 * To bind `a.b`, Spring looks for that property, then for A_B and its like, and then takes every variable that continues
 * such a name. A variable that was asked for by itself, such as AWS_EXECUTION_ENV, has no bearing on its neighbours.
 */
function boundPrefixes({ variables, properties }: Asked): string[] {
  const wordsOf = (name: string): string[] => name.toLowerCase().match(/[a-z0-9]+/g) ?? [];
  const bound = new Set(
    [...properties].filter((name) => !/[A-Z]/.test(name)).map((name) => wordsOf(name).join("")),
  );
  // An application may put a prefix of its own before every variable.
  const firsts = [...variables]
    .filter((name) => !/[a-z]/.test(name))
    .map(wordsOf)
    .filter((words) => words.some((_, i) => bound.has(words.slice(i).join(""))))
    .map(([first = ""]) => first);
  return [...new Set(firsts)].flatMap((word) => [`${word.toUpperCase()}_`, `${word}_`, `${word}.`]);
}
