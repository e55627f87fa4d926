import * as z from "zod/mini";
import { sha256 } from "../../../core/digest.ts";
import { type Data, flag, text, texts } from "../../job/schema.ts";

/* What the steps that stand in for the goals of Surefire and Failsafe are told. */

export const TEST_RULE = "surefire";
export const VERIFY_RULE = "failsafe-verify";
export const GATHER_RULE = "surefire-gather";

/** Where Surefire's releases differ in what they run and report: each behaviour, with the first that has it. */
export const BEHAVIOURS = {
  /** The trace of a rerun is an element of its own. */
  nestsRerunTraces: "2.22.1",
  /** Reports name a test's class and method apart, give `@Nested` classes sets of their own, and keep all output. */
  modernReports: "3.0.0-M5",
  /** The launcher has the version of the project's JUnit, and missing engines are added. */
  alignsLauncher: "3.0.0-M5",
  rerunsOnPlatform: "3.0.0-M5",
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
  /** The module path has all that a module requires, even statically, and the providers of its services. */
  wholeModulePath: "3.0.0-M7",
  /** A disabled class is a set of skipped tests. */
  skipsByTest: "3.0.0-M8",
  /** A test belongs to the class that is running it, and has its long name whenever it has parameters. */
  namesByRunningClass: "3.0.0-M9",
  /** Failsafe's `testFailureIgnore` does not cover a JVM that died. */
  crashFailsVerify: "3.0.0-M9",
  /** A disabled template or factory is reported, and by its name. */
  namesSkippedContainers: "3.0.0",
  dashedSummaries: "3.1.2",
  /** Every module on the module path is resolved, and not only those that the tested one reaches. */
  addsAllModules: "3.2.1",
  forkNumberInEnvironment: "3.2.5",
  /** A plain text report says which test was skipped, and not only its class. */
  namesSkippedTests: "3.3.1",
  /** Failsafe writes no summary if no test ran. */
  omitsEmptySummary: "3.3.1",
  summarisesFlakes: "3.5.2",
  /** Each repetition of a test without parameters has its number. */
  numbersRepetitions: "3.5.2",
  /** On the Platform a set holds the tests that name it, rather than those that ended while it ran. */
  setsByName: "3.5.3",
  /** The set is the outermost class, and a test's class is named as it is displayed. */
  outermostSets: "3.5.4",
  oneSessionWithReruns: "3.5.4",
  /** A report's head counts the distinct names in it. */
  countsNames: "3.5.5",
  /** With reruns, the failure of a whole class is a flake if any of its tests passed. */
  forgivesClasses: "3.5.5",
} as const;

export type Behaviour = keyof typeof BEHAVIOURS;

/** A value that an earlier goal may yet decide: that of the property if one sets it, else the text. */
const deferredTextSchema = z.object({
  text: z.optional(text),
  property: z.optional(text),
});
export type DeferredText = Data<typeof deferredTextSchema>;

/** One entry of `-Dtest`, the includes or the excludes. Its expressions mean the same to Java and JavaScript. */
const testPatternSchema = z.object({
  excludes: flag,
  /** For a whole path such as `a/B.class`. */
  file: z.optional(text),
  method: z.optional(text),
});
export type TestPattern = Data<typeof testPatternSchema>;

/** What makes the goal fail. */
const failurePolicySchema = z.object({
  ignoresFailures: flag,
  ignoresCrashes: flag,
  /** What to say if no class matches the patterns. Absent if that is in order. */
  ifNoClasses: z.optional(text),
  ifNoTests: z.optional(text),
  /** This many tests that passed only on a rerun fail the goal. */
  flakeLimit: z.optional(z.number()),
});
export type FailurePolicy = Data<typeof failurePolicySchema>;

const testJvmSchema = z.object({
  argLine: deferredTextSchema,
  /** The POM's values of what the `argLine` names as `@{name}`. */
  modelProperties: z.record(text, text),
  /** In rising order of precedence. */
  properties: z.array(z.tuple([text, deferredTextSchema])),
  /** Whether the `-D` properties of the command line override `properties`. */
  promotes: flag,
  environment: z.array(z.tuple([text, deferredTextSchema])),
  withoutVariables: texts,
  directory: text,
  assertions: flag,
  /** Otherwise each class has a JVM of its own. */
  isReused: flag,
  /** How many JVMs may run at once, perhaps for each core. It is absent for one. See `forkCountOf`. */
  forks: z.optional(z.object({ count: z.number(), isPerCore: flag })),
  /** How often a failing test is tried again. */
  reruns: z.optional(z.number()),
  /** The options that make the JVM wait for a debugger. */
  debug: z.optional(text),
  /** Zero for no limit. */
  timeoutSeconds: z.number(),
  exitSeconds: z.number(),
});
export type TestJvm = Data<typeof testJvmSchema>;

const testReportsSchema = z.object({
  directory: text,
  suffix: text,
  xml: flag,
  text: z.enum(["brief", "plain", "none"]),
  outputFiles: flag,
  /** Of all but the XML reports. */
  encoding: z.enum(["utf8", "latin1"]),
  trimsTraces: flag,
  /** Whether output and properties are reported for tests that pass, too. */
  allOutput: flag,
  allProperties: flag,
});
export type TestReports = Data<typeof testReportsSchema>;

const frameworkSchema = z.object({
  name: z.enum(["junit4", "platform", "testng"]),
  /** What our runner is compiled against. */
  api: texts,
  /** Goes after the tests' own classpath. */
  added: texts,
  /** The groups, engines and configuration, by the names that our runner reads. */
  settings: z.array(z.tuple([text, text])),
});
export type Framework = Data<typeof frameworkSchema>;

export const verifyOptionsSchema = z.object({
  summary: text,
  /** Unlike the first summary, these must exist. */
  moreSummaries: texts,
  classes: text,
  policy: failurePolicySchema,
});
export type VerifyOptions = Data<typeof verifyOptionsSchema>;

const failsafeSchema = z.object({
  summary: text,
  /** The folder of main classes, unless the POM names another. Failsafe prefers the module's jar to it. */
  classes: z.optional(text),
  /** Present if the goal `verify` comes next, and so is part of this step. */
  verify: z.optional(verifyOptionsSchema),
});

const selectionSchema = z.object({
  /**
   * With "select", a class runs unless it has a result. With "audit", all run, and the report names those that would have
   * been skipped wrongly. With "release", all run unless they have passed together on these very inputs.
   */
  mode: z.enum(["select", "audit", "release"]),
  /** Why no class has a result of its own. */
  off: z.optional(text),
  /** The number of parts that the user has asked for. */
  parts: z.optional(z.number()),
  /** The POM sets a `runOrder`. */
  keepsOrder: flag,
});
export type TestSelection = Data<typeof selectionSchema>;

/** Only the client of release 0.1.0 plans shards, and the step that gathers them. */
const shardSchema = z.object({
  index: z.number(),
  count: z.number(),
  /** Where shards leave what the step that gathers them needs. */
  folder: text,
});
export type Shard = Data<typeof shardSchema>;

export const testOptionsSchema = z.object({
  behaviours: z.array(z.enum(Object.keys(BEHAVIOURS) as Behaviour[])),
  framework: frameworkSchema,
  classes: text,
  /** The test classes come first, and the main ones second. */
  classpath: texts,
  /** Whether a descriptor in either of those puts the tests on the module path. */
  usesModules: z.optional(flag),
  /** Folders in which a module's descriptor would make a Surefire before `wholeModulePath` use the module path. */
  unnamed: texts,
  patterns: z.array(testPatternSchema),
  filtersMethods: flag,
  isReversed: flag,
  jvm: testJvmSchema,
  reports: testReportsSchema,
  policy: failurePolicySchema,
  /** Present for the goal `integration-test`. */
  failsafe: z.optional(failsafeSchema),
  /** The jobs of release 0.1.0 have none. */
  selection: z.optional(selectionSchema),
  shard: z.optional(shardSchema),
});
export type TestOptions = Data<typeof testOptionsSchema>;

export const gatherOptionsSchema = z.object({
  count: z.number(),
  folder: text,
  policy: failurePolicySchema,
});
export type GatherOptions = Data<typeof gatherOptionsSchema>;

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

/** Returns Surefire's `forkCount` on a machine with this many cores. Fork numbers go from 1 to that. */
export function forkCountOf({ forks }: TestJvm, cores: number): number {
  return Math.max(1, Math.floor((forks?.count ?? 1) * (forks?.isPerCore ? cores : 1)));
}

/** Divides classes among the JVMs that run them one after another. */
export function jvmsFor(classes: readonly string[], { isReused }: TestJvm): (readonly string[])[] {
  return isReused && classes.length > 0 ? [classes] : classes.map((name) => [name]);
}

/** Whether Surefire would hand the classes to its JVMs one at a time, so that the framework runs each by itself. */
export function runsOneByOne({ isReused, forks }: TestJvm): boolean {
  return !isReused || forks !== undefined;
}

/** Returns the outermost class of a name. Classes are selected, run and stored together with those nested in them. */
export function outerNameOf(className: string): string {
  return className.replace(/\$.*/, "");
}

/** Nested classes stay with the class that holds them, which may run them too. */
export function shardOf(className: string, count: number): number {
  return Number.parseInt(sha256(className.replace(/\$.*/, "")).slice(0, 8), 16) % count;
}
