import { MAIN } from "../../job/job.ts";
import { type Descriptor, type Packing, parseOutputTime, type Timestamp } from "./options.ts";
import { projectPath, VIRTUAL_BASE } from "../../job/virtual.ts";
import { Declined, lookUp } from "../../lifecycle/expressions.ts";
import { STAGE } from "../../lifecycle/phases.ts";
import { consumerPomFor } from "../../lifecycle/publishing.ts";
import { requireInRoot } from "../../lifecycle/root.ts";
import type { Kind } from "../../lifecycle/traits.ts";
import { MAVEN_VERSION } from "../../model/defaults.ts";
import { manifestOf } from "./plan-manifest.ts";
import { type Execution, isAtLeast, type Native, NativeDraft } from "../planning.ts";
import { lateText, Settings } from "./settings.ts";
import { defaultExcludesOf, JAR_VERSIONS } from "../versions.ts";

const OF_ARCHIVE = [
  ...["manifest", "manifestEntries", "manifestSections", "manifestFile"],
  ...["addMavenDescriptor", "compress", "forced", "index"],
];
const TIME_PROPERTY = "project.build.outputTimestamp";
/** Old versions write the time of the build here. This is that of the entries. */
const DATE_COMMENT = "#Fri Feb 01 00:00:00 UTC 1980";
const JDK_THAT_SORTS_PROPERTIES = 18;
/** A pattern that can match no class, and nothing else that a compile looks at. */
const OF_OTHER_FILES = /\.(html|xml|properties|txt|md|json|ya?ml|java)$/;

export const jar: Native = (execution) => planJar(execution, false);
export const testJar: Native = (execution) => planJar(execution, true);

async function planJar(execution: Execution, isTest: boolean): ReturnType<Native> {
  const { plan, parameters } = execution;
  const defaultExcludes = defaultExcludesOf(execution, JAR_VERSIONS);
  if (parameters.flag("skip")) return "it is skipped";
  parameters.ignore("forceCreation");
  if (parameters.flag("useDefaultManifestFile")) throw new Declined("it sets <useDefaultManifestFile>");
  if (!parameters.flag("attach", true)) throw new Declined("it does not attach its jar");
  const archive = new Settings(execution, parameters.element("archive"), OF_ARCHIVE);
  if (archive.flag("index")) throw new Declined("it sets <index> in <archive>");

  const classifier = parameters.text("classifier") ?? (isTest ? "tests" : "");
  if (!/^[\w.+-]*$/.test(classifier) || (classifier === "" && (isTest || parameters.isSet("classifier"))))
    throw new Declined(`it has the classifier "${classifier}"`);
  const made = classifier === "" ? MAIN : `${classifier}.jar`;
  const isMadeBy = (target: string | undefined): boolean =>
    plan.layers.some((layer) => layer.target === target && layer.sets?.includes(made));
  if (
    plan.ways.some(
      ({ goal, target }) => goal.gav.artifactId === execution.goal.gav.artifactId && isMadeBy(target),
    )
  )
    throw new Declined("an earlier execution makes the same artifact");

  const classes = parameters.path(isTest ? "testClassesDirectory" : "classesDirectory") ?? "";
  const output = parameters.path("outputDirectory") ?? "";
  if ([output, plan.folders.directory].some((path) => projectPath(path) === undefined))
    throw new Declined("it writes outside the project");
  const [includes = [], excludes = []] = ["includes", "excludes"].map((name) => parameters.list(name));
  const followsModel = !parameters.isSet("finalName");
  const finalName = followsModel
    ? lateText(execution, plan.module.model.build?.finalName)
    : parameters.text("finalName");
  if (!finalName || finalName.includes("/")) throw new Declined("its <finalName> is no plain name");

  const options: Packing = {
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
    manifest: await manifestOf(execution, archive),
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
    throw new Declined("it reads outside the project");

  const isMain = classifier === "";
  const isUsual = classes === plan.folders.outputDirectory;

  // Any goal may have filled a folder of the user's own choice.
  const ofClasses: Kind[] = isUsual
    ? ["main"]
    : classes === plan.folders.testOutputDirectory
      ? ["main", "test"]
      : ["main", "test", "artifact"];
  if (isMain && execution.goal.stage > STAGE.package)
    throw new Declined("it makes the main jar after `package`");

  return async () => {
    const draft = new NativeDraft(execution);
    draft.after(draft.earlier(ofClasses));
    const holdsAll =
      isUsual && includes.length === 0 && excludes.every((pattern) => OF_OTHER_FILES.test(pattern));
    draft.add(
      isTest ? "test-jar" : "jar",
      { rule: "jar", options },
      {
        kind: isMain ? "main" : "artifact",
        sets: [made],
        keepsClasses: !isMain || holdsAll,
      },
    );
  };
}

async function descriptorOf(execution: Execution): Promise<Descriptor> {
  const { plan } = execution;
  const { groupId, artifactId, version } = plan.module.gav;
  if (!/^[\w.+~-]+$/.test(version))
    throw new Declined(`the version ${version} needs escapes in pom.properties`);
  const lines = [`groupId=${groupId}`, `artifactId=${artifactId}`, `version=${version}`];
  if (isAtLeast(execution, "3.2.0") || plan.site.session.javaVersion() >= JDK_THAT_SORTS_PROPERTIES)
    lines.sort();
  return {
    folder: `META-INF/maven/${groupId}/${artifactId}`,
    pom: (await consumerPomFor(plan)) ?? plan.pom,
    propertiesFile: `${plan.folders.directory}/maven-archiver/pom.properties`,
    properties: [...commentsOf(execution), ...lines, ""].join("\n"),
  };
}

function commentsOf(execution: Execution): string[] {
  if (isAtLeast(execution, "3.1.2")) return [];
  if (isAtLeast(execution, "3.0.2")) return [`#Created by Apache Maven ${MAVEN_VERSION}`];
  return [`#Generated by ${isAtLeast(execution, "2.6") ? "Apache " : ""}Maven`, DATE_COMMENT];
}

function timestampOf(execution: Execution): Timestamp | undefined {
  const { plan, parameters } = execution;
  if (!parameters.has("outputTimestamp")) return undefined;
  const { facts } = plan.scope;
  const written = parameters.element("outputTimestamp")?.text;
  const text = lateText(execution, written ?? lookUp(plan.scope, TIME_PROPERTY));
  const isGiven =
    written !== undefined || (facts.user(TIME_PROPERTY) ?? facts.system(TIME_PROPERTY)) !== undefined;
  const otherwise = isAtLeast(execution, "3.5.0") ? facts.system("env.SOURCE_DATE_EPOCH") : undefined;
  const isLate = (time: string): boolean =>
    /bygg\.virtual/.test(time) || (plan.opaque.length > 0 && time.includes("${"));
  const odd = [text, otherwise].find((time) => time && !isLate(time) && Number.isNaN(parseOutputTime(time)));
  if (odd !== undefined) throw new Declined(`it has the unusual output timestamp "${odd}"`);
  const isSettled = text !== undefined && !Number.isNaN(parseOutputTime(text) ?? NaN);
  return {
    text,
    property: isGiven ? undefined : TIME_PROPERTY,
    otherwise: isSettled ? undefined : otherwise,
  };
}
