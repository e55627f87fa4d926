import { type Entry, fileEntry, folderEntry, writeZip, type ZipOptions } from "../../workers/jvm/zip.ts";
import {
  formatManifest,
  type JarManifest,
  MANIFEST_PATH,
  sortedPairs,
} from "../rules/jar/manifest-format.ts";
import type { Attribute } from "../rules/jar/options.ts";
import type { ToolContext } from "./stage.ts";

/** Writes a jar whose bytes depend on nothing but the manifest, and the names and contents of the files. */
export async function writeJar(
  { stage, signal }: ToolContext,
  path: string,
  manifest: JarManifest,
  files: ReadonlyMap<string, () => Buffer>,
  compress: ZipOptions["compress"],
): Promise<void> {
  const entries = new Map<string, Entry>();
  // JarInputStream finds the manifest only at the start. The first file of a name wins.
  const first = [MANIFEST_PATH, () => sortedManifestBytes(manifest)] as const;
  for (const [name, read] of [first, ...sortedPairs(files)]) {
    // Class path scanners look up the folders.
    for (const { index } of name.matchAll(/\//g))
      entries.set(name.slice(0, index + 1), folderEntry(name.slice(0, index)));
    const readUnlessAborted = (): Buffer => {
      signal.throwIfAborted();
      return read();
    };
    if (!entries.has(name)) entries.set(name, fileEntry(name, readUnlessAborted));
  }
  const tooLarge = `${stage.show(path)} would be larger than 4 GB; split it up`;
  await writeZip(stage.guard.clear(path), [...entries.values()], { compress, tooLarge });
}

/** The version comes first, and all else is sorted. */
export function sortedManifestBytes({ main, sections }: JarManifest): Buffer {
  const attributesOf = (section: Iterable<[string, Attribute]>): Attribute[] =>
    sortedPairs(section).map(([, attribute]) => attribute);
  const version = ["Manifest-Version", main.get("manifest-version")?.[1] ?? "1.0"] as const;
  const rest = [...main].filter(([key]) => key !== "manifest-version");
  const named = sortedPairs(sections).map(([name, section]) => [name, attributesOf(section)] as const);
  return formatManifest([version, ...attributesOf(rest)], named, "between-characters");
}
