import { OPTION_VARIABLES } from "../../workers/jvm/launch.ts";
import type { ValueReads } from "../../workers/observe/interpret.ts";
import type { ReadLog } from "../../workers/observe/read-log.ts";
import { STAND_IN_VARIABLES, VALUE } from "../job/values.ts";

/** The JDK reads hundreds of such properties, some before the observer starts, so each prefix is read whole. */
const JDK_PREFIXES = ["java.", "javax.", "jdk.", "sun.", "com.sun.", "file.", "line.", "user."];
/** These variables follow from the locale, which is in every observed step's key. */
const OF_THE_LOCALE = /^(LANG|LC_ALL|LC_CTYPE|LC_MESSAGES)$/;

/** Records which of the offer's values an observed JVM read. `isMaven` is false for a JVM that Maven would fork. */
export function recordValueReads(reads: ReadLog, valueReads: ValueReads, isMaven: boolean): void {
  reads.value(VALUE.locale);
  if (valueReads.usedZone || valueReads.variables.has("TZ")) reads.value(VALUE.zone);
  if (valueReads.properties.has("user.name")) reads.value(VALUE.user);
  for (const read of valueReads.noted) reads.add(read);

  if (valueReads.allVariables !== undefined) {
    reads.widen(valueReads.allVariables);
    reads.values(VALUE.variable(""));
  }
  for (const name of [...OPTION_VARIABLES, ...valueReads.variables]) {
    if (name === "USER" || name === "LOGNAME") reads.value(VALUE.user);
    else if (!STAND_IN_VARIABLES.test(name) && !OF_THE_LOCALE.test(name) && name !== "TZ")
      reads.value(VALUE.variable(name));
  }
  for (const prefix of valueReads.variablePrefixes) reads.values(VALUE.variable(prefix));
  for (const prefix of valueReads.bindsVariables ? boundPrefixes(valueReads) : [])
    reads.values(VALUE.variable(prefix));

  const names = [...valueReads.properties].filter(
    (name) => !name.startsWith("env.") && !JDK_PREFIXES.some((prefix) => name.startsWith(prefix)),
  );
  for (const table of isMaven ? [VALUE.property, VALUE.systemProperty] : [VALUE.property]) {
    if (valueReads.listed.has("system") || (table === VALUE.property && valueReads.listed.has("user")))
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
function boundPrefixes({ variables, properties }: ValueReads): string[] {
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
