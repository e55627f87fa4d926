import { StepError } from "../../../../core/failure.ts";
import { withProperties } from "../../../job/job.ts";
import type { JobContext } from "../../../step/job-context.ts";
import { ModuleState, propertiesIn } from "../../../step/module-state.ts";
import { type DeferredText, runsOneByOne, type TestOptions } from "../options.ts";

/* The settings of a test JVM, now that the earlier goals have set their properties. */

/** One setting for bygg's test runner, which reads them in ../java/tests/RunnerArguments.java. */
export type RunnerSetting = readonly [name: string, value: string | number | boolean];

function valueOf({ text, property }: DeferredText, state: ModuleState): string {
  return withProperties(
    (property === undefined ? undefined : state.evaluated(property)) ?? text ?? "",
    state.evaluated,
  );
}

function withForkNumber(text: string, forkNumber: number): string {
  return text.replace(/\$\{surefire\.(fork|thread)Number\}/g, String(forkNumber));
}

/** Returns the options of `java` from the user's argLine. */
export function jvmArguments({ options: { jvm }, state }: JobContext<TestOptions>, forkNumber = 1): string[] {
  const known = new Map(Object.entries(jvm.modelProperties));
  const line = valueOf(jvm.argLine, state).replace(
    /@\{([^}]+)\}/g,
    (whole, name: string) => state.modelProperty(name) ?? known.get(name) ?? whole,
  );
  return wordsIn(`${withForkNumber(line, forkNumber)} ${jvm.debug ?? ""}`.replace(/\s/g, " "));
}

function wordsIn(line: string): string[] {
  const quoted = /"([^"]*)"|'([^']*)'/g;
  if (/["']/.test(line.replace(quoted, "")))
    throw new StepError(`the argLine has a quote that is never closed; correct it: ${line}`);
  const words = line.match(/(?:"[^"]*"|'[^']*'|[^ "'])+/g) ?? [];
  return words.map((word) => word.replace(quoted, "$1$2")).filter(Boolean);
}

export function jvmEnvironment(
  { options, state }: JobContext<TestOptions>,
  env: NodeJS.ProcessEnv,
  forkNumber = 1,
): NodeJS.ProcessEnv {
  const { jvm, behaviours } = options;
  const inherited = Object.entries(env).filter(([name]) => !jvm.withoutVariables.includes(name));
  const given = jvm.environment.map(([name, late]) => {
    const value = valueOf(late, state);
    return [
      name,
      behaviours.includes("forkNumberInEnvironment") ? withForkNumber(value, forkNumber) : value,
    ] as const;
  });
  return Object.fromEntries([...inherited, ...given]);
}

export function propertySetting(name: string, value: string): RunnerSetting[] {
  return [
    ["propertyName", name],
    ["propertyValue", value],
  ];
}

/** Returns the test runner's settings that do not depend on the classes to run. */
export function runnerSettingsOf(
  { options, state, places, step }: JobContext<TestOptions>,
  forkNumber = 1,
): RunnerSetting[] {
  const { jvm, framework, behaviours, patterns, filtersMethods } = options;
  const isFixed = (name: string): boolean => name === "basedir" || name === "localRepository";
  const promoted = jvm.promotes ? propertiesIn(step.reads.offer).user.filter(([name]) => !isFixed(name)) : [];
  const properties = [
    ...jvm.properties.map(
      ([name, late]) => [name, withForkNumber(valueOf(late, state), forkNumber)] as const,
    ),
    ...promoted.map(([name, text]) => [name, places.real(text)] as const),
  ];
  const mayRerun = framework.name !== "platform" || behaviours.includes("rerunsOnPlatform");
  const disablesAssertions = /(^| )-(da|disableassertions)( |$)/.test(valueOf(jvm.argLine, state));
  return [
    ...properties.flatMap(([name, value]) => propertySetting(name, value)),
    ...(filtersMethods ? patterns : []).flatMap(
      ({ excludes, file = ".*", method = ".*" }): RunnerSetting[] => [
        [excludes ? "excludedFile" : "includedFile", file],
        [excludes ? "excludedMethod" : "includedMethod", method],
      ],
    ),
    ...framework.settings,
    ["assertions", jvm.assertions && !disablesAssertions],
    ["oneSession", behaviours.includes("oneSession")],
    ["oneSessionWithReruns", behaviours.includes("oneSessionWithReruns")],
    ["namesParameters", behaviours.includes("modernReports")],
    ["oneByOne", runsOneByOne(jvm)],
    ["reruns", mayRerun ? (jvm.reruns ?? 0) : 0],
    ["reportsDirectory", options.reports.directory],
    ["exitSeconds", jvm.exitSeconds],
  ];
}
