import { DEFAULT_PLUGIN_GROUP } from "../../maven/model/schema.ts";
import type { Model, Plugin, Repository } from "../../maven/model/types.ts";
import { TargetError } from "../definition.ts";
import { repositoryUrlOf } from "../maven-model.ts";
import { pluginConfiguration, textElements } from "./elements.ts";
import { type ProjectOptions, PUBLISHING } from "./options.ts";

const PLUGINS = {
  source: { version: "3.3.1", goal: "jar-no-fork" },
  javadoc: { version: "3.11.2", goal: "jar" },
  gpg: { version: "3.2.7", goal: "sign" },
} as const;

/** Adds what the option `publish` asks for. `file` is the build file. */
export function withPublishing(
  model: Model,
  { publish, group, version, name, ready }: ProjectOptions,
  siblings: readonly ProjectOptions[],
  file: string,
): Model {
  if (!publish) return model;
  if (group === undefined || version === undefined)
    throw new TargetError('is published, so it needs a "group" and a "version"');
  const hidden = siblings.find((sibling) => !sibling.publish);
  if (hidden) throw unpublishedError(hidden.name);

  const { repository, snapshotRepository, sources = true, javadoc, sign, provides, ...described } = publish;
  const destination = (given: typeof repository): Repository | undefined =>
    given && { id: given.id, url: repositoryUrlOf(given.url, file), layout: "default" };
  // The sources of a `java` module may use generated or bundled classes, which javadoc is not given.
  const additionalOptions = ready && "--ignore-source-errors";
  const added = [
    ...(sources ? [publishingPlugin("source", {})] : []),
    // The plugin's own footer would give the year of the jar's fixed date.
    ...(javadoc
      ? [publishingPlugin("javadoc", { doclint: "none", bottom: `${name} ${version}`, additionalOptions })]
      : []),
    ...(sign ? [publishingPlugin("gpg", { keyname: sign === true ? undefined : sign })] : []),
  ];
  return {
    ...model,
    name,
    ...described,
    isExtended: true,
    properties: { ...model.properties, ...(provides && { "bygg.supplies": provides.join(" ") }) },
    distributionManagement: {
      repository: destination(repository),
      snapshotRepository: destination(snapshotRepository),
    },
    build: { ...model.build, plugins: [...(model.build?.plugins ?? []), ...added] },
  };
}

export function unpublishedError(needed: string): TargetError {
  return new TargetError(`is published, and needs "${needed}", which is not; give that "publish" too`);
}

/** Binds a plugin to a phase after `package`, so that only a build which publishes needs the plugin. */
function publishingPlugin(
  name: keyof typeof PLUGINS,
  settings: Readonly<Record<string, string | undefined>>,
): Plugin {
  const { version, goal } = PLUGINS[name];
  return {
    groupId: DEFAULT_PLUGIN_GROUP,
    artifactId: `maven-${name}-plugin`,
    version,
    executions: [{ id: "publish", phase: "verify", goals: [goal] }],
    configuration: pluginConfiguration(textElements(settings)),
  };
}

/** Returns the last phase to run for each project. Publishing a project also publishes those that it depends on. */
export function lastPhasesOf(
  asked: readonly { readonly options: ProjectOptions; readonly step: string }[],
  all: ReadonlyMap<string, ProjectOptions>,
): Map<string, string> {
  const limits = new Map([...all.keys()].map((name) => [name, "package"]));
  for (const phase of PUBLISHING) {
    const names = new Set(asked.filter(({ step }) => step === phase).map(({ options }) => options.name));
    for (const name of names) {
      limits.set(name, phase);
      for (const needed of all.get(name)?.deps ?? []) names.add(needed);
    }
  }
  return limits;
}
