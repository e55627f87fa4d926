import { dirname, resolve } from "node:path";
import { suggest } from "../core/suggest.ts";
import { displayPath } from "../files/display-path.ts";
import type { Dependency, Model } from "../maven/model/types.ts";
import { dependencyAt } from "../maven/project/catalog.ts";
import { BINDING } from "../maven/repository/sources.ts";
import { scopeOf } from "../maven/resolver/rules.ts";
import { type Definition, TargetError } from "./definition.ts";
import type { ArtifactInput } from "./inputs.ts";

/** Expresses a build file's Maven options as a POM, so that settings, profiles and imports apply as usual. */
export function modelOfOptions({ maven = {}, file }: Definition): Model {
  const { repositories = [], catalog = {}, boms = [] } = maven;
  const at = displayPath(file);
  const bound = repositories.flatMap(({ id, only }) =>
    only ? [[BINDING + id, only.join(" ")] as const] : [],
  );
  return {
    at,
    packaging: "pom",
    properties: Object.fromEntries(bound),
    repositories: repositories.map(({ id, url, snapshots = true }) => ({
      id,
      url: repositoryUrlOf(url, file),
      layout: "default",
      snapshots: { enabled: String(snapshots) },
    })),
    dependencyManagement: {
      dependencies: [
        ...Object.values(catalog).map((entry) => dependencyAt(entry, at)),
        ...boms.map((bom) => ({ ...dependencyAt(bom, at), type: "pom", scope: "import" })),
      ],
    },
  };
}

/** Returns the URL of a repository, which a build file may give as a path. */
export function repositoryUrlOf(written: string, file: string): string {
  return /^[\w+]+:/.test(written) ? written : `file://${resolve(dirname(file), written)}`;
}

export function pomDependencyOf(
  { maven, file }: Definition,
  { coordinate, flags, transitive }: ArtifactInput["dependencies"][number],
): Dependency {
  const catalog = new Map(Object.entries(maven?.catalog ?? {}));
  const full = catalog.get(coordinate) ?? coordinate;
  if (!/^[\w.-]+:[\w.-]+(:[^:;\s]+){0,3}$/.test(full)) {
    const advice =
      suggest(coordinate, catalog.keys()) || "; write group:artifact[:type[:classifier]]:version";
    throw new TargetError(
      `needs ${JSON.stringify(coordinate)}, which is no coordinate or name in the catalog${advice}`,
    );
  }
  const exclusions = transitive ? undefined : [{ groupId: "*", artifactId: "*" }];
  return {
    ...dependencyAt(full, displayPath(file)),
    scope: flags.length === 0 ? "compile" : scopeOf(flags),
    exclusions,
  };
}
