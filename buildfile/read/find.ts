import { basename, dirname, join, resolve } from "node:path";
import { UsageError } from "../../core/errors.ts";
import { displayPath } from "../../files/display-path.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { JSON_POM, pomIn } from "../../maven/project/pom-file.ts";

export const CONFIG_FILE = "bygg.config.ts";
export const JSON_FILE = "bygg.json";
export const POM_FILE = "pom.xml";

export function isBuildFile(file: string): boolean {
  return [CONFIG_FILE, JSON_FILE].includes(basename(file));
}

export function buildFileIn(reader: InputRecorder, dir: string): string | undefined {
  const found = [CONFIG_FILE, JSON_FILE]
    .map((name) => join(dir, name))
    .filter((f) => reader.kindAt(f) === "file");
  if (found.length < 2) return found[0];
  throw new UsageError(`${dir} holds both ${CONFIG_FILE} and ${JSON_FILE}; keep one`);
}

/** Returns the real path of the nearest build file or POM at or above a folder, within the same git checkout. */
export function findProjectFile(reader: InputRecorder, start: string): string | undefined {
  if (reader.kindAt(start) !== "folder") throw new UsageError(`there is no folder ${displayPath(start)}`);
  for (let dir = reader.realPath(start); ; dir = dirname(dir)) {
    const pom = pomIn(reader, dir);
    const file = buildFileIn(reader, dir) ?? (reader.kindAt(pom) === "file" ? pom : undefined);
    if (file !== undefined || dir === dirname(dir) || reader.kindAt(join(dir, ".git")) !== "absent")
      return file;
  }
}

export function requireProjectFile(reader: InputRecorder, directory: string): string {
  const file = findProjectFile(reader, resolve(directory));
  if (file !== undefined) return file;
  const files = `${CONFIG_FILE}, ${JSON_FILE} or ${POM_FILE} (or ${JSON_POM})`;
  throw new UsageError(
    `there is no ${files} in ${resolve(directory)}; start one with bygg init, or name a project with -C`,
  );
}
