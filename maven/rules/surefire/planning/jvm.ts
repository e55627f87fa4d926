import { LOCAL_REPOSITORY, projectPath } from "../../../job/virtual.ts";
import { Declined } from "../../../lifecycle/expressions.ts";
import type { Parameters } from "../../../lifecycle/parameters.ts";
import { valueOf } from "../../../model/types.ts";
import { childOf, type Element } from "../../../xml/element.ts";
import type { GoalExecution } from "../../planning.ts";
import type { DeferredText, TestJvm } from "../options.ts";

type Entry = TestJvm["properties"][number];

const DEBUG_AGENT = "-agentlib:jdwp=transport=dt_socket,server=y,suspend=y,address=localhost:5005";

/** How the JVM that runs the tests is started. */
export function testJvmOf({ plan, parameters }: GoalExecution): TestJvm {
  requirePlainForks(parameters);
  requireOwnJava(parameters);
  const written = parameters.element("argLine")?.text;
  const argLine = written ? deferredOf(parameters, written) : parameters.deferred("argLine");
  const modelProperties = Object.fromEntries(
    deferredNamesIn(argLine).flatMap((name) => {
      const value = valueOf(plan.scope.model.properties, name);
      return value === undefined ? [] : [[name, value] as const];
    }),
  );
  if ([argLine.text, ...Object.values(modelProperties)].some((text) => text?.includes("\\")))
    throw new Declined("its <argLine> has a backslash, which Surefire's releases read differently");

  const forks = forksOf(parameters);
  const debug = parameters.text("debugForkedProcess")?.trim() || undefined;
  const isPromoted = parameters.flag("promoteUserPropertiesToSystemProperties", true);
  const fixed = {
    basedir: parameters.path("basedir") ?? plan.scope.basedir,
    localRepository: LOCAL_REPOSITORY,
  };
  return {
    argLine,
    modelProperties,
    properties: [
      ...mapEntriesOf(parameters, "systemProperties"),
      ...mapEntriesOf(parameters, "systemPropertyVariables"),
      ...Object.entries(fixed).map(([name, text]): Entry => [name, { text }]),
    ],
    promotes: isPromoted,
    environment: mapEntriesOf(parameters, "environmentVariables"),
    withoutVariables: parameters.list("excludedEnvironmentVariables") ?? [],
    directory: fixedFolderOf(parameters, "workingDirectory"),
    assertions: parameters.flag("enableAssertions", true),
    isReused: parameters.flag("reuseForks", true),
    forks: debug === undefined ? forks : undefined,
    reruns: numberOf(parameters, "rerunFailingTestsCount") || undefined,
    debug: debug === "true" ? DEBUG_AGENT : debug,
    timeoutSeconds: numberOf(parameters, "forkedProcessTimeoutInSeconds"),
    exitSeconds: numberOf(parameters, "forkedProcessExitTimeoutInSeconds"),
  };
}

function requirePlainForks(parameters: Parameters): void {
  const mode = parameters.text("forkMode") ?? "once";
  if (mode !== "once") throw new Declined(`its <forkMode> is ${mode}`);
  if (!parameters.flag("useSystemClassLoader", true))
    throw new Declined("it runs the tests in a class loader of their own");
  if (numberOf(parameters, "skipAfterFailureCount") > 0) throw new Declined("it stops after some failures");
  // These say only how Surefire starts and watches its JVM.
  parameters.ignore("useManifestOnlyJar", "childDelegation", "tempDir", "shutdown", "enableProcessChecker");
}

function forksOf(parameters: Parameters): TestJvm["forks"] {
  const text = parameters.text("forkCount")?.trim() ?? "";
  if (!/^(\d{1,4}|\d{0,4}\.?\d{1,4}C)$/.test(text)) throw new Declined(`its <forkCount> is ${text}`);
  const [count, isPerCore] = [Number.parseFloat(text), text.endsWith("C")];
  if (count === 0) throw new Declined("its <forkCount> is 0, so the tests run in Maven's own JVM");
  return count === 1 && !isPerCore ? undefined : { count, isPerCore };
}

/** A POM may offer the choice of another Java through a property that is normally not set. */
function requireOwnJava(parameters: Parameters): void {
  const written = parameters.element("jvm")?.text;
  const { text, property }: DeferredText = written
    ? deferredOf(parameters, written)
    : { text: parameters.text("jvm") };
  if (text) throw new Declined("it runs the tests with a <jvm> of its own");
  if (property !== undefined) parameters.assumed.set(property, null);
}

/** Every text that the tests' JVM is given, since any of them may name a file. */
export function textsOf({ argLine, modelProperties, properties, environment }: TestJvm): string[] {
  const given = [...properties, ...environment].filter(([name]) => name !== "localRepository");
  return [argLine, ...given.map(([, value]) => value)]
    .flatMap(({ text }) => text ?? [])
    .concat(Object.values(modelProperties));
}

function deferredNamesIn({ text = "" }: DeferredText): string[] {
  return [...text.matchAll(/@\{([^}]+)\}/g)].map(([, name = ""]) => name);
}

/** A text that is nothing but a name without a value is absent, unless a goal sets it. */
function deferredOf(parameters: Parameters, written: string): DeferredText {
  const text = parameters.deferredValue(written);
  const property = text === written ? /^\$\{([^}]+)\}$/.exec(text)?.[1] : undefined;
  return property === undefined ? { text } : { property };
}

/** A map's entries are `<NAME>VALUE</NAME>`. Properties may also be `<property>` with a `<name>` and a `<value>`. */
export function mapEntriesOf(parameters: Parameters, name: string): Entry[] {
  const element = parameters.element(name);
  const unreadable = new Declined(`its <${name}> are not a plain list of names and values`);
  if (element?.text) throw unreadable;
  return (element?.children ?? []).map((child: Element): Entry => {
    if (child.children.length === 0) return [child.name, deferredOf(parameters, child.text)];
    const key = parameters.value(childOf(child, "name")?.text ?? "");
    if (child.name !== "property" || !key || name.endsWith("Variables")) throw unreadable;
    return [key, deferredOf(parameters, childOf(child, "value")?.text ?? "")];
  });
}

export function fixedFolderOf(parameters: Parameters, name: string): string {
  const path = parameters.path(name) ?? "";
  if (projectPath(path) === undefined || path.includes("${"))
    throw new Declined(`its <${name}> is not a fixed folder in the project`);
  return path;
}

export function numberOf(parameters: Parameters, name: string): number {
  const text = parameters.text(name) ?? "0";
  if (!/^\d{1,6}$/.test(text)) throw new Declined(`its <${name}> is ${text}`);
  return Number(text);
}
