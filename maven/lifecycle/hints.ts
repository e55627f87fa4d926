import type { InputRecorder } from "../../files/input-recorder.ts";
import { childrenOf } from "../xml/element.ts";
import type { Goal } from "./goals.ts";
import { PHASE_INDEX } from "./phases.ts";

/**
 * The kind of a layer decides which steps wait for it.
 *
 *   main      Every later goal waits, and so do the modules that depend on this one.
 *   test      Test classes and the like. Later goals wait, unless they are known not to use them.
 *   artifact  Jars of sources or documentation. Only later goals that are not known wait.
 *   result    The results of tests and checks. Only reports and the goals after `package` wait.
 */
export type LayerKind = "main" | "test" | "artifact" | "result";

export const ALL_KINDS: readonly LayerKind[] = ["main", "test", "artifact", "result"];

/**
 * What is expected of a goal that runs as the real plugin. It decides who waits for whom, and how much runs natively. What
 * the goal really does is observed, so a wrong guess costs time and changes no result.
 */
export interface GoalHints {
  readonly makes: LayerKind;
  readonly sees: readonly LayerKind[];
  /** The goal works on the models, and makes no sources. */
  readonly readsOnlyModels?: boolean;
  /** The goal's plugin keeps nothing of one run for the next. */
  readonly isStateless?: boolean;
  /** The goal has no use for other modules' artifacts, unless its descriptor asks for them. */
  readonly ignoresModules: boolean;
  /** The goal's descriptor asks for the module's dependencies, and it never looks at them. */
  readonly ignoresDependencies?: boolean;
  /** The goal leaves the compiled classes, and the artifacts that hold them, as they are. */
  readonly keepsClasses: boolean;
  /** The goal adds no folder of the project to the sources or the resources. */
  readonly keepsFolders: boolean;
  /** The goal may set any property at all, so nothing that is configured by one can be planned. */
  readonly setsAnything?: boolean;
  /** The goal reads the results of the modules that this one depends on. */
  readonly seesUpstream?: boolean;
  /** The goal links to those modules' documentation, by their lists of packages. */
  readonly linksUpstream?: boolean;
  readonly runsTests?: boolean;
  /** The goal gets a step of its own, as its neighbours may reach a server, and so never be cached. */
  readonly standsAlone?: boolean;
  /** Why the goal must run on the user's machine. */
  readonly local?: "git" | "credentials";
}

const HARMLESS = { ignoresModules: true, keepsClasses: true, keepsFolders: true } as const;
const SETTER: Partial<GoalHints> = { ...HARMLESS, makes: "main", sees: ["main"], readsOnlyModels: true };
const GENERATOR: Partial<GoalHints> = { ignoresModules: true, keepsClasses: true };
const CHECK: Partial<GoalHints> = { makes: "result", sees: ["main", "test"], keepsClasses: true };
const STYLE: Partial<GoalHints> = { ...CHECK, ignoresModules: true };
const ATTACHMENT: Partial<GoalHints> = { makes: "artifact", sees: ["main"], keepsClasses: true };
const REPORT: Partial<GoalHints> = {
  makes: "result",
  sees: ALL_KINDS,
  ignoresModules: true,
  keepsClasses: true,
};
const ANALYSER: Partial<GoalHints> = { sees: ["main"], keepsClasses: true, keepsFolders: true };
const PACKAGER: Partial<GoalHints> = { sees: ["main"] };
const GIT: Partial<GoalHints> = { ...SETTER, sees: [], local: "git" };
const PUBLISHER: Partial<GoalHints> = { local: "credentials" };

/**
 * Hints by a pattern for `artifactId:goal`, without the words "maven" and "plugin". The first match counts. A goal
 * needs no row here, and a native rule needs none either.
 */
const KNOWN: readonly (readonly [pattern: string, hints: Partial<GoalHints>])[] = [
  ["compiler:compile|resources:resources", { sees: ["main"], keepsFolders: true }],
  ["compiler:testCompile|resources:testResources", { makes: "test", keepsFolders: true }],
  ["kotlin:compile", { sees: ["main"], keepsFolders: true }],
  ["kotlin:test-compile", { makes: "test", keepsFolders: true }],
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
  ["flatten:flatten|plugin:helpmojo", { ...HARMLESS, sees: ["main"] }],
  ["cyclonedx:.*|spdx:.*", { keepsClasses: true, keepsFolders: true, readsOnlyModels: true }],
  [
    "antlr[34]?:.*|javacc:.*|jflex:.*|templating:.*|jaxb2?:.*|openapi-generator:.*|resources:copy-resources",
    GENERATOR,
  ],
  [
    "properties:(read-project|set-system)-properties|(gmavenplus|gmaven|groovy):execute",
    { setsAnything: true },
  ],

  ["frontend:.*", { standsAlone: true }],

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
  ["source:jar(-no-fork)?", { ...ATTACHMENT, ignoresModules: true }],
  ["source:test-jar(-no-fork)?", { makes: "artifact", sees: ["main", "test"], ignoresModules: true }],
  ["javadoc:jar|javadoc:javadoc(-no-fork)?", { ...ATTACHMENT, linksUpstream: true }],
  ["javadoc:.*", { makes: "artifact", sees: ["main", "test"], linksUpstream: true }],
  ["site:attach-descriptor", { ...ATTACHMENT, ignoresModules: true }],
  ["jacoco:report-aggregate", { ...REPORT, seesUpstream: true }],
  ["jacoco:(report|report-integration|check|merge)|surefire-report:.*", REPORT],
  ["assembly:single|shade:shade|dependency:.*|exec:(exec|java)|antrun:run|plugin:.*|bundle:.*", {}],
];
const TABLE = KNOWN.map(([pattern, hints]) => [new RegExp(`^(?:${pattern})$`), hints] as const);

/** Rules of the enforcer that look at nothing but the models and the platform. A name may start with a capital. */
const PLAIN_RULES =
  /^(require(Maven|Java)Version|requireJavaVendor|requireOS|requireProperty|requirePluginVersions|requireNoRepositories|banDuplicatePomDependencyVersions|bannedDependencies|bannedPlugins|dependencyConvergence|requireUpperBoundDeps|requireRelease(Deps|Version))$/i;

export function hintsOf(reader: InputRecorder, goal: Goal): GoalHints {
  const { stage, gav, mojo, configuration } = goal;
  const key = `${gav.artifactId.replace(/^maven-|(-maven)?-plugin$/g, "")}:${mojo.goal}`;
  const row = TABLE.find(([pattern]) => pattern.test(key))?.[1];
  // BYGG_HINTS=off drops the guesses. That a goal must run locally is no guess, so that row stays.
  const usesHints = reader.env.BYGG_HINTS !== "off";
  const known = usesHints || row?.local ? row : undefined;
  const hints: GoalHints = {
    makes: stage === PHASE_INDEX.test ? "result" : "main",
    sees: stage === PHASE_INDEX.test ? ALL_KINDS : ["main", "test", "artifact"],
    ignoresModules: false,
    keepsClasses: false,
    keepsFolders: false,
    isStateless: known !== undefined && !known.setsAnything,
    ...known,
  };
  if (stage >= PHASE_INDEX.install) return { ...hints, local: "credentials" };
  // After `package`, goals hand each other servers and reports, and no other module waits for them.
  if (stage > PHASE_INDEX.package && hints.makes === "main")
    return { ...hints, makes: "result", sees: ALL_KINDS };
  const rules = childrenOf(configuration, "rules");
  if (
    known &&
    key.startsWith("enforcer:") &&
    rules.length > 0 &&
    rules.every(({ name }) => PLAIN_RULES.test(name))
  )
    return {
      ...hints,
      readsOnlyModels: true,
      sees: rules.some(({ name }) => /^requireProperty$/i.test(name)) ? ["main"] : [],
      ignoresModules: true,
    };
  return hints;
}
