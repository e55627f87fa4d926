import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Digest } from "../../core/digest.ts";
import { codeOf } from "../../core/errors.ts";
import { temporaryIn } from "../../files/system.ts";
import type { DownloadCache, LocalFile } from "./download-cache.ts";

/* Once the user has asked for `bygg mvn-home`, releases that bygg downloads also go to Maven's local repository. */

/** A release as a repository has it. */
export interface DownloadOrigin {
  /** The path below the repository's root. */
  readonly names: readonly string[];
  /** The repository's id, or its mirror's. */
  readonly id: string;
}

export function shareAllDownloads(cache: DownloadCache, localRepository: string): void {
  for (const { digest, origin } of cache.entriesOf<{ digest?: Digest; origin?: DownloadOrigin }>("urls")) {
    const file = origin && cache.find(digest);
    if (file) shareDownload(file, origin, localRepository);
  }
}

/** Never replaces a file. A local repository that cannot be written costs only a second download. */
export function shareDownload(
  { path }: LocalFile,
  { names, id }: DownloadOrigin,
  localRepository: string,
): void {
  const copy = join(localRepository, ...names);
  if (fs.existsSync(copy)) return;
  try {
    fs.mkdirSync(dirname(copy), { recursive: true });
    const draft = temporaryIn(dirname(copy));
    fs.copyFileSync(path, draft, fs.constants.COPYFILE_FICLONE);
    fs.chmodSync(draft, 0o644);
    const line = `${basename(copy)}>${id}`.replace(/[\\:= #!]/g, "\\$&");
    fs.appendFileSync(join(dirname(copy), "_remote.repositories"), `${line}=\n`);
    fs.renameSync(draft, copy);
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
  }
}
