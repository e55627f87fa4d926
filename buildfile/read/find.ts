import { basename, dirname, join, resolve } from "node:path";
import { UsageError } from "../../core/errors.ts";
import { displayPath } from "../../files/display-path.ts";
import { sight } from "../../files/sight.ts";
import { JSON_POM, pomIn } from "../../maven/project/pom-file.ts";

export const CONFIG_FILE = "bygg.config.ts";
export const JSON_FILE = "bygg.json";
export const POM_FILE = "pom.xml";

export function isBuildFile(file: string): boolean {
  return [CONFIG_FILE, JSON_FILE].includes(basename(file));
}

export function buildFileIn(dir: string): string | undefined {
  const found = [CONFIG_FILE, JSON_FILE]
    .map((name) => join(dir, name))
    .filter((f) => sight.kindAt(f) === "file");
  if (found.length < 2) return found[0];
  throw new UsageError(`${dir} holds both ${CONFIG_FILE} and ${JSON_FILE}; keep one`);
}

/** Returns the real path of the nearest build file or POM at or above a folder, within the same git checkout. */
export function findProjectFile(start: string): string | undefined {
  if (sight.kindAt(start) !== "folder") throw new UsageError(`there is no folder ${displayPath(start)}`);
  for (let dir = sight.realPath(start); ; dir = dirname(dir)) {
    const pom = pomIn(dir);
    const file = buildFileIn(dir) ?? (sight.kindAt(pom) === "file" ? pom : undefined);
    if (file !== undefined || dir === dirname(dir) || sight.kindAt(join(dir, ".git")) !== "absent")
      return file;
  }
}

export function requireProjectFile(directory: string): string {
  const file = findProjectFile(resolve(directory));
  if (file !== undefined) return file;
  const files = `${CONFIG_FILE}, ${JSON_FILE} or ${POM_FILE} (or ${JSON_POM})`;
  throw new UsageError(
    `there is no ${files} in ${resolve(directory)}; start one with bygg init, or name a project with -C`,
  );
}
