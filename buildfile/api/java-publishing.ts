import type { JavaOptions } from "./java-options.ts";
import { isMaven, isPackaged, type JavaLibrary, joinDependencies } from "./libraries.ts";
import type { MavenDependency } from "./maven.ts";
import type { Builder, Input, Json } from "./types.ts";

/** What `java` has worked out about a module. */
interface ModuleParts {
  readonly jar: { readonly target: string; readonly output: string };
  readonly sources: readonly Input[];
  /** Its own Maven dependencies, and then those that it inherits. */
  readonly maven: readonly MavenDependency[];
}

/** Declares `NAME:install` and `NAME:deploy`, and the targets that hand the module's jar and sources to them. */
export function publishJava(b: Builder, name: string, options: JavaOptions, parts: ModuleParts): void {
  const { group, version, release, encoding, publish, dependsOn, cacheable, timeout } = options;
  const dir = `build/.java/${name}/published`;
  const inputs: Input[] = [{ ...parts.jar, at: `${dir}/ready.jar` }];
  if (publish?.sources !== false || publish.javadoc) {
    const sources = { target: `${name}:sources`, output: `${dir}/src/main/java` };
    b.target(sources.target, {
      ...{ dependsOn, cacheable, timeout },
      action: "bygg:sources",
      inputs: parts.sources,
      outputs: [sources.output],
      intermediate: true,
    });
    inputs.push(sources);
  }
  const step = {
    action: "bygg:project",
    options: {
      ...{ name, dir, group, version, release, publish: publish as Json },
      ...needsOf(name, options, parts.maven),
      ready: { jar: "ready.jar", encoding },
    },
  };
  b.target(`${name}:artifact`, { ...step, inputs });
  for (const phase of ["install", "deploy"]) b.target(`${name}:${phase}`, step);
}

/**
 * What the POM names. The rule resolves inherited dependencies as if they were the module's own, so the POM lists them
 * too, and a user gets the versions that the module was compiled with.
 */
function needsOf(
  name: string,
  { deps = [], classpath = [], libraries }: JavaOptions,
  maven: readonly MavenDependency[],
): { deps: string[]; dependencies: MavenDependency[] } {
  if (libraries === "bundle") return { deps: [], dependencies: maven.filter((one) => !isPackaged(one)) };
  const modules = deps.map((dep) => dep.name);
  const coordinates: string[] = [];
  for (const library of classpath.filter((one) => !isMaven(one))) {
    const [module, coordinate] = [moduleOf(library), coordinateOf(library)];
    if (module !== undefined) modules.push(module);
    else if (coordinate !== undefined) coordinates.push(coordinate);
    else
      throw new TypeError(
        `java "${name}": it is published, but no POM can name entry ${classpath.indexOf(library) + 1} of its ` +
          '"classpath"; list that library in "dependencies", or copy it in with libraries: "bundle"',
      );
  }
  // On the module's classpath, the entries of `classpath` come before the resolved dependencies.
  return { deps: [...new Set(modules)], dependencies: joinDependencies([...coordinates, ...maven], []) };
}

/** The module or project whose jar this is, as the `classpath` of a handle names it. */
function moduleOf(library: JavaLibrary): string | undefined {
  return typeof library === "object" && "target" in library
    ? /^(.+):(jar|package)$/.exec(library.target)?.[1]
    : undefined;
}

function coordinateOf(library: JavaLibrary): string | undefined {
  return typeof library === "string" ? /^mvn:([^;]+)(;transitive=true)?$/.exec(library)?.[1] : undefined;
}
