import { childrenOf } from "../xml/element.ts";
import { sight } from "../../files/sight.ts";
import type { Goal } from "./goals.ts";
import { STAGE } from "./phases.ts";

/**
 * Who waits for a layer.
 *
 *   main      every later goal, and the modules that depend on this one
 *   test      test classes and the like: later goals, but for those that are known to have no use for them
 *   artifact  sources, documentation and such: later goals that are not known
 *   result    of tests and checks: only reports, and the goals after `package`
 */
export type Kind = "main" | "test" | "artifact" | "result";

export const ALL_KINDS: readonly Kind[] = ["main", "test", "artifact", "result"];

/**
 * What is expected of a goal that runs as the real plugin. It decides who waits for whom, and how much runs natively. What
 * the goal really does is observed, so a wrong guess costs time and changes no result.
 */
export interface Traits {
  readonly makes: Kind;
  readonly sees: readonly Kind[];
  /** It works on the models, and makes no sources. */
  readonly isLight?: boolean;
  /** Its plugin keeps nothing of one run for the next. */
  readonly isStateless?: boolean;
  /** It has no use for other modules' artifacts, unless its descriptor asks for them. */
  readonly standsAlone: boolean;
  /** Its descriptor asks for the module's dependencies, and it never looks at them. */
  readonly ignoresDependencies?: boolean;
  /** It leaves the compiled classes, and the artifacts that hold them, as they are. */
  readonly keepsClasses: boolean;
  /** It adds no folder of the project to the sources or the resources. */
  readonly keepsFolders: boolean;
  /** It may set any property at all, so nothing that is configured by one can be planned. */
  readonly setsAnything?: boolean;
  /** It reads the results of the modules that this one depends on. */
  readonly seesUpstream?: boolean;
  /** It links to those modules' documentation, by their lists of packages. */
  readonly linksUpstream?: boolean;
  readonly runsTests?: boolean;
  /** Why it must run on the user's machine. */
  readonly local?: "git" | "credentials";
}

const BENIGN = { standsAlone: true, keepsClasses: true, keepsFolders: true } as const;
const SETTER: Partial<Traits> = { ...BENIGN, makes: "main", sees: ["main"], isLight: true };
const GENERATOR: Partial<Traits> = { standsAlone: true, keepsClasses: true };
const CHECK: Partial<Traits> = { makes: "result", sees: ["main", "test"], keepsClasses: true };
const STYLE: Partial<Traits> = { ...CHECK, standsAlone: true };
const SIDE: Partial<Traits> = { makes: "artifact", sees: ["main"], keepsClasses: true };
const REPORT: Partial<Traits> = { makes: "result", sees: ALL_KINDS, standsAlone: true, keepsClasses: true };
const ANALYSER: Partial<Traits> = { sees: ["main"], keepsClasses: true, keepsFolders: true };
const PACKAGER: Partial<Traits> = { sees: ["main"] };
const GIT: Partial<Traits> = { ...SETTER, sees: [], local: "git" };
const PUBLISHER: Partial<Traits> = { local: "credentials" };

/** By a pattern for `artifactId:goal`, without the words "maven" and "plugin". The first that matches counts. */
const KNOWN: readonly (readonly [pattern: string, traits: Partial<Traits>])[] = [
  ["compiler:compile|resources:resources", { sees: ["main"], keepsFolders: true }],
  ["compiler:testCompile|resources:testResources", { makes: "test", keepsFolders: true }],
  ["surefire:test", { makes: "result", sees: ["main", "test"], runsTests: true, keepsClasses: true }],
  ["failsafe:.*", { runsTests: true, keepsClasses: true }],
  [
    "jar:jar|war:war|ejb:ejb|rar:rar|ear:ear|bundle:bundle|bnd:jar|spring-boot:repackage|moditect:add-module-info",
    PACKAGER,
  ],
  ["jar:test-jar", { makes: "artifact", sees: ["main", "test"] }],
  ["bundle:manifest|bnd:bnd-process|plugin:descriptor", ANALYSER],
  ["jacoco:prepare-agent(-integration)?", { ...SETTER, ignoresDependencies: true }],
  ["plugin:addPluginArtifactMetadata|spring-boot:build-info", SETTER],
  ["build-helper:(parse-version|.*-propert(y|ies)|maven-version|cpu-count)|dependency:properties", SETTER],
  ["build-helper:add-(source|resource)", { ...SETTER, keepsFolders: false }],
  ["build-helper:add-test-(source|resource)", { ...SETTER, makes: "test", keepsFolders: false }],
  ["remote-resources:process", { keepsClasses: true, keepsFolders: true }],
  ["flatten:flatten|plugin:helpmojo", { ...BENIGN, sees: ["main"] }],
  ["cyclonedx:.*|spdx:.*", { keepsClasses: true, keepsFolders: true, isLight: true }],
  [
    "antlr[34]?:.*|javacc:.*|jflex:.*|templating:.*|jaxb2?:.*|openapi-generator:.*|resources:copy-resources",
    GENERATOR,
  ],
  [
    "properties:(read-project|set-system)-properties|(gmavenplus|gmaven|groovy):execute",
    { setsAnything: true },
  ],
  ["toolchains:.*", SETTER],
  ["git-commit-id:.*|buildnumber:(create|create-metadata|hgchangeset)", GIT],
  ["gpg:.*|sign:.*|install:.*|deploy:.*|nexus-staging:.*|central-publishing:.*", PUBLISHER],
  [
    "checkstyle:.*|spotless:check|spring-javaformat:validate|formatter:validate|(impsort|fmt|tidy):check",
    STYLE,
  ],
  ["apache-rat:check|license:check|sortpom:verify", STYLE],
  ["animal-sniffer:check|forbiddenapis:check", { ...CHECK, sees: ["main"] }],
  ["enforcer:.*|pmd:.*|(spot|find)bugs:.*|forbiddenapis:testCheck|modernizer:.*|duplicate-finder:.*", CHECK],
  ["dependency:analyze.*|japicmp:cmp|revapi:check|clirr:check.*|(bnd-baseline|bundle):baseline", CHECK],
  ["source:jar(-no-fork)?", { ...SIDE, standsAlone: true }],
  ["source:test-jar(-no-fork)?", { makes: "artifact", sees: ["main", "test"], standsAlone: true }],
  ["javadoc:jar|javadoc:javadoc(-no-fork)?", { ...SIDE, linksUpstream: true }],
  ["javadoc:.*", { makes: "artifact", sees: ["main", "test"], linksUpstream: true }],
  ["site:attach-descriptor", { ...SIDE, standsAlone: true }],
  ["jacoco:report-aggregate", { ...REPORT, seesUpstream: true }],
  ["jacoco:(report|report-integration|check|merge)|surefire-report:.*", REPORT],
  ["assembly:single|shade:shade|dependency:.*|exec:(exec|java)|antrun:run|plugin:.*|bundle:.*", {}],
];
const TABLE = KNOWN.map(([pattern, traits]) => [new RegExp(`^(?:${pattern})$`), traits] as const);

/** Rules of the enforcer that look at nothing but the models and the platform. A name may start with a capital. */
const PLAIN_RULES =
  /^(require(Maven|Java)Version|requireJavaVendor|requireOS|requireProperty|requirePluginVersions|requireNoRepositories|banDuplicatePomDependencyVersions|bannedDependencies|bannedPlugins|dependencyConvergence|requireUpperBoundDeps|requireRelease(Deps|Version))$/i;

export function traitsOf(goal: Goal): Traits {
  const { stage, gav, mojo, configuration } = goal;
  const key = `${gav.artifactId.replace(/^maven-|(-maven)?-plugin$/g, "")}:${mojo.goal}`;
  const row = TABLE.find(([pattern]) => pattern.test(key))?.[1];
  // Where a goal must run is no guess.
  const usesHints = sight.env.BYGG_HINTS !== "off";
  const known = usesHints || row?.local ? row : undefined;
  const traits: Traits = {
    makes: stage === STAGE.test ? "result" : "main",
    sees: stage === STAGE.test ? ALL_KINDS : ["main", "test", "artifact"],
    standsAlone: false,
    keepsClasses: false,
    keepsFolders: false,
    isStateless: known !== undefined && !known.setsAnything,
    ...known,
  };
  if (stage >= STAGE.install) return { ...traits, local: "credentials" };
  // From here on goals hand each other servers and reports, and nothing waits for them.
  if (stage > STAGE.package && traits.makes === "main")
    return { ...traits, makes: "result", sees: ALL_KINDS };
  const rules = childrenOf(configuration, "rules");
  if (
    known &&
    key.startsWith("enforcer:") &&
    rules.length > 0 &&
    rules.every(({ name }) => PLAIN_RULES.test(name))
  )
    return {
      ...traits,
      isLight: true,
      sees: rules.some(({ name }) => /^requireProperty$/i.test(name)) ? ["main"] : [],
      standsAlone: true,
    };
  return traits;
}
