import { isUtf8 } from "node:buffer";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import yauzl from "yauzl";
import { messageOf } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import { contentOf, type ZipEntry, zipEntryName } from "../../files/zip.ts";
import type { Stage } from "./stage.ts";

/** Returns a reader for each file of a jar or a folder, by its name. */
export async function readersOf(library: string, stage: Stage): Promise<Map<string, () => Buffer>> {
  if (statSync(library).isDirectory()) {
    const read = (name: string): Buffer => readFileSync(stage.guard.read(join(library, name)));
    return new Map(stage.filesBelow(library).map((name) => [name, () => read(name)]));
  }
  const shown = stage.show(library);
  const bytes = readFileSync(stage.guard.read(library));
  const { zip, entries } = await readDirectory(bytes)
    // A launch script may stand before the jar, whose offsets then count from the script's end.
    .catch(() => readDirectory(bytes.subarray(Math.max(0, bytes.indexOf("PK\x03\x04")))))
    .catch((error: unknown) => {
      throw new StepError(`${shown} is not a jar (${messageOf(error)}); replace it or leave it out`);
    });
  if (!entries.every((entry) => isUtf8(entry.fileName as unknown as Buffer)))
    throw new StepError(`${shown} has an entry whose name or comment is not UTF-8; replace the jar`);
  const read = (entry: ZipEntry): Buffer => {
    try {
      const content = contentOf(zip, entry);
      if (content.length !== entry.uncompressedSize) throw new Error("it has the wrong size");
      return content;
    } catch (error) {
      throw new StepError(
        `${shown} has a damaged entry, ${zipEntryName(entry)} (${messageOf(error)}); replace the jar`,
      );
    }
  };
  const files = entries.filter((entry) => !zipEntryName(entry).endsWith("/"));
  return new Map(files.map((entry) => [zipEntryName(entry), () => read(entry)]));
}

/** Unlike `entriesOf` in files/zip.ts, this fails on a damaged directory, as the new jar would lack files. */
function readDirectory(zip: Buffer): Promise<{ zip: Buffer; entries: ZipEntry[] }> {
  return new Promise((resolve, reject) => {
    yauzl.fromBuffer(zip, { decodeStrings: false }, (error, opened) => {
      if (error) return reject(error);
      const entries: ZipEntry[] = [];
      opened.on("entry", (entry: ZipEntry) => entries.push(entry));
      opened.on("end", () => resolve({ zip, entries })).on("error", reject);
    });
  });
}
