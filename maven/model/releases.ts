import { getOrMake } from "../../core/maps.ts";
import { compareVersions } from "../version.ts";

/* How the releases of Maven differ in what they give a project. */

/** The release that bygg follows unless the project asks for another. */
export const MAVEN_VERSION = "3.9.16";

/** The name under which a model's environment gives the release. No `-D` of that name reaches it. */
export const RELEASE_FACT = "\0release";

/** The releases of one line resolve alike, and embed alike. All before 3.10 count as 3.9. */
export type MavenLine = "3.9" | "3.10" | "4";

/** Each release that changed the default versions of plugins, with the changes. */
const CHANGES: readonly (readonly [release: string, versions: string])[] = [
  [
    "3.5.4",
    "clean 2.5, compiler 3.1, deploy 2.7, ear 2.8, ejb 2.3, install 2.4, jar 2.4, plugin 3.2, rar 2.2, resources 2.6, " +
      "site 3.3, surefire 2.12.4, war 2.2, antrun 1.3, assembly 2.2-beta-5, dependency 2.8, release 2.5.3",
  ],
  [
    "3.9.0",
    "clean 3.2.0, compiler 3.10.1, deploy 3.0.0, ear 3.3.0, ejb 3.2.1, install 3.1.0, jar 3.3.0, plugin 3.7.1, " +
      "rar 3.0.0, resources 3.3.0, site 3.12.1, surefire 3.0.0-M8, war 3.3.2",
  ],
  ["3.9.1", "deploy 3.1.0, surefire 3.0.0"],
  [
    "3.9.3",
    "compiler 3.11.0, deploy 3.1.1, install 3.1.1, plugin 3.9.0, resources 3.3.1, surefire 3.1.2, war 3.4.0, " +
      "antrun 3.1.0, assembly 3.6.0, dependency 3.6.0, release 3.0.1",
  ],
  ["3.9.6", "surefire 3.2.2, dependency 3.6.1"],
  ["3.9.7", "compiler 3.13.0, jar 3.4.1, plugin 3.12.0, surefire 3.2.5"],
  ["3.9.8", "deploy 3.1.2, install 3.1.2, plugin 3.13.1, assembly 3.7.1, dependency 3.7.0"],
  [
    "3.9.13",
    "compiler 3.15.0, deploy 3.1.4, ear 3.4.0, ejb 3.3.0, install 3.1.4, jar 3.5.0, plugin 3.15.2, rar 3.1.0, " +
      "resources 3.4.0, surefire 3.5.4, war 3.5.1",
  ],
  [
    "3.10.0",
    "clean 3.5.0, compiler 3.16.0, deploy 3.2.0, install 3.2.0, jar 3.5.1, plugin 3.16.0, resources 3.5.0, " +
      "site 3.22.0, surefire 3.6.0",
  ],
  ["3.10.1", "surefire 3.6.1"],
];

const pluginVersions = new Map<string, Readonly<Record<string, string>>>();

export function isBefore(release: string, other: string): boolean {
  return compareVersions(release, other) < 0;
}

export function lineOf(release: string): MavenLine {
  const [major = 0, minor = 0] = release.split(".").map((part) => Number.parseInt(part));
  return major >= 4 ? "4" : minor >= 10 ? "3.10" : "3.9";
}

/** Whether bygg reads and checks POMs as this release does. Any other builds the project's models itself. */
export function isImitated(release: string): boolean {
  return /^[\d.]+$/.test(release) && !isBefore(release, "3.5.4") && !isBefore(MAVEN_VERSION, release);
}

/** The release that runs a project's plugins. One serves for all older ones, so that they share its JVMs. */
export function runtimeOf(release: string): string {
  return isBefore(release, MAVEN_VERSION) ? MAVEN_VERSION : release;
}

/** The default versions of plugins, by names such as `compiler`. */
export function pluginVersionsOf(release: string): Readonly<Record<string, string>> {
  return getOrMake(pluginVersions, release, () => {
    const changes = CHANGES.filter(([since], i) => i === 0 || !isBefore(release, since));
    return Object.fromEntries(
      changes.flatMap(([, versions]) =>
        versions.split(", ").map((pair) => pair.split(" ") as [string, string]),
      ),
    );
  });
}
