import { VIRTUAL } from "../../job/virtual.ts";
import { classpathOf } from "../../lifecycle/classpaths.ts";
import { Declined } from "../../lifecycle/expressions.ts";
import { PHASE_INDEX } from "../../lifecycle/phases.ts";
import { DEFAULT_PLUGIN_GROUP } from "../../model/schema.ts";
import { pluginKeyOf, valueOf } from "../../model/types.ts";
import { baseVersionOf, isSnapshot } from "../../version.ts";
import { childOf, type Element } from "../../xml/element.ts";
import type { GoalExecution } from "../planning.ts";
import { isAtLeast } from "../versions.ts";
import { deferredText, NestedParameters } from "./nested-parameters.ts";
import type { Attribute, ManifestPlan } from "./options.ts";

type Optional = readonly [name: string, value: string | undefined];

const KNOWN = [
  ...["mainClass", "packageName", "addDefaultSpecificationEntries", "addDefaultImplementationEntries"],
  ...["addClasspath", "classpathPrefix", "classpathLayoutType", "customClasspathLayout", "useUniqueVersions"],
  "addExtensions",
];
/** From this version the manifest says nothing of who built it. */
const ANONYMOUS = "3.1.2";
const FILE_NAME = "${artifactId}-${version}${dashClassifier?}.${extension}";
const LAYOUTS = new Map([
  ["simple", FILE_NAME],
  ["repository", `\${groupIdPath}/\${artifactId}/\${baseVersion}/${FILE_NAME}`],
]);
const NUMBER = "(0|[1-9]\\d{0,8})";
const PLAIN_VERSION = new RegExp(
  `^${NUMBER}(?:\\.${NUMBER}(?:\\.${NUMBER}(?:\\.[A-Za-z]+\\d*)?)?)?(?:-.+)?$`,
);
const RESERVED = new Set(
  `_ abstract assert boolean break byte case catch char class const continue default do double else enum extends
  false final finally float for goto if implements import instanceof int interface long native new null package
  private protected public return short static strictfp super switch synchronized this throw throws transient
  true try void volatile while`.split(/\s+/),
);

export async function planManifest(
  execution: GoalExecution,
  archive: NestedParameters,
): Promise<ManifestPlan> {
  const { parameters } = execution;
  const isAnonymous = isAtLeast(execution, ANONYMOUS);
  const known = isAnonymous ? [...KNOWN, "addDefaultEntries", "addBuildEnvironmentEntries"] : KNOWN;
  const settings = new NestedParameters(execution, archive.child("manifest"), known);
  for (const name of ["addExtensions", "addBuildEnvironmentEntries"])
    if (settings.flag(name)) throw new Declined(`it sets <${name}> in <manifest>`);

  const entries = attributesIn(execution, archive.child("manifestEntries"));
  const classpath = settings.flag("addClasspath") ? await classPathOf(execution, settings) : "";
  const ofPackage: Optional = ["Package", settings.text("packageName")];
  const offered: Optional[] = [
    ...(isAnonymous ? toolsOf(execution, settings) : [...builderOf(execution), ofPackage]),
    ["Class-Path", classpath || undefined],
    ...(settings.flag("addDefaultSpecificationEntries") ? specificationOf(execution) : []),
    ...(settings.flag("addDefaultImplementationEntries") ? implementationOf(execution) : []),
    ["Main-Class", settings.deferred("mainClass")],
    ...(isAnonymous ? [ofPackage] : []),
  ];
  // An entry of the POM replaces these where they stand. Any other standard attribute that it replaces is
  // left out, so the entry comes later.
  const staying = ["Class-Path", ...(isAnonymous ? [] : ["Archiver-Version", "Created-By"])];
  const standard = offered.flatMap(([name, value]): Attribute[] =>
    value === undefined || (entries.has(name) && !staying.includes(name)) ? [] : [[name, value.trim()]],
  );
  if (classpath && entries.has("Class-Path")) {
    if (!entries.get("Class-Path")) throw new Declined("its manifest has an empty Class-Path");
    const parts = [entries.get("Class-Path"), classpath];
    const isOwnLast = isAtLeast(execution, "3.0.2") && !isAnonymous;
    entries.set("Class-Path", (isOwnLast ? parts.toReversed() : parts).join(" "));
  }
  checkModuleName(execution, entries);

  const sections = (archive.child("manifestSections")?.children ?? []).map((element) => {
    const section = new NestedParameters(execution, element, ["name", "manifestEntries"]);
    const name = section.text("name");
    const attributes = [...attributesIn(execution, section.child("manifestEntries"))];
    if (!name || attributes.some(([key, value]) => !value || /^(name$|from)/i.test(key)))
      throw new Declined(
        "one of its <manifestSections> has no name, or an attribute that the plugin refuses",
      );
    return [name, attributes] as const;
  });
  if (sections.length > 0 && !isAtLeast(execution, "3.0.0"))
    throw new Declined("this version of its plugin has its own order for <manifestSections>");
  const file = archive.text("manifestFile");
  return {
    standard,
    entries: [...entries],
    sections,
    file: file ? parameters.resolve(file) : undefined,
    detectsMultiRelease: parameters.flag("detectMultiReleaseJar"),
  };
}

function attributesIn(execution: GoalExecution, element: Element | undefined): Map<string, string> {
  const attributes = new Map<string, string>();
  for (const { name, text, children, attributes: marks = {} } of element?.children ?? []) {
    const isPlain = /^[\w-]{1,70}$/.test(name) && children.length === 0 && !("implementation" in marks);
    const isTwice = [...attributes.keys()].some(
      (other) => other !== name && other.toLowerCase() === name.toLowerCase(),
    );
    if (!isPlain || isTwice || (name !== "Class-Path" && /^class-path$/i.test(name)))
      throw new Declined(`its manifest has the unusual entry <${name}>`);
    attributes.set(name, deferredText(execution, text)?.trim() ?? "");
  }
  return attributes;
}

function checkModuleName(execution: GoalExecution, entries: Map<string, string>): void {
  const key = "Automatic-Module-Name";
  const name = entries.get(key);
  if (name === "" && isAtLeast(execution, "3.5.0")) entries.delete(key);
  else if (name?.split(".").some((part) => !/^[A-Za-z_]\w*$/.test(part) || RESERVED.has(part)))
    throw new Declined(`its plugin must judge the ${key} "${name}"`);
}

function builderOf(execution: GoalExecution): Optional[] {
  return [
    ["Archiver-Version", isAtLeast(execution, "3.0.0") ? undefined : "Plexus Archiver"],
    ["Created-By", `Apache Maven ${execution.plan.context.session.release}`],
    ["Built-By", execution.plan.scope.facts.user("user.name") ?? VIRTUAL.user],
    ["Build-Jdk", "${java.version}"],
  ];
}

function toolsOf(execution: GoalExecution, settings: NestedParameters): Optional[] {
  if (!settings.flag("addDefaultEntries", true)) return [];
  const { version } = execution.goal.gav;
  const plugin = `Maven ${isAtLeast(execution, "3.2.1") ? "JAR" : "Jar"} Plugin ${version}`;
  return [
    ["Created-By", version === ANONYMOUS ? "Maven Archiver 3.4.0" : plugin],
    ["Java-Version", isAtLeast(execution, "3.5.0") ? releaseOf(execution) : undefined],
    ["Build-Jdk-Spec", "${java.specification.version}"],
  ];
}

/** The plugin reads the model alone, so neither an execution's configuration nor a `-D` counts. */
function releaseOf({ plan, parameters }: GoalExecution): string | undefined {
  const { build, properties } = plan.module.model;
  const compiler = [...(build?.plugins ?? []), ...(build?.pluginManagement?.plugins ?? [])].find(
    (plugin) => pluginKeyOf(plugin) === `${DEFAULT_PLUGIN_GROUP}:maven-compiler-plugin`,
  );
  const settingOf = (name: string): string | undefined => {
    const written = childOf(compiler?.configuration, name)?.text;
    // The plugin tells <release/> from <release></release>, which bygg's model does not.
    if (written === "" || written?.includes("${"))
      throw new Declined(`the compiler's <${name}> has no value`);
    if (written !== undefined) return written;
    const value = valueOf(properties, `maven.compiler.${name}`);
    parameters.assumed.set(`maven.compiler.${name}`, value ?? null);
    return value;
  };
  return (settingOf("release") ?? settingOf("target"))?.replace(/^1\.(?=[5-8]$)/, "");
}

function specificationOf(execution: GoalExecution): Optional[] {
  const { model, gav } = execution.plan.module;
  const [, major, minor = "0"] = PLAIN_VERSION.exec(gav.version) ?? [];
  const isShort = isAtLeast(execution, "3.0.0");
  if (isShort && major === undefined) throw new Declined(`it takes the version ${gav.version} apart`);
  return [
    ["Specification-Title", model.name ?? gav.artifactId],
    ["Specification-Version", isShort ? `${major}.${minor}` : gav.version],
    ["Specification-Vendor", model.organization && (model.organization.name ?? "")],
  ];
}

function implementationOf(execution: GoalExecution): Optional[] {
  const { model, gav } = execution.plan.module;
  const isOld = !isAtLeast(execution, ANONYMOUS);
  return [
    ["Implementation-Title", model.name ?? gav.artifactId],
    ["Implementation-Version", gav.version],
    ["Implementation-Vendor-Id", isOld ? gav.groupId : undefined],
    ["Implementation-Vendor", model.organization && (model.organization.name ?? "")],
    ["Implementation-URL", isOld && isAtLeast(execution, "2.6") ? model.url : undefined],
  ];
}

async function classPathOf({ plan, goal }: GoalExecution, settings: NestedParameters): Promise<string> {
  const type = settings.text("classpathLayoutType") ?? "simple";
  const layout = type === "custom" ? settings.child("customClasspathLayout")?.text : LAYOUTS.get(type);
  if (!layout) throw new Declined(`it has the classpath layout "${type}"`);
  const prefix = (settings.text("classpathPrefix") ?? "").replaceAll("\\", "/").replace(/(?<=[^/])$/, "/");
  const isUnique = type === "custom" || settings.flag("useUniqueVersions", true);
  const paths = (await classpathOf(plan, "runtime")).map(({ artifact, producer }) => {
    const { groupId, artifactId, version, classifier, extension } = artifact;
    if (producer && Math.min(goal.stage, plan.context.stage) < PHASE_INDEX.package)
      throw new Declined(`its Class-Path depends on whether ${artifactId} is packaged by then`);
    if (!producer && isUnique && isSnapshot(version))
      throw new Declined(`its Class-Path names one build of the snapshot ${artifactId}`);
    const dashClassifier = classifier && `-${classifier}`;
    const parts = {
      ...{ groupId, artifactId, extension, dashClassifier, "dashClassifier?": dashClassifier },
      version: isUnique ? version : baseVersionOf(version),
      baseVersion: baseVersionOf(version),
      groupIdPath: groupId.replaceAll(".", "/"),
    };
    // A custom layout writes $${…}, or Maven would fill the name in before the plugin sees it.
    const names = type === "custom" ? /\$?\$\{(?:artifact\.)?([^}]*)\}/g : /\$\{([^}]*)\}/g;
    const path = layout.replace(names, (whole, name: string) => {
      const part = valueOf(parts, name);
      if (part === undefined) throw new Declined(`its classpath layout uses ${whole}`);
      return part;
    });
    return prefix + path;
  });
  return paths.join(" ");
}
