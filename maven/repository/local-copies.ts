import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Digest } from "../../core/digest.ts";
import { codeOf } from "../../core/errors.ts";
import { temporaryIn } from "../../files/system.ts";
import type { DownloadCache, LocalFile } from "./download-cache.ts";

/* Copies downloads to Maven's local repository. Those of bygg itself go there once the user has asked for `bygg mvn-home`. */

/** A release as a repository has it. */
export interface DownloadOrigin {
  /** The path below the repository's root. */
  readonly names: readonly string[];
  /** The repository's id, or its mirror's. A plugin's own download has none. */
  readonly id?: string;
}

export function shareAllDownloads(cache: DownloadCache, localRepository: string): void {
  for (const { digest, origin } of cache.entriesOf<{ digest?: Digest; origin?: DownloadOrigin }>("urls")) {
    const file = origin && cache.find(digest);
    if (file) shareDownload(file, origin, localRepository);
  }
}

/**
 * Keeps what a plugin has downloaded by itself into a step's stand-in for the local repository, such as Node. Returns
 * each copy by its path in the repository.
 */
export function sharePluginDownloads(
  standIn: string,
  localRepository: string,
): [path: string, copy: string][] {
  const filesAt = (names: readonly string[]): string[][] =>
    fs.readdirSync(join(standIn, ...names), { withFileTypes: true }).flatMap((entry) => {
      const inner = [...names, entry.name];
      return entry.isDirectory() ? filesAt(inner) : entry.isFile() ? [inner] : [];
    });
  return filesAt([]).flatMap((names): [string, string][] => {
    const copy = join(localRepository, ...names);
    shareDownload({ path: join(standIn, ...names) }, { names }, localRepository);
    return fs.existsSync(copy) ? [[names.join("/"), copy]] : [];
  });
}

/** Never replaces a file. A local repository that cannot be written costs only a second download. */
export function shareDownload(
  { path }: Pick<LocalFile, "path">,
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
    if (id !== undefined) fs.appendFileSync(join(dirname(copy), "_remote.repositories"), `${line}=\n`);
    fs.renameSync(draft, copy);
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
  }
}
