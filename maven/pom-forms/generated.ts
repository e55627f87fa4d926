import { readFileSync } from "node:fs";
import { UsageError } from "../../core/errors.ts";
import { displayPath } from "../../files/display-path.ts";
import { lstatIfPresent, writeAtomically } from "../../files/system.ts";
import { GENERATED } from "../project/pom-file.ts";
import type { Element } from "../xml/element.ts";
import { writeXml } from "../xml/write.ts";

/** The mark lets a later run replace the file, and has bygg go on reading a pom.json beside it. */
export function generatedXml(root: Element): string {
  return writeXml(root).replace("\n", `\n${GENERATED}\n`);
}

/** Writes all the POMs, or none if one would replace a file of the user's. */
export function writeGenerated(files: ReadonlyMap<string, Element>): void {
  const foreign = [...files.keys()].find((file) => {
    const stats = lstatIfPresent(file);
    return stats && !(stats.isFile() && (stats.size === 0 || readFileSync(file).includes(GENERATED)));
  });
  if (foreign !== undefined)
    throw new UsageError(
      `${displayPath(foreign)} was not written by bygg; move it away, or use --json to see the POMs`,
    );
  for (const [file, root] of files) writeAtomically(file, generatedXml(root));
}
