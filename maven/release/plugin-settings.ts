import type { Gav } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import type { Module } from "../project/reactor.ts";
import { textOf } from "../xml/element.ts";

/* A project that releases with Maven's release plugin has said there what a release needs, such as a profile that signs. */

export interface PluginSettings {
  readonly profiles: readonly string[];
  /** Each is `NAME=VALUE`. */
  readonly definitions: readonly string[];
  /** Every module gets the top POM's version. */
  readonly sharesVersion: boolean;
  /** The goals that the plugin would run and bygg does not. */
  readonly otherGoals: readonly string[];
  tagFor(version: string): string;
}

const ARGUMENT =
  /(?:-P|--activate-profiles)[\s=]*(?<profiles>\S+)|(?:-D|--define)\s*(?<definition>[^\s"']+)(?!\S)|(?<other>\S+)/g;
/** These change no result. Parents commonly pass on `${arguments}`, which is usually not set. */
const HARMLESS = /^(-[BeqV]|-ntp|--(batch-mode|errors|quiet|show-version|no-transfer-progress)|\$\{[^}]*\})$/;
const USUAL_GOALS = ["clean", "verify", "install", "deploy"];

export function pluginSettingsOf({ gav, model }: Module): PluginSettings {
  const { plugins = [], pluginManagement } = model.build ?? {};
  const plugin = [...plugins, ...(pluginManagement?.plugins ?? [])].find(
    ({ artifactId }) => artifactId === "maven-release-plugin",
  );
  const setting = (name: string): string | undefined =>
    textOf(plugin?.configuration, name) ?? model.properties?.[name];
  const listed = (text = ""): string[] => text.split(/[\s,]+/).filter(Boolean);
  const [profiles, definitions]: [string[], string[]] = [listed(setting("releaseProfiles")), []];
  // Before version 3 the plugin turned on the super POM's profile for sources and javadoc, unless told otherwise.
  const isOld = plugin?.configuration !== undefined && plugin.version?.startsWith("2.");
  if ((setting("useReleaseProfile") ?? String(isOld)) === "true") definitions.push("performRelease=true");
  for (const { groups = {} } of (plugin && setting("arguments"))?.matchAll(ARGUMENT) ?? []) {
    profiles.push(...listed(groups.profiles));
    if (groups.definition) definitions.push(groups.definition);
    if (groups.other && !HARMLESS.test(groups.other))
      throw new ModelError(
        model.at,
        `the release plugin's <arguments> have ${groups.other}, and bygg follows only -P and -D without quotes; move it to a profile`,
      );
  }
  const goals = ["goals", "preparationGoals", "completionGoals"].flatMap((name) =>
    listed(textOf(plugin?.configuration, name)),
  );
  return {
    profiles,
    definitions,
    sharesVersion: setting("autoVersionSubmodules") === "true",
    otherGoals: goals.filter((goal) => !USUAL_GOALS.includes(goal)),
    tagFor: (version) =>
      (setting("tagNameFormat") ?? "@{artifactId}-@{version}")
        .replaceAll(gav.version, version)
        .replace(
          /@\{(?:project\.)?(groupId|artifactId|version)\}/g,
          (_, name: keyof Gav) => ({ ...gav, version })[name],
        ),
  };
}
