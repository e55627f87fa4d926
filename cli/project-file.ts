import { resolve } from "node:path";
import { isBuildFile, requireProjectFile } from "../buildfile/read/find.ts";
import { Checkout } from "../client/checkout.ts";
import { openHome } from "../client/environment.ts";
import type { LocatedProject } from "../client/request.ts";
import { UsageError } from "../core/errors.ts";
import { displayPath } from "../files/display-path.ts";
import { type InputRecorder, UNRECORDED } from "../files/input-recorder.ts";
import { checkoutOfPom } from "../maven/command-line/checkout.ts";
import { pomIn } from "../maven/project/pom-file.ts";

export interface ProjectFlags {
  readonly directory: string;
  readonly file?: string;
}

/** The POM that `-f` names, else the nearest build file or POM. */
export function projectFileOf(reader: InputRecorder, { directory, file: named }: ProjectFlags): string {
  if (named === undefined) return requireProjectFile(reader, directory);
  const path = resolve(directory, named);
  const file = reader.kindAt(path) === "folder" ? pomIn(reader, path) : path;
  if (reader.kindAt(file) !== "absent") return reader.realPath(file);
  throw new UsageError(`there is no POM at ${displayPath(file)}`);
}

/** For a command that only a Maven project has. */
export function pomOf(options: ProjectFlags): string {
  const file = projectFileOf(UNRECORDED, options);
  if (!isBuildFile(file)) return file;
  throw new UsageError(
    "this project is built by its build file, and this command needs a POM; name one with -f",
  );
}

export function checkoutOf(reader: InputRecorder, home: string, file: string): Checkout {
  return isBuildFile(file) ? new Checkout(home, file) : checkoutOfPom(reader, home, file);
}

export function locateProject(reader: InputRecorder, options: ProjectFlags): LocatedProject {
  const [home, file] = [openHome(), projectFileOf(reader, options)];
  return { file, checkout: checkoutOf(reader, home, file) };
}
