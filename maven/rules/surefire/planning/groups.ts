import { Declined } from "../../../lifecycle/expressions.ts";
import type { Parameters } from "../../../lifecycle/parameters.ts";
import type { Behaviour, Framework } from "../options.ts";
import { numberOf } from "./jvm.ts";

/* The settings of the runners for JUnit 4 and TestNG. ../java/tests/GroupExpression.java reads the groups. */

type Settings = Framework["settings"];

const OPERATORS = new Map([
  ...["and", "&&"].map((one) => [one, "&&"] as const),
  ...["or", "||", ","].map((one) => [one, "||"] as const),
]);
const NAME = /^[\w$#.*\\-]+$/;

export function categorySettingsOf(parameters: Parameters, behaviours: readonly Behaviour[]): Settings {
  if (parameters.text("parallel")?.trim())
    throw new Declined("it runs JUnit 4's tests with Surefire's own <parallel>");
  parameters.ignore("threadCount", "perCoreThreadCount", "useUnlimitedThreads");
  const settings = groupSettingsOf(parameters);
  if (settings.length > 0 && !behaviours.includes("modernReports"))
    throw new Declined("the native rule follows JUnit 4's categories from Surefire 3");
  return settings;
}

export function testngSettingsOf(parameters: Parameters): Settings {
  if (parameters.isSet("suiteXmlFiles")) throw new Declined("its <suiteXmlFiles> say what TestNG runs");
  const parallel = parameters.text("parallel");
  if (parallel !== undefined && !/^(methods|classes)$/.test(parallel))
    throw new Declined(`its <parallel> is ${parallel}`);
  parameters.ignore("perCoreThreadCount", "useUnlimitedThreads");
  const given = {
    groups: parameters.text("groups"),
    excludegroups: parameters.text("excludedGroups"),
    parallel,
    threadcount: String(numberOf(parameters, "threadCount") || ""),
  };
  const options = Object.entries(given).flatMap(([name, text]): Settings => (text ? [[name, text]] : []));
  return [...options, ...groupSettingsOf(parameters)];
}

function groupSettingsOf(parameters: Parameters): Settings {
  const settingsOf = (parameter: string, setting: string): Settings => {
    const text = parameters.text(parameter);
    return text === undefined ? [] : wordsIn(text).map((word) => [setting, word]);
  };
  return [...settingsOf("groups", "includedWord"), ...settingsOf("excludedGroups", "excludedWord")];
}

/** Returns names, perhaps after a `!`, with an operator between each two. */
function wordsIn(expression: string): string[] {
  const words = expression.replace(/(?<![^\s,&|])(NOT\s+|!\s*)/g, "!").match(/&&|\|\||,|[^\s,&|]+|\S/g) ?? [];
  const isName = (name: string): boolean =>
    NAME.test(name) && name !== "NOT" && !OPERATORS.has(name.toLowerCase());
  const isPlain = (word: string, i: number): boolean =>
    i % 2 === 0 ? isName(word.replace(/^!/, "")) : OPERATORS.has(word.toLowerCase());
  if (words.length % 2 === 0 || !words.every(isPlain))
    throw new Declined(`only Surefire itself can read the groups "${expression}"`);
  return words.map((word) => OPERATORS.get(word.toLowerCase()) ?? word);
}
