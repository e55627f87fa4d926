import semver from "semver";
import { configures } from "../model/configured.ts";
import type { ModelEnvironment } from "../model/model-source.ts";
import { type Model, type Plugin, type PluginExecution, pluginKeyOf } from "../model/types.ts";
import { childOf, type Element, isTrue, leafElement } from "../xml/element.ts";

/*
 * GraalVM's plugin is an extension in every project that Spring Boot's parent gives it to. Unless its agent is on, all
 * that it does by itself is to have JUnit note the ids of the tests, so that is done here.
 */

export const NATIVE_IMAGE = "org.graalvm.buildtools:native-maven-plugin";
const FOLLOWED = "0.9.28 - 1.1.2";
const TRACKING = "junit.platform.listeners.uid.tracking";

/** The extension, if `withTestTracking` does all of its work. */
export function imitatedNativeImage({ build }: Model, facts: ModelEnvironment): Plugin | undefined {
  const plugin = build?.plugins?.find((one) => pluginKeyOf(one) === NATIVE_IMAGE);
  if (!plugin || !isTrue(plugin.extensions, false) || !semver.satisfies(plugin.version ?? "", FOLLOWED))
    return undefined;
  const agent = facts.user("agent") ?? facts.system("agent");
  return (agent === undefined ? configures(plugin, /^agent$/) : agent !== "false") ? undefined : plugin;
}

export function withTestTracking(model: Model, facts: ModelEnvironment): Model {
  const { version } = imitatedNativeImage(model, facts) ?? {};
  if (version === undefined || !model.build) return model;
  const runners = ["maven-surefire-plugin"];
  if (semver.gte(version, "0.11.0")) runners.push("maven-failsafe-plugin");
  const properties = [
    leafElement(`${TRACKING}.enabled`, "true"),
    leafElement(`${TRACKING}.output.dir`, `${model.build.directory}/test-ids`),
  ];
  const tracking = (execution: PluginExecution): PluginExecution => {
    const { configuration = leafElement("configuration") } = execution;
    const given = childOf(configuration, "systemProperties") ?? leafElement("systemProperties");
    return { ...execution, configuration: withChild(configuration, properties.reduce(withChild, given)) };
  };
  const plugins = model.build.plugins?.map((plugin) =>
    runners.includes(plugin.artifactId ?? "")
      ? { ...plugin, executions: plugin.executions?.map(tracking) }
      : plugin,
  );
  return { ...model, build: { ...model.build, plugins } };
}

function withChild(parent: Element, child: Element): Element {
  return { ...parent, children: [...parent.children.filter(({ name }) => name !== child.name), child] };
}
