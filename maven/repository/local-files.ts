import { basename, dirname, join } from "node:path";
import { isSettled, signatureOf } from "../../files/hasher.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import type { Algorithm } from "./algorithms.ts";
import type { DownloadCache } from "./download-cache.ts";
import { type Checksum, checksumIn, inspectFile, type Inspection } from "./inspect.ts";

export interface InspectedFile extends Inspection {
  readonly path: string;
  readonly checksum?: Checksum;
}

/** Checks a file on disk against the checksum beside it. The result is cached until either of them changes. */
export function inspectCached(
  reader: InputRecorder,
  path: string,
  cache: DownloadCache,
  algorithms: readonly Algorithm[],
): InspectedFile | undefined {
  const stats = reader.file(path);
  if (!stats) return undefined;
  const checksum = checksumBeside(reader, path, algorithms);
  const signature = `${signatureOf(stats)} ${checksum?.hex}`;
  const known = cache.readEntry<Inspection & { signature: string }>("files", path);
  if (known?.signature === signature) return { ...known, path, checksum };
  const settled = isSettled(stats, Date.now());
  const inspection = inspectFile(path, basename(path), checksum);
  if (settled) cache.writeEntry("files", path, { ...inspection, signature });
  return { ...inspection, path, checksum };
}

function checksumBeside(
  reader: InputRecorder,
  path: string,
  algorithms: readonly Algorithm[],
): Checksum | undefined {
  for (const algorithm of algorithms) {
    const bytes = reader.content(`${path}.${algorithm}`);
    if (bytes) return checksumIn(bytes, algorithm);
  }
  return undefined;
}

/** The ids of the repositories that Maven got a file in ~/.m2 from. A file that it installed has the id "". */
export function originsOf(reader: InputRecorder, path: string): string[] {
  const record = join(dirname(path), "_remote.repositories");
  const lines = reader.content(record)?.toString("latin1").split(/\r?\n/) ?? [];
  const prefix = `${basename(path)}>`;
  return lines
    .filter((line) => line.startsWith(prefix))
    .map((line) => line.slice(prefix.length).replace(/=$/, "").replaceAll("\\", ""));
}
