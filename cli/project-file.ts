import { resolve } from "node:path";
import { UsageError } from "../core/errors.ts";
import { displayPath } from "../files/display-path.ts";
import { sight } from "../files/sight.ts";
import { isBuildFile, requireProjectFile } from "../buildfile/read/find.ts";
import { Checkout } from "../client/checkout.ts";
import { openHome } from "../client/environment.ts";
import type { LocatedProject } from "../client/request.ts";
import { checkoutOfPom } from "../maven/command-line/checkout.ts";
import { pomIn } from "../maven/project/pom-file.ts";

export interface ProjectFlags {
  readonly directory: string;
  readonly file?: string;
}

/** The POM that `-f` names, else the nearest build file or POM. */
export function projectFileOf({ directory, file: named }: ProjectFlags): string {
  if (named === undefined) return requireProjectFile(directory);
  const path = resolve(directory, named);
  const file = sight.kindAt(path) === "folder" ? pomIn(path) : path;
  if (sight.kindAt(file) !== "absent") return sight.realPath(file);
  throw new UsageError(`there is no POM at ${displayPath(file)}`);
}

/** For a command that only a Maven project has. */
export function pomOf(options: ProjectFlags): string {
  const file = projectFileOf(options);
  if (!isBuildFile(file)) return file;
  throw new UsageError(
    "this project is built by its build file, and this command needs a POM; name one with -f",
  );
}

export function checkoutOf(home: string, file: string): Checkout {
  return isBuildFile(file) ? new Checkout(home, file) : checkoutOfPom(home, file);
}

export function locateProject(options: ProjectFlags): LocatedProject {
  const [home, file] = [openHome(), projectFileOf(options)];
  return { file, checkout: checkoutOf(home, file) };
}
