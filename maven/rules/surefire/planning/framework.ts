import { artifactOf, gaOf } from "../../../artifact.ts";
import {
  asDependency,
  isInScope,
  type ResolvedDependency,
  resolvedFor,
} from "../../../lifecycle/classpaths.ts";
import { Declined } from "../../../lifecycle/expressions.ts";
import type { Parameters } from "../../../lifecycle/parameters.ts";
import { Plugins } from "../../../plugins/plugins.ts";
import { baseVersionOf, compareVersions } from "../../../version.ts";
import type { GoalExecution } from "../../planning.ts";
import type { Behaviour, Framework } from "../options.ts";
import { categorySettingsOf, testngSettingsOf } from "./groups.ts";
import { mapEntriesOf } from "./jvm.ts";

const JUNIT4 = "junit:junit";
const TESTNG = "org.testng:testng";
const JUPITER_API = "org.junit.jupiter:junit-jupiter-api";
const JUPITER = "org.junit.jupiter:junit-jupiter-engine";
const VINTAGE = "org.junit.vintage:junit-vintage-engine";
const platform = (part: string): string => `org.junit.platform:junit-platform-${part}`;
const LAUNCHER_API = ["launcher", "engine", "commons"].map(platform);

const OLDEST_JUNIT4 = "4.8";
const OLDEST_TESTNG = "6.14.3";
const FILTERS = ["groups", "excludedGroups", "includeJUnit5Engines", "excludeJUnit5Engines"];
const SCOPES = ["compile", "runtime", "compile+runtime", "runtime+system", "test"];

/** The framework, and the dependencies that the tests run with. */
export interface FrameworkSetup extends Pick<Framework, "name" | "settings"> {
  readonly classpath: readonly ResolvedDependency[];
  readonly added: readonly ResolvedDependency[];
  /** Those of `classpath` and `added` that bygg's test runner is compiled against. */
  readonly api: readonly ResolvedDependency[];
}

/**
 * Chooses the framework by all of the module's dependencies, even those that are kept off the classpath, as
 * Surefire does.
 */
export async function setupOf(
  execution: GoalExecution,
  behaviours: readonly Behaviour[],
): Promise<FrameworkSetup> {
  const { plan, parameters } = execution;
  const all = await resolvedFor(plan);
  const kept = withoutExcluded(all, parameters);
  const classpath = kept.filter(({ onClasspath }) => onClasspath);
  if (/^(junit|org\.junit\.\w+|org\.testng)$/.test(plan.module.gav.groupId))
    throw new Declined("the module is part of a test framework");

  const aligns = behaviours.includes("alignsLauncher");
  const isRunner = aligns && versionIn(all, platform("runner")) !== undefined;
  const version = isRunner ? undefined : versionIn(all, platform(aligns ? "commons" : "engine"));
  // Surefire 2 prefers TestNG to the Platform.
  if (versionIn(all, TESTNG) !== undefined && (version === undefined || !aligns)) {
    requireTestng(all);
    const settings = testngSettingsOf(parameters);
    return { name: "testng", settings, classpath, added: [], api: apiIn(classpath, [TESTNG]) };
  }
  if (version === undefined) {
    requireJunit4(all);
    const settings = categorySettingsOf(parameters, behaviours);
    return { name: "junit4", settings, classpath, added: [], api: apiIn(classpath, [JUNIT4]) };
  }
  // Only the providers for JUnit 4 and TestNG read these.
  parameters.ignore("parallel", "threadCount", "perCoreThreadCount", "useUnlimitedThreads");
  // Surefire names tests in another way where the Platform cannot tell it their parents.
  const oldest = behaviours.includes("outermostSets") ? "1.8" : "1.3";
  if (compareVersions(version, oldest) < 0 || compareVersions(version, "7-a") >= 0)
    throw new Declined(`the native rule follows the JUnit Platform from ${oldest} up to 7, not ${version}`);

  const settings = settingsOf(parameters);
  const launcher = aligns ? version : execution.goal.gav.version === "2.22.0" ? "1.2.0" : "1.3.1";
  const added = await resolveAdded(execution, kept, [
    [platform("launcher"), launcher],
    ...(aligns ? missingEngines(kept) : []),
  ]);
  return { name: "platform", settings, classpath, added, api: apiIn([...classpath, ...added], LAUNCHER_API) };
}

function versionIn(dependencies: readonly ResolvedDependency[], name: string): string | undefined {
  const found = dependencies.findLast(({ artifact }) => gaOf(artifact) === name);
  return found && baseVersionOf(found.artifact.version);
}

function requireTestng(all: readonly ResolvedDependency[]): void {
  const version = versionIn(all, TESTNG) ?? "";
  if (compareVersions(version, OLDEST_TESTNG) < 0 || compareVersions(version, "8-a") >= 0)
    throw new Declined(`the native rule follows TestNG from ${OLDEST_TESTNG} up to 8, not ${version}`);
  if ([JUNIT4, "junit:junit-dep"].some((name) => versionIn(all, name) !== undefined))
    throw new Declined("it has both TestNG and JUnit, whose tests TestNG would run too");
}

function requireJunit4(all: readonly ResolvedDependency[]): void {
  const version = versionIn(all, JUNIT4);
  if (version === undefined || compareVersions(version, OLDEST_JUNIT4) < 0)
    throw new Declined(`the module has neither the JUnit Platform nor JUnit ${OLDEST_JUNIT4} or later`);
}

function apiIn(dependencies: readonly ResolvedDependency[], names: readonly string[]): ResolvedDependency[] {
  return names.map((name) => {
    const found = dependencies.find(({ artifact }) => gaOf(artifact) === name && artifact.classifier === "");
    if (found && !found.producer && found.node.edge.systemPath === undefined) return found;
    throw new Declined(`${name} does not come to its classpath from a repository`);
  });
}

/** Jupiter's engine is added for its API, and only then also the one for JUnit 4. */
function missingEngines(kept: readonly ResolvedDependency[]): (readonly [name: string, version: string])[] {
  const has = (name: string): boolean => versionIn(kept, name) !== undefined;
  const version = versionIn(kept, JUPITER_API);
  if (version === undefined || has(JUPITER)) return [];
  const needsVintage = (has(JUNIT4) || has("junit:junit-dep")) && !has(VINTAGE);
  return [JUPITER, ...(needsVintage ? [VINTAGE] : [])].map((name) => [name, version]);
}

/** Resolves each wanted artifact by itself. What the project has, or an earlier one has brought, is left out. */
async function resolveAdded(
  { plan }: GoalExecution,
  kept: readonly ResolvedDependency[],
  wanted: readonly (readonly [name: string, version: string])[],
): Promise<ResolvedDependency[]> {
  const { session } = plan.context;
  const sources = session.sourcesOf(plan.module.model);
  const seen = new Set(kept.map(({ artifact }) => gaOf(artifact)));
  const added: ResolvedDependency[] = [];
  for (const [name, version] of wanted.filter(([one]) => !seen.has(one))) {
    const [groupId = "", artifactId = ""] = name.split(":");
    const artifact = artifactOf({ groupId, artifactId, version }, "jar");
    const edges = [{ artifact, scope: "compile", exclusions: [] }];
    const { all } = await Plugins.of(session).resolve(edges, [], sources);
    for (const resolved of all.filter((one) => isInScope("runtime", one) && !seen.has(gaOf(one.artifact)))) {
      seen.add(gaOf(resolved.artifact));
      added.push(asDependency(resolved, plan));
    }
  }
  return added.filter(({ onClasspath }) => onClasspath);
}

function settingsOf(parameters: Parameters): Framework["settings"] {
  const filters = FILTERS.flatMap((name) =>
    (parameters.list(name) ?? []).map((item) => [name, item] as const),
  );
  const configuration = mapEntriesOf(parameters, "properties").map(([name, { text = "", property }]) => {
    if (name !== "configurationParameters") throw new Declined(`it sets ${name} among its <properties>`);
    if (property !== undefined || text.includes("${"))
      throw new Declined("its <configurationParameters> use a property that has no value yet");
    return [name, text] as const;
  });
  return [...filters, ...configuration];
}

function withoutExcluded(all: readonly ResolvedDependency[], parameters: Parameters): ResolvedDependency[] {
  const scope = parameters.text("classpathDependencyScopeExclude");
  if (scope !== undefined && !SCOPES.includes(scope)) throw new Declined(`it excludes the scope ${scope}`);
  const patterns = (parameters.list("classpathDependencyExcludes") ?? []).map((pattern) => {
    if (!/^[\w.-]+\*?:([\w.-]+\*?|\*)$/.test(pattern))
      throw new Declined(`only Surefire itself can read the excluded dependency "${pattern}"`);
    return new RegExp(`^${pattern.replaceAll(".", "\\.").replaceAll("*", "[^:]*")}$`);
  });
  return all.filter(
    (one) => !isInScope(scope, one) && !patterns.some((other) => other.test(gaOf(one.artifact))),
  );
}
