import { MAIN } from "../../job/job.ts";
import { projectPath, VIRTUAL_BASE } from "../../job/virtual.ts";
import { Declined, valueOfName } from "../../lifecycle/expressions.ts";
import type { LayerKind } from "../../lifecycle/hints.ts";
import { PHASE_INDEX } from "../../lifecycle/phases.ts";
import { consumerPomFor } from "../../lifecycle/publishing.ts";
import { requireInRoot } from "../../lifecycle/root.ts";
import { librariesAmong, type StepSpec } from "../../lifecycle/step-spec.ts";
import { sharedToolchainOf } from "../../toolchains/choose.ts";
import { declined, type GoalExecution, type GoalPlanner, nothingToDo } from "../planning.ts";
import { defaultExcludesOf, isAtLeast } from "../versions.ts";
import { deferredText, NestedParameters } from "./nested-parameters.ts";
import {
  type AdoptOptions,
  type MavenDescriptor,
  type PackOptions,
  parseOutputTime,
  type Timestamp,
} from "./options.ts";
import { planManifest } from "./plan-manifest.ts";
import { JAR_VERSIONS } from "./versions.ts";

const OF_ARCHIVE = [
  ...["manifest", "manifestEntries", "manifestSections", "manifestFile"],
  ...["addMavenDescriptor", "compress", "forced", "index"],
];
const TIME_PROPERTY = "project.build.outputTimestamp";
/**
 * Old versions write the time of the build into pom.properties. This rule writes the fixed time of the jar's
 * entries.
 */
const DATE_COMMENT = "#Fri Feb 01 00:00:00 UTC 1980";
const JDK_THAT_SORTS_PROPERTIES = 18;
/** A pattern that can match no class, and nothing else that a compile looks at. */
const OF_OTHER_FILES = /\.(html|xml|properties|txt|md|json|ya?ml|java)$/;

export const planJar: GoalPlanner = async (execution) => {
  const { plan, goal, parameters } = execution;
  const isTest = goal.mojo.goal === "test-jar";
  const defaultExcludes = defaultExcludesOf(execution, JAR_VERSIONS);
  if (parameters.flag("skip")) return nothingToDo("it is skipped");
  parameters.ignore("forceCreation");
  if (isAtLeast(execution, "3.4.3") && sharedToolchainOf(plan))
    return declined("its manifest names the JDK of a toolchain");
  if (parameters.flag("useDefaultManifestFile")) return declined("it sets <useDefaultManifestFile>");
  if (!parameters.flag("attach", true)) return declined("it does not attach its jar");
  const archive = new NestedParameters(execution, parameters.element("archive"), OF_ARCHIVE);
  if (archive.flag("index")) return declined("it sets <index> in <archive>");

  const classifier = parameters.text("classifier") ?? (isTest ? "tests" : "");
  if (!/^[\w.+-]*$/.test(classifier) || (classifier === "" && (isTest || parameters.isSet("classifier"))))
    return declined(`it has the classifier "${classifier}"`);
  const made = classifier === "" ? MAIN : `${classifier}.jar`;
  const earlier = plan.goals.filter((one) => one.goal.gav.artifactId === goal.gav.artifactId);
  if (
    plan.layers.some(
      ({ target, sets }) => sets?.includes(made) && earlier.some((one) => one.target === target),
    )
  )
    return declined("an earlier execution makes the same artifact");

  const classes = parameters.path(isTest ? "testClassesDirectory" : "classesDirectory") ?? "";
  const output = parameters.path("outputDirectory") ?? "";
  if ([output, plan.folders.directory].some((path) => projectPath(path) === undefined))
    return declined("it writes outside the project");
  const [includes = [], excludes = []] = ["includes", "excludes"].map((name) => parameters.list(name));
  const followsModel = !parameters.isSet("finalName");
  const finalName = followsModel
    ? deferredText(execution, plan.module.model.build?.finalName)
    : parameters.text("finalName");
  if (!finalName || finalName.includes("/")) return declined("its <finalName> is no plain name");

  const options: PackOptions = {
    classes,
    includes,
    excludes: [...(excludes.length > 0 ? excludes : ["**/package.html"]), ...defaultExcludes],
    output,
    finalName,
    followsModel,
    classifier,
    type: isTest ? "test-jar" : "jar",
    skipsIfEmpty: parameters.flag("skipIfEmpty"),
    guardsMain: classifier === "" && isAtLeast(execution, "3.0.0"),
    compress: archive.flag("compress", true),
    descriptor: archive.flag("addMavenDescriptor", true) ? await descriptorOf(execution) : undefined,
    manifest: await planManifest(execution, archive),
    timestamp: timestampOf(execution),
    manner: {
      manifestFirst: isAtLeast(execution, "3.0.0") && !isAtLeast(execution, "3.2.1"),
      roundsUp: !isAtLeast(execution, "3.3.0"),
      keepsModes: isAtLeast(execution, "3.4.0") ? "always" : "untimed",
      knowsModules: isAtLeast(execution, "3.1.2"),
    },
  };
  const { manifest } = options;
  const read = [classes, ...(manifest.file ? [manifest.file] : [])];
  for (const path of read) requireInRoot(plan, path);
  if (read.some((path) => path.startsWith(VIRTUAL_BASE) && projectPath(path) === undefined))
    return declined("it reads outside the project");

  const isMain = classifier === "";
  const isUsual = classes === plan.folders.outputDirectory;

  // Any goal may have filled a folder of the user's own choice.
  const ofClasses: LayerKind[] = isUsual
    ? ["main"]
    : classes === plan.folders.testOutputDirectory
      ? ["main", "test"]
      : ["main", "test", "artifact"];
  if (isMain && goal.stage > PHASE_INDEX.package) return declined("it makes the main jar after `package`");

  const holdsAll =
    isUsual && includes.length === 0 && excludes.every((pattern) => OF_OTHER_FILES.test(pattern));
  const showsSame = holdsAll && !plan.layers.some(({ isVersioned }) => isVersioned);
  const step: StepSpec = {
    type: "jar",
    options,
    libraries: librariesAmong([options.descriptor?.pom]),
    after: plan.layersOf(...ofClasses),
    layer: { kind: isMain ? "main" : "artifact", sets: [made], keepsClasses: !isMain || showsSame },
  };
  const ready = plan.context.readyJars?.get(plan.module.gav.artifactId);
  if (ready === undefined) return { kind: "steps", steps: [step] };
  const adopted: AdoptOptions = {
    from: `${plan.scope.basedir}/${ready}`,
    file: `${output}/${finalName}.jar`,
  };
  const layer = { kind: "main", sets: [MAIN], keepsClasses: false } as const;
  return {
    kind: "steps",
    steps: [{ name: "artifact", type: "adopt-jar", options: adopted, after: [], layer }],
  };
};

async function descriptorOf(execution: GoalExecution): Promise<MavenDescriptor> {
  const { plan } = execution;
  const { groupId, artifactId, version } = plan.module.gav;
  if (!/^[\w.+~-]+$/.test(version))
    throw new Declined(`the version ${version} needs escapes in pom.properties`);
  const lines = [`groupId=${groupId}`, `artifactId=${artifactId}`, `version=${version}`];
  if (isAtLeast(execution, "3.2.0") || plan.context.session.javaVersion() >= JDK_THAT_SORTS_PROPERTIES)
    lines.sort();
  return {
    folder: `META-INF/maven/${groupId}/${artifactId}`,
    pom: (await consumerPomFor(plan)) ?? plan.pom,
    propertiesFile: `${plan.folders.directory}/maven-archiver/pom.properties`,
    properties: [...commentsOf(execution), ...lines, ""].join("\n"),
  };
}

function commentsOf(execution: GoalExecution): string[] {
  if (isAtLeast(execution, "3.1.2")) return [];
  if (isAtLeast(execution, "3.0.2"))
    return [`#Created by Apache Maven ${execution.plan.context.session.release}`];
  return [`#Generated by ${isAtLeast(execution, "2.6") ? "Apache " : ""}Maven`, DATE_COMMENT];
}

function timestampOf(execution: GoalExecution): Timestamp | undefined {
  const { plan, parameters } = execution;
  if (!parameters.has("outputTimestamp")) return undefined;
  const { facts } = plan.scope;
  const written = parameters.element("outputTimestamp")?.text;
  const text = deferredText(execution, written ?? valueOfName(plan.scope, TIME_PROPERTY));
  const isGiven =
    written !== undefined || (facts.user(TIME_PROPERTY) ?? facts.system(TIME_PROPERTY)) !== undefined;
  const otherwise = isAtLeast(execution, "3.5.0") ? facts.system("env.SOURCE_DATE_EPOCH") : undefined;
  const isDeferred = (time: string): boolean =>
    /bygg\.virtual/.test(time) || (plan.delegated.length > 0 && time.includes("${"));
  const odd = [text, otherwise].find(
    (time) => time && !isDeferred(time) && Number.isNaN(parseOutputTime(time)),
  );
  if (odd !== undefined) throw new Declined(`it has the unusual output timestamp "${odd}"`);
  const isSettled = text !== undefined && !Number.isNaN(parseOutputTime(text) ?? NaN);
  return {
    text,
    property: isGiven ? undefined : TIME_PROPERTY,
    otherwise: isSettled ? undefined : otherwise,
  };
}
