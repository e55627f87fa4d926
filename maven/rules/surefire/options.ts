import { sha256 } from "../../../core/digest.ts";
import type { Properties } from "../../../core/reapi/action.ts";

/* What the steps that stand in for `surefire:test` are told. */

export const TEST_RULE = "surefire";
export const GATHER_RULE = "surefire-gather";

/** Where Surefire's releases differ in what they run and report: each behaviour, with the first that has it. */
export const BEHAVIOURS = {
  /** Reports name a test's class and method apart, give `@Nested` classes sets of their own, and keep all output. */
  modernReports: "3.0.0-M5",
  /** The launcher has the version of the project's JUnit, and missing engines are added. */
  alignsLauncher: "3.0.0-M5",
  /** `-Dtest` filters the Platform's methods only if it names some. */
  filtersOnlyMethods: "3.0.0-M6",
  /** One launcher session spans the discovery and the run. */
  oneSession: "3.0.0-M6",
  /** `failIfNoTests` and `failIfNoSpecifiedTests` say nothing about each other. */
  separateEmptyChecks: "3.0.0-M6",
  /** `testFailureIgnore` does not cover a JVM that died. */
  crashAlwaysFails: "3.0.0-M6",
  portableFileNames: "3.0.0-M6",
  /** A failure on the Platform has a message beside its trace. */
  platformMessages: "3.0.0-M6",
  /** A disabled class is a set of skipped tests. */
  skipsByTest: "3.0.0-M8",
  /** A test belongs to the class that is running it, and has its long name whenever it has parameters. */
  namesByRunningClass: "3.0.0-M9",
  /** A disabled template or factory is reported, and by its name. */
  namesSkippedContainers: "3.0.0",
  dashedSummaries: "3.1.2",
  forkNumberInEnvironment: "3.2.5",
  /** A plain text report says which test was skipped, and not only its class. */
  namesSkippedTests: "3.3.1",
  /** Each repetition of a test without parameters has its number. */
  numbersRepetitions: "3.5.2",
  /** On the Platform a set holds the tests that name it, rather than those that ended while it ran. */
  setsByName: "3.5.3",
  /** The set is the outermost class, and a test's class is named as it is displayed. */
  outermostSets: "3.5.4",
  /** A report's head counts the distinct names in it. */
  countsNames: "3.5.5",
} as const;

export type Behaviour = keyof typeof BEHAVIOURS;

/** A value that an earlier goal may yet decide: that of the property if one sets it, else the text. */
export interface Late {
  readonly text?: string;
  readonly property?: string;
}

/** One entry of `-Dtest`, the includes or the excludes. Its expressions mean the same to Java and JavaScript. */
export interface TestPattern {
  readonly excludes: boolean;
  /** For a whole path such as `a/B.class`. */
  readonly file?: string;
  readonly method?: string;
}

/** What makes the goal fail. */
export interface Policy {
  readonly ignoresFailures: boolean;
  readonly ignoresCrashes: boolean;
  /** What to say if no class matches the patterns. Absent if that is in order. */
  readonly ifNoClasses?: string;
  readonly ifNoTests?: string;
}

export interface TestJvm {
  readonly argLine: Late;
  /** The POM's values of what the `argLine` names as `@{name}`. */
  readonly modelProperties: Properties;
  /** In rising order of precedence. */
  readonly properties: readonly (readonly [name: string, value: Late])[];
  /** Whether the `-D` properties of the command line come over those. */
  readonly promotes: boolean;
  readonly environment: readonly (readonly [name: string, value: Late])[];
  readonly withoutVariables: readonly string[];
  readonly directory: string;
  readonly assertions: boolean;
  /** Otherwise each class has a JVM of its own. */
  readonly isReused: boolean;
  /** Zero for no limit. */
  readonly timeoutSeconds: number;
  readonly exitSeconds: number;
}

export interface TestReports {
  readonly directory: string;
  readonly suffix: string;
  readonly xml: boolean;
  readonly text: "brief" | "plain" | "none";
  readonly outputFiles: boolean;
  /** Of all but the XML reports. */
  readonly encoding: "utf8" | "latin1";
  readonly trimsTraces: boolean;
  /** Whether these are written for tests that pass, too. */
  readonly allOutput: boolean;
  readonly allProperties: boolean;
}

export interface Framework {
  readonly name: "junit4" | "platform";
  /** What our runner is compiled against. */
  readonly api: readonly string[];
  /** Goes after the tests' own classpath. */
  readonly added: readonly string[];
  /** The Platform's tags, engines and configuration, by the names that our runner reads. */
  readonly settings: readonly (readonly [name: string, value: string])[];
}

export interface Shard {
  readonly index: number;
  readonly count: number;
  /** Where shards leave what the step that gathers them needs. */
  readonly folder: string;
}

export interface TestOptions {
  readonly behaviours: readonly Behaviour[];
  readonly framework: Framework;
  readonly classes: string;
  readonly classpath: readonly string[];
  /** Folders in which a module's descriptor would make Surefire use the module path. */
  readonly unnamed: readonly string[];
  readonly patterns: readonly TestPattern[];
  readonly filtersMethods: boolean;
  readonly isReversed: boolean;
  readonly jvm: TestJvm;
  readonly reports: TestReports;
  readonly policy: Policy;
  readonly shard?: Shard;
}

export interface GatherOptions extends Omit<Shard, "index"> {
  readonly policy: Policy;
}

/** Tests the paths of class files. A pattern that excludes only some methods leaves their class in. */
export function compileSelection(patterns: readonly TestPattern[]): (path: string) => boolean {
  const compile = (some: readonly TestPattern[]): RegExp[] =>
    some.map(({ file = ".*" }) => new RegExp(`^(?:${file})$`));
  const included = compile(patterns.filter(({ excludes }) => !excludes));
  const excluded = compile(patterns.filter(({ excludes, method }) => excludes && method === undefined));
  return (path) =>
    (included.length === 0 || included.some((one) => one.test(path))) &&
    !excluded.some((one) => one.test(path));
}

/** Nested classes stay with the class that holds them, which may run them too. */
export function shardOf(className: string, count: number): number {
  return Number.parseInt(sha256(className.replace(/\$.*/, "")).slice(0, 8), 16) % count;
}
