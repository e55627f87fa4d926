import type { LifecycleBindings } from "../model/defaults.ts";
import { childOf, childrenOf, type Element, isTrue, textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";

/* What the jar of a plugin or an extension says about itself. */

export interface Parameter {
  readonly name: string;
  readonly alias?: string;
  /** What it is if the POM does not set it, usually `${a.property}`. */
  readonly expression?: string;
  readonly fallback?: string;
}

export interface Mojo {
  readonly goal: string;
  readonly phase?: string;
  readonly aggregator: boolean;
  /** The goal needs the files of the classpath `resolves`, and only the list of the classpath `collects`. */
  readonly resolves?: string;
  readonly collects?: string;
  readonly forks: { readonly phase?: string; readonly goal?: string; readonly lifecycle?: string };
  readonly parameters: readonly Parameter[];
}

/** How an extension says that artifacts of a type are stored. */
export interface ArtifactHandler {
  readonly extension: string;
  readonly onClasspath: boolean;
}

export interface PluginJar {
  /** The prefix of the plugin's goals. Absent if the jar is no plugin. */
  readonly prefix?: string;
  /** Each is a minimum version or a range. */
  readonly requires: { readonly maven?: string; readonly java?: string };
  readonly mojos: readonly Mojo[];
  readonly packagings: Readonly<Record<string, LifecycleBindings>>;
  readonly handlers: Readonly<Record<string, ArtifactHandler>>;
}

export const DESCRIPTOR = "META-INF/maven/plugin.xml";
export const COMPONENTS = "META-INF/plexus/components.xml";

/** `read` gives an entry's content. `name` is for errors. */
export function readPluginJar(read: (entry: string) => Buffer | undefined, name: string): PluginJar {
  const xml = (entry: string): Element | undefined => {
    const bytes = read(entry);
    return bytes && parseXml(bytes, `${name}!/${entry}`);
  };
  const plugin = xml(DESCRIPTOR);
  const components = childrenOf(xml(COMPONENTS), "components");
  const having = <T>(
    role: string,
    extract: (configuration: Element | undefined, hint: string) => T,
  ): Record<string, T> =>
    Object.fromEntries(
      components
        .filter((component) => textOf(component, "role")?.endsWith(`.${role}`))
        .map((component) => {
          const hint = textOf(component, "role-hint") ?? "";
          return [hint, extract(childOf(component, "configuration"), hint)];
        }),
    );
  return {
    prefix: plugin && (textOf(plugin, "goalPrefix") ?? textOf(plugin, "artifactId")),
    requires: { maven: textOf(plugin, "requiredMavenVersion"), java: textOf(plugin, "requiredJavaVersion") },
    mojos: childrenOf(plugin, "mojos").map(mojoOf),
    packagings: having("LifecycleMapping", bindingsOf),
    handlers: having("ArtifactHandler", (configuration, hint) => ({
      extension: textOf(configuration, "extension") ?? hint,
      onClasspath: isTrue(textOf(configuration, "addedToClasspath"), false),
    })),
  };
}

function mojoOf(mojo: Element): Mojo {
  const configuration = childOf(mojo, "configuration");
  return {
    goal: textOf(mojo, "goal") ?? "",
    phase: textOf(mojo, "phase"),
    aggregator: isTrue(textOf(mojo, "aggregator"), false),
    resolves: textOf(mojo, "requiresDependencyResolution"),
    collects: textOf(mojo, "requiresDependencyCollection"),
    forks: {
      phase: textOf(mojo, "executePhase"),
      goal: textOf(mojo, "executeGoal"),
      lifecycle: textOf(mojo, "executeLifecycle"),
    },
    parameters: childrenOf(mojo, "parameters").map((parameter) => {
      const name = textOf(parameter, "name") ?? "";
      const fallback = childOf(configuration, name)?.attributes?.["default-value"];
      return { name, alias: textOf(parameter, "alias"), expression: textOf(configuration, name), fallback };
    }),
  };
}

function bindingsOf(configuration: Element | undefined): LifecycleBindings {
  const lifecycle = childrenOf(configuration, "lifecycles").find((one) => textOf(one, "id") === "default");
  return Object.fromEntries(
    childrenOf(lifecycle ?? configuration, "phases").map(({ name, text }) => [name, text]),
  );
}
