import { parseLines } from "dot-properties";
import { projectPath, timeToken } from "../../job/virtual.ts";
import { Declined, type ExpressionScope, projectField } from "../../lifecycle/expressions.ts";
import { valueOf } from "../../model/types.ts";
import type { GoalExecution } from "../planning.ts";
import { isAtLeast } from "../versions.ts";
import { withoutProject } from "./filter.ts";

/** Maven's JVM or its start script defines these, and a plan knows only some of them. */
const OF_THE_JVM = new RegExp(
  `^(${[
    "(java\\.(class|compiler|library|runtime|specification|vendor|version|vm)|sun|jdk\\.debug|library\\.jansi|jansi)\\b.*",
    "(native|stdin|stdout|stderr)\\.encoding|user\\.(country|language|script|timezone|variant)|classworlds\\.conf",
    "maven\\.(home|conf|build\\.version)|env\\.(MAVEN_\\w+|PWD|OLDPWD|SHLVL|_)|guice\\..*|org\\.slf4j\\..*",
  ].join("|")})$`,
);

const words = (text: string): ReadonlySet<string> => new Set(text.toLowerCase().split(/\s+/));

/** The plugin tries any name as a path of getters. One that starts with none of these leads nowhere. */
const OF_PROJECT =
  words(`activeProfiles artifact artifactId artifactMap artifacts attachedArtifacts basedir build
  buildExtensions buildPlugins ciManagement class classRealm collectedProjects compileArtifacts
  compileClasspathElements compileDependencies compileSourceRoots contributors defaultGoal dependencies
  dependencyArtifacts dependencyManagement description developers distributionManagement
  distributionManagementArtifactRepository executionProject executionRoot extensionArtifactMap
  extensionArtifacts extensionDependencyFilter file filters groupId id inceptionYear injectedProfileIds
  issueManagement licenses mailingLists managedVersionMap model modelVersion modules name organization
  originalModel packaging parent parentArtifact parentFile pluginArtifactMap pluginArtifactRepositories
  pluginArtifacts pluginManagement pluginRepositories prerequisites projectBuildingRequest projectReferences
  properties releaseArtifactRepository remoteArtifactRepositories remotePluginRepositories
  remoteProjectRepositories reportArtifactMap reportArtifacts reportPlugins reporting repositories resources rootDirectory
  runtimeArtifacts runtimeClasspathElements runtimeDependencies scm scriptSourceRoots snapshotArtifactRepository
  systemArtifacts systemClasspathElements systemDependencies testArtifacts testClasspathElements
  testCompileSourceRoots testDependencies testResources url version baseDirectory sourceRoots subprojects`);
const OF_SESSION = words(`allProjects class container currentProject eventDispatcher executionProperties
  executionRootDirectory goals localRepository offline parallel pluginGroups projectBuildingRequest
  projectDependencyGraph projectMap projects reactorFailureBehavior repositoryCache repositorySession request
  result settings sortedProjects startTime systemProperties topLevelProject userProperties
  usingPOMsFromFilesystem rootDirectory topDirectory startInstant session`);
const TEXT = "groupId|artifactId|version|packaging|name|description|url|inceptionYear|modelVersion|id";
/** Paths that the model answers as Maven's objects would. */
const FOLLOWED = new RegExp(
  `^(${[
    `${TEXT}|basedir(\\.(name|path|absolutePath|parent))?|(parent|artifact|model)\\.(groupId|artifactId|version)`,
    "build\\.(directory|finalName|(testO|o)utputDirectory|(testS|s)ourceDirectory)|organization\\.(name|url)",
    "scm\\.(url|connection|developerConnection)|(issue|ci)Management\\.(url|system)",
  ].join("|")})$`,
);
/** A getter, and after it a name that its result has no getter for. */
const DEAD_END = new RegExp(
  `^(${[
    `(${TEXT})\\.(?!(bytes|blank|empty|class|latin1)\\b)`,
    "build\\.(?!(\\w*directory|finalName|defaultGoal|filters|\\w*resources|plugin\\w*|extensions|class)\\b)",
    "scm\\.(?!(url|\\w*connection|tag|child\\w*|class)\\b)",
    "file\\.(?!(name|path|parent\\w*|absolute\\w*|canonical\\w*|directory|file|hidden|\\w*space|class)\\b)",
  ].join("|")})\\w[\\w.-]*$`,
  "i",
);

/** Declines a name whose value only a running Maven has. */
export function requireKnowable(name: string): void {
  if (OF_THE_JVM.test(name)) throw new Declined(`\${${name}} is known only to Maven itself`);
}

/** What the names in filtered files stand for. It notes each one that is asked for. */
export class FilterValues {
  readonly fixed = new Map<string, string>();
  readonly settable = new Map<string, string | null>();
  /** The virtual paths of the filter files. */
  readonly paths: readonly string[];
  private readonly files: readonly ReadonlyMap<string, string>[];

  /** `show` turns a value into what is written. */
  constructor(
    private readonly execution: GoalExecution,
    private readonly show: (value: string) => string,
  ) {
    const { plan, parameters } = execution;
    const ofBuild = parameters.flag("useBuildFilters", true) ? plan.module.model.build?.filters : undefined;
    const all = [...(ofBuild ?? []), ...(parameters.list("filters") ?? [])];
    if (!isAtLeast(execution, "3.0.0") && all.some((path) => !path.startsWith("/")))
      throw new Declined("this version of its plugin looks for its filters where Maven was started");
    this.paths = all.map((path) => parameters.resolve(path));
    this.files = this.paths.map((path) => {
      const file = plan.filesAt(path).find((other) => other === projectPath(path));
      if (!file) throw new Declined(`its filter ${projectPath(path) ?? path} is no file of the project`);
      const lines = parseLines(plan.context.files.read(file).toString("latin1").replace(/\r\n?/g, "\n"));
      return new Map(lines.filter((line): line is [string, string] => Array.isArray(line)));
    });
  }

  readonly find = (name: string): string | undefined => {
    if (!this.fixed.has(name) && !this.settable.has(name)) this.note(name);
    return this.fixed.get(name) ?? this.settable.get(name) ?? undefined;
  };

  private note(name: string): void {
    const { scope } = this.execution.plan;
    const given = this.special(name) ?? this.given(name);
    if (given !== undefined) return void this.fixed.set(name, this.show(given));
    const value =
      valueOf(scope.model.properties, name) ??
      this.filtered(name, this.files.length) ??
      objectField(scope, name);
    this.settable.set(name, value === undefined ? null : this.show(value));
  }

  private special(name: string): string | undefined {
    if (!isAtLeast(this.execution, "3.0.0")) return undefined;
    if (name === "maven.build.timestamp") return timeToken(undefined);
    if (name !== "project.baseUri") return undefined;
    const { scope, context } = this.execution.plan;
    if (/[^\w./+~-]/.test(context.session.standIns.reveal(scope.basedir)))
      throw new Declined("the project's path would need escapes in ${project.baseUri}");
    return `file:${scope.basedir}/`;
  }

  private given(name: string): string | undefined {
    const { facts } = this.execution.plan.scope;
    const value = facts.user(name) ?? facts.system(name);
    if (value === undefined) requireKnowable(name);
    return value;
  }

  /**
   * A name's value in the last of the first `count` filter files that has it. Names in that value are looked up in
   * the same file first.
   */
  private filtered(name: string, count: number): string | undefined {
    const index = this.files.slice(0, count).findLastIndex((file) => file.has(name));
    const file = this.files[index];
    if (!file) return undefined;
    const seen = new Set([name]);
    const fill = (text: string): string =>
      text.replace(/\$\{([^}]*)(\}?)/g, (whole, inner: string, close: string) => {
        const value = file.get(inner) ?? this.filtered(inner, index) ?? this.beforeFilters(inner);
        // The plugin's versions disagree on these.
        if (!close || seen.has(inner) || value === name || value?.endsWith("$"))
          throw new Declined(`the entry ${name} of its filters repeats or leaves open ${whole}`);
        seen.add(inner);
        return value === undefined ? whole : fill(value);
      });
    return fill(file.get(name) ?? "");
  }

  private beforeFilters(name: string): string | undefined {
    const { plan, parameters } = this.execution;
    const given = this.given(name);
    if (given !== undefined) return given;
    const value = valueOf(plan.scope.model.properties, name);
    if (value === undefined && plan.delegated.length > 0 && !/^(project|pom|env)\./.test(name))
      throw new Declined(`its filters use \${${name}}, which an earlier goal may set`);
    parameters.assumed.set(name, value ?? null);
    return value;
  }
}

function objectField(scope: ExpressionScope, name: string): string | undefined {
  const path = withoutProject(name);
  if (FOLLOWED.test(path)) return projectField(scope, path);
  const firstOf = (text: string): string => /^\.*(\w*)/.exec(text)?.[1]?.toLowerCase() ?? "";
  const leadsSomewhere =
    (OF_PROJECT.has(firstOf(path)) && !DEAD_END.test(path)) ||
    /^(settings\.|localRepository$)/.test(name) ||
    (name.startsWith("session") && OF_SESSION.has(firstOf(name.slice("session".length)))) ||
    /^\.+$/.test(path);
  if (leadsSomewhere) throw new Declined(`\${${name}} is known only to Maven itself`);
  return undefined;
}
