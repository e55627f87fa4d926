import { resolve } from "node:path";
import { parseJsonFile } from "../../core/json-file.ts";
import { displayPath } from "../../files/display-path.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { ModelError } from "../errors.ts";
import { fitsOnDisk } from "../fits.ts";
import type { ModelEnvironment } from "../model/model-source.ts";
import { type Dependency, managedIn, type Model } from "../model/types.ts";
import type { Session } from "../session.ts";
import { readerOf } from "./opt-in.ts";
import { catalog } from "./options.ts";

export const CATALOG = "bygg.catalog";

/** The catalogue that a POM names, by a path from `top`. */
export function catalogOf(model: Model, facts: ModelEnvironment, top: string): string | undefined {
  const written = readerOf(model, facts)("catalog");
  return written ? resolve(top, written) : undefined;
}

/** Adds the versions of a catalogue to what the POM manages, after its own. */
export function withCatalog(model: Model, top: string, { reader, facts }: Session): Model {
  const file = catalogOf(model, facts, top);
  if (file === undefined) return model;
  const listed = readCatalog(reader, file, model.at);
  return { ...model, dependencyManagement: { dependencies: [...managedIn(model), ...listed] } };
}

/** `at` is the place that names the catalogue, for errors. */
export function readCatalog(reader: InputRecorder, file: string, at: string | undefined): Dependency[] {
  const bytes = fitsOnDisk(file) && reader.kindAt(file) !== "folder" ? reader.content(file) : undefined;
  if (!bytes)
    throw new ModelError(
      at,
      `the property ${CATALOG} names ${displayPath(file)}, which does not exist as a file`,
    );
  const checked = parseJsonFile(catalog, bytes);
  if ("problem" in checked) throw new ModelError(`${displayPath(file)}:${checked.line}`, checked.problem);
  return Object.values(checked.value).map((entry) => dependencyAt(entry, displayPath(file)));
}

/** Parses `group:artifact[[:type[:classifier]]:version]`. */
export function dependencyAt(coordinate: string, at: string): Dependency {
  const [groupId, artifactId, ...rest] = coordinate.split(":");
  const version = rest.pop();
  const [type = "jar", classifier] = rest;
  return { groupId, artifactId, version, type, classifier, at };
}
