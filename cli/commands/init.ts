import { writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { CONFIG_FILE, findProjectFile, isBuildFile } from "../../buildfile/read/find.ts";
import { codeOf, messageOf, UsageError } from "../../core/errors.ts";
import { displayPath } from "../../files/display-path.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import { realPathIfPresent } from "../../files/system.ts";
import { starterFor } from "../init/starters.ts";
import type { ClientOptions } from "../options.ts";
import { printResult } from "../terminal/output.ts";

export function init({ directory, json }: Pick<ClientOptions, "directory" | "json">): void {
  const found = findProjectFile(UNRECORDED, resolve(directory));
  const dir = realPathIfPresent(directory) ?? resolve(directory);
  const report = (kind: string, file: string, written: boolean, text: string): void =>
    printResult(json, { kind, file, written }, text);

  // Below a POM too: a build file there would hide the project from all commands run in this folder.
  if (found !== undefined && !isBuildFile(found)) {
    const advice = "which needs no build file; build it with: bygg verify";
    return report("maven", found, false, `${displayPath(found)} makes this a Maven project, ${advice}`);
  }
  if (found !== undefined && dirname(found) === dir) throw taken(found);

  const file = join(dir, CONFIG_FILE);
  const { kind, subject, text } = starterFor(dir, nameOf(dir));
  try {
    writeFileSync(file, text, { flag: "wx" });
  } catch (error) {
    if (codeOf(error) === "EEXIST") throw taken(file);
    throw new UsageError(
      `cannot write ${displayPath(file)}; name a writable folder with -C (${messageOf(error)})`,
    );
  }
  report(kind, file, true, `wrote ${displayPath(file)} for ${subject}; build it with: bygg build`);
}

function taken(file: string): UsageError {
  return new UsageError(
    `${displayPath(file)} exists, and was left as it is; edit it, or move it away to start anew`,
  );
}

/** Fit for a target, a file and a Maven artifact. */
function nameOf(dir: string): string {
  const name = basename(dir)
    .replace(/[^A-Za-z0-9]+/g, "-")
    .replace(/^-|-$/g, "");
  return name || "app";
}
