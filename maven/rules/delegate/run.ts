import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { StepError } from "../../../core/failure.ts";
import { getOrMake } from "../../../core/maps.ts";
import { OWN_DIR } from "../../../core/offer/offer.ts";
import { below, isWithin } from "../../../core/paths.ts";
import type { StringMap } from "../../../core/reapi/action.ts";
import type { TestCounts } from "../../../core/report.ts";
import type { JsonObject } from "../../../core/step.ts";
import { hashFileSync } from "../../../files/hasher.ts";
import { readState, statIfPresent, temporaryIn } from "../../../files/system.ts";
import { unpackOnce } from "../../../files/unpack.ts";
import { debugAgent } from "../../../workers/jvm/launch.ts";
import type { ValueReads } from "../../../workers/observe/interpret.ts";
import { valuesIn } from "../../../workers/observe/read-log.ts";
import { type State, toolchainsChoiceOf, valuesOf } from "../../job/job.ts";
import { PART, textOfValue, VALUE } from "../../job/values.ts";
import { librariesIn, LOCAL_REPOSITORY, mapTexts, VIRTUAL, virtualPath } from "../../job/virtual.ts";
import { buildVersionOf } from "../../model/build-numbers.ts";
import { lineOf, MAVEN_VERSION } from "../../model/releases.ts";
import { jarsOf } from "../../plugins/distribution.ts";
import { writtenPins } from "../../repository/lock.ts";
import type { JobContext, JobResult, WarmJvm } from "../../step/job-context.ts";
import { propertiesIn } from "../../step/module-state.ts";
import { PlanMismatch } from "../../step/plan-mismatch.ts";
import { countTests, reportsSince } from "../../step/test-reports.ts";
import { describeReportedFailures } from "../surefire/running/reported-failures.ts";
import type { DelegateOptions, DependencyEntry, ReactorProject } from "./options.ts";
import { describeProjects, DriverRequests } from "./requests.ts";

const CLOCK_SLACK_MS = 2000;

/** Libraries set these properties as they load, so only in a JVM's first step. They are not passed to later steps. */
const OWN_PROPERTIES = /^(user\.timezone$|sun\.|jna\.|jnidispatch\.|java\.awt\.|org\.slf4j\.)/;
/** Each unloaded plugin leaks some memory, so a JVM is retired after this many. */
const MOST_UNLOADED = 200;

interface DriverResult extends Pick<JobResult, "undelivered"> {
  readonly changes: Readonly<Record<string, State>>;
  readonly userProperties: StringMap;
  readonly systemProperties: StringMap;
  /** A module whose model a goal has changed beyond its State. */
  readonly remodelled?: string;
  readonly buildFolder: string;
  readonly askedForToolchains: boolean;
  /** A goal has failed to find a private field. The driver's project and session are of subclasses, which may be why. */
  readonly missedField: boolean;
}

/** The plugins that a warm JVM has loaded. Their static fields may hold what they read, and hide it from later steps. */
interface LoadedPlugins {
  /** The plugins that must be loaded anew for the next step. */
  readonly stale: Set<string>;
  /** What each plugin that stays loaded has read so far. Those reads count for every step that uses the plugin. */
  readonly asked: Map<string, Pick<ValueReads, "variables" | "properties">>;
  unloaded: number;
}

const loadedIn = new WeakMap<object, LoadedPlugins>();

/** Runs goals with their real plugins, through a driver that embeds Maven in a warm JVM. */
export async function runDelegated(run: JobContext<DelegateOptions>): Promise<JobResult> {
  const { step, options, root, places, guard } = run;
  const { reads, job, host } = step;
  const warm = run.warm as WarmJvm;
  for (const name of options.uses) reads.value(name);
  reads.requireAnswers();
  const [library] = librariesIn(places.virtual(options.distribution));
  if (!library) throw new StepError("Maven's distribution is not among the step's libraries");
  const distribution = step.libraries.pathOf(library);
  const maven = await unpackOnce(distribution, join(dirname(distribution), "home"));
  const [boot, lib] = [jarsOf(maven, "boot"), jarsOf(maven, "lib")];
  const { release = MAVEN_VERSION } = options;
  const driver = await step.jvms.classesFor(step.jdk, {
    sources: ["maven", "state", lineOf(release) === "4" ? "maven-4" : "maven-3"],
    classpath: [...boot, ...lib, await step.jvms.observer(step.jdk)],
  });

  const loaded = getOrMake(loadedIn, warm.identity, () => ({
    stale: new Set<string>(),
    asked: new Map(),
    unloaded: 0,
  }));
  const output = temporaryIn(places.real(virtualPath(OWN_DIR)));
  const { user, later } = propertiesIn(reads.offer);
  const port = step.rerun?.debugPort;
  const agent = port === undefined ? undefined : debugAgent(port);
  const debugging = agent && { "maven.surefire.debug": agent, "maven.failsafe.debug": agent };
  const request = {
    ...options,
    release,
    buildVersion: buildVersionOf(release),
    ...(await describeProjects(run, wholeProjectsOf(run))),
    plugins: Object.fromEntries(
      Object.entries(options.plugins).map(([id, nodes]) => [
        id,
        nodes.map((node) => withCachedFile(node, run)),
      ]),
    ),
    stale: [...loaded.stale],
    userProperties: { ...mapTexts(Object.fromEntries(user), places.real), ...debugging },
    laterProperties: mapTexts(Object.fromEntries(later), places.real),
    asked: options.asked ?? reads.offer.values.get(VALUE.goals),
    profiles: reads.offer.values.get(VALUE.profiles),
    settings: reads.offer.values.get(VALUE.settingsFiles),
    groups: Object.fromEntries(valuesIn(reads.offer, VALUE.group(""))),
    injectedProfiles: Object.fromEntries(valuesIn(reads.offer, VALUE.injectedProfiles(""))),
    repository: places.real(LOCAL_REPOSITORY),
    usersRepositories: [
      places.real(LOCAL_REPOSITORY),
      `${places.real(VIRTUAL.home)}/.m2/repository`,
      reads.offer.values.get(VALUE.repository) ?? "",
    ],
    module: job.module,
    root: places.real(VIRTUAL.root),
    output,
  };
  loaded.unloaded += loaded.stale.size;
  if (loaded.unloaded > MOST_UNLOADED) warm.retire();
  // Until `review` has seen the step's reads, each of its plugins is assumed to hold some of them.
  loaded.stale.clear();
  for (const id of Object.keys(options.plugins)) loaded.stale.add(id);

  const requests = new DriverRequests(run);
  const started = Date.now() - CLOCK_SLACK_MS;
  const code = await warm.run(
    {
      className: "bygg.MavenHost",
      arguments: {
        root: request.root,
        home: maven,
        boot,
        classpath: [driver, join(maven, "conf/logging"), ...lib],
        job: JSON.stringify(mapTexts(request, warm.seen)),
      },
    },
    (question) => requests.answer(question).then((answer) => JSON.stringify(mapTexts(answer, warm.seen))),
  );
  const answer = mapTexts(readState<DriverResult>(guard.write(output)), warm.unseen);
  fs.rmSync(output, { force: true });
  if (answer?.remodelled !== undefined && host)
    throw new PlanMismatch(
      `a goal changes the version, the folders or the dependencies of ${answer.remodelled} as it runs`,
      null,
    );
  if (answer?.missedField && host) throw new PlanMismatch("a goal reaches into Maven's private fields", null);
  if (answer?.askedForToolchains && !options.toolchains && host && reads.value(VALUE.toolchains))
    throw new PlanMismatch("a goal asks for your toolchains", toolchainsChoiceOf(job.module));
  const tests =
    answer && isWithin(answer.buildFolder, root) ? testsOf(run, answer.buildFolder, started) : undefined;
  const { breaches, learnt } = requests;
  for (const breach of breaches) step.log(Buffer.from(`[ERROR] ${breach}\n`));
  return {
    code: code === 0 && breaches.size > 0 ? 1 : code,
    pins: learnt.files.size + learnt.versions.size > 0 ? writtenPins(learnt) : undefined,
    tests,
    values: answer && valuesSetBy(answer),
    undelivered: answer?.undelivered,
    volatile: requests.isVolatile || (tests?.failed ?? 0) > 0,
    review: (asked) => review(run, asked, loaded),
  };
}

/** Takes the whole models from the offer without recording a read. */
function wholeProjectsOf({ options, step, places }: JobContext<DelegateOptions>): readonly ReactorProject[] {
  if (!options.isTrimmed) return options.projects;
  return options.projects.map((project) => {
    const model = textOfValue(step.reads.offer.values.get(VALUE.pom(project.id)));
    if (model === undefined) throw new StepError(`its build does not offer the POM of ${project.id}`);
    return { ...project, model: places.real(model) };
  });
}

/** Counts the tests that the goals ran. For TestNG's failures, a brief account replaces a log that only the tests wrote. */
function testsOf(
  run: JobContext<DelegateOptions>,
  buildFolder: string,
  since: number,
): TestCounts | undefined {
  const areTests = run.options.goals.map(({ plugin }) => /(surefire|failsafe)-plugin$/.test(plugin));
  if (!areTests.includes(true)) return undefined;
  const reports = reportsSince(buildFolder, since, run);
  const tests = countTests(reports);
  const account = reports.isTestng && tests?.failed ? describeReportedFailures(reports.files) : undefined;
  if (account === undefined) return tests;
  if (!areTests.includes(false)) run.step.clearLog();
  run.step.log(Buffer.from(account));
  return tests;
}

function valuesSetBy({ changes, userProperties, systemProperties }: DriverResult): JsonObject {
  return Object.fromEntries([
    ...Object.entries(changes).flatMap(([module, change]) => Object.entries(valuesOf(module, change))),
    ...Object.entries(userProperties).map(([name, text]) => [VALUE.property(name), text] as const),
    ...Object.entries(systemProperties).flatMap(([name, text]) =>
      OWN_PROPERTIES.test(name) ? [] : [[VALUE.systemProperty(name), text] as const],
    ),
  ]);
}

/** Records the reads that are particular to Maven goals, and decides which plugins stay loaded. */
function review(
  { step: { reads, job }, options }: JobContext<DelegateOptions>,
  asked: ValueReads,
  loaded: LoadedPlugins,
): void {
  const isPrivate = (name: string): boolean => reads.offer.withheld.has(name);
  const mayStay =
    asked.allVariables === undefined &&
    ![...asked.variables].map(VALUE.variable).some(isPrivate) &&
    ![...asked.properties].map(VALUE.property).some(isPrivate);
  for (const id of Object.keys(options.plugins)) {
    const earlier = loaded.asked.get(id);
    for (const name of earlier?.variables ?? []) asked.variables.add(name);
    for (const name of earlier?.properties ?? []) asked.properties.add(name);
    loaded.asked.delete(id);
    if (!mayStay || !options.stateless.includes(id)) continue;
    loaded.stale.delete(id);
    loaded.asked.set(id, { variables: new Set(asked.variables), properties: new Set(asked.properties) });
  }

  // Plugins get these parts straight from the model, where no read is observed, so they always count.
  for (const part of ["finalName", "resources", "testResources"]) reads.value(VALUE.state(job.module, part));
  const prefix = VALUE.state(job.module, PART.property(""));
  // A step that cannot be observed is taken to have read every variable.
  const isBlind = asked.allVariables !== undefined;
  const isListed = isBlind || asked.listed.has("project");
  if (isListed) reads.values(prefix);
  else reads.valuesAmong(prefix, asked.properties);
  for (const [property, names] of Object.entries(options.holders))
    for (const name of isListed || asked.properties.has(property) ? names : []) reads.value(name);

  if (!options.isTrimmed) return;
  for (const name of asked.properties) reads.value(VALUE.pomProperty(name));
  for (const { id } of options.projects) {
    if (isBlind) reads.value(VALUE.pom(id));
    // A plugin may have copied them, one by one, into another table that it then listed.
    else if (asked.listed.size > 0) reads.value(VALUE.pomProperties(id));
  }
}

/** Copies a plugin's jar that this build made into the library cache, as its class loader outlives the step's files. */
function withCachedFile(
  node: DependencyEntry,
  { step, root, guard }: JobContext<DelegateOptions>,
): DependencyEntry {
  const { file } = node;
  if (file === undefined || !isWithin(file, root) || !statIfPresent(file)?.isFile()) return node;
  const real = guard.read(file);
  step.reads.add(`content ${below(root, real)}`);
  return { ...node, file: step.libraries.admit(real, { digest: hashFileSync(real), name: basename(file) }) };
}
