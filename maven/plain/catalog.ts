import { dirname, resolve } from "node:path";
import { omit } from "../model/combine.ts";
import { managedIn, managementKeyOf, type Model } from "../model/types.ts";
import { CATALOG, readCatalog } from "../project/catalog.ts";
import type { Module } from "../project/reactor.ts";
import type { Session } from "../session.ts";
import { partsIn } from "../shorthand/merge.ts";

/** Adds the catalogue at `path` to dependency management, except what the POM, a parent or a mix-in manages. */
export function withCatalogWrittenOut(
  model: Model,
  path: string | undefined,
  { hierarchy }: Module,
  { reader, lockFile }: Session,
): Model {
  if (!path) return model;
  const properties = omit(model.properties ?? {}, CATALOG);
  const listed = readCatalog(reader, resolve(dirname(lockFile), path), model.at);
  const taken = new Set(partsIn(hierarchy).flatMap(({ pom }) => managedIn(pom.model).map(managementKeyOf)));
  const added = listed.filter((entry) => !taken.has(managementKeyOf(entry)));
  return { ...model, properties, dependencyManagement: { dependencies: [...managedIn(model), ...added] } };
}
