import type { MavenDependency, MavenInput } from "./maven.ts";
import type { Builder, CommonOptions } from "./types.ts";

/** A jar or a folder of classes: a reference, such as `lib/*.jar`, or one output of a target. */
export type JavaLibrary = string | { readonly target: string; readonly output: string } | MavenInput;

/** Declares a target that copies Maven libraries beside a jar, whose Class-Path needs them. Returns their folder. */
export function copyBeside(
  b: Builder,
  target: string,
  jar: string,
  libraries: MavenInput,
  options?: Pick<CommonOptions, "cacheable" | "timeout">,
): string {
  const folder = `${jar.replace(/\.jar$/, "")}-lib`;
  b.target(target, {
    ...options,
    action: "bygg:copy",
    inputs: [{ ...libraries, at: "jars" }],
    outputs: [folder],
    options: { flatten: true, folder: true },
  });
  return folder;
}

export function isMaven(library: JavaLibrary): library is MavenInput {
  return typeof library !== "string" && "maven" in library;
}

export function isPackaged(dependency: MavenDependency): boolean {
  return !Array.isArray(dependency) || dependency.length === 1 || dependency.includes("package");
}

/** Joins a module's own dependencies with the run-time ones that it inherits. An artifact's first mention wins. */
export function joinDependencies(
  own: readonly MavenDependency[],
  inherited: readonly MavenInput[],
): MavenDependency[] {
  const passedOn = inherited.flatMap(({ maven }) => maven).filter(isPackaged);
  const nameOf = (dependency: MavenDependency): string =>
    (typeof dependency === "string" ? dependency : dependency[0]).replace(/^([^:]+:.+):[^:]+$/, "$1");
  const all = [...own, ...passedOn];
  return all.filter((dependency, i) => all.findIndex((other) => nameOf(other) === nameOf(dependency)) === i);
}

function referenceTo(library: JavaLibrary): string {
  if (isMaven(library)) return `maven:${library.classpath ?? "package"}`;
  return typeof library === "string" ? library : library.output;
}

/** An exclusion such as `!lib/old.jar` narrows other references and is no library itself. */
export function referencesTo(libraries: readonly JavaLibrary[]): string[] {
  return libraries.map(referenceTo).filter((reference) => !reference.startsWith("!"));
}

/** Removes repeated libraries. Each keeps its first position, which is the one that counts on a classpath. */
export function distinct(libraries: readonly JavaLibrary[]): JavaLibrary[] {
  return [...new Map(libraries.map((library) => [referenceTo(library), library])).values()];
}
