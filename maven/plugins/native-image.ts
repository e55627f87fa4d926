import semver from "semver";
import { configures } from "../model/configured.ts";
import type { ModelEnvironment } from "../model/model-source.ts";
import { type Model, type Plugin, pluginKeyOf } from "../model/types.ts";
import { childOf, type Element, isTrue } from "../xml/element.ts";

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
  const runners = [
    "maven-surefire-plugin",
    ...(semver.gte(version, "0.11.0") ? ["maven-failsafe-plugin"] : []),
  ];
  const properties = [
    { name: `${TRACKING}.enabled`, text: "true", children: [] },
    { name: `${TRACKING}.output.dir`, text: `${model.build.directory}/test-ids`, children: [] },
  ];
  const tracking = (configuration: Element = empty("configuration")): Element =>
    withChild(
      configuration,
      properties.reduce(withChild, childOf(configuration, "systemProperties") ?? empty("systemProperties")),
    );
  const plugins = model.build.plugins?.map((plugin) => {
    if (!runners.includes(plugin.artifactId ?? "")) return plugin;
    const executions = plugin.executions?.map((one) => ({
      ...one,
      configuration: tracking(one.configuration),
    }));
    return { ...plugin, executions };
  });
  return { ...model, build: { ...model.build, plugins } };
}

function empty(name: string): Element {
  return { name, text: "", children: [] };
}

function withChild(parent: Element, child: Element): Element {
  return { ...parent, children: [...parent.children.filter(({ name }) => name !== child.name), child] };
}
