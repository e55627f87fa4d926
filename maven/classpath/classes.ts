import { readFileSync } from "node:fs";
import { constants, inflateRawSync } from "node:zlib";
import { storedBytesOf, zipEntriesOf, type ZipEntry, zipEntryName } from "../../files/zip.ts";

export interface JarClasses {
  /** Each class, with a text that is equal for equal bytes. */
  readonly classes: readonly (readonly [name: string, content: string])[];
  /** The newest Java that any of them needs, and the first that needs it. */
  readonly needs?: { readonly java: number; readonly name: string };
}

const STORED = 0;
/** This many bytes hold DEFLATE's longest table of codes, and the class file's first eight bytes. */
const DEFLATED_HEAD_BYTES = 400;
const FIRST_MAJOR = 44;

/** Reads a jar's directory and the first bytes of each class. A file that is no zip has no classes. */
export async function classesIn(path: string): Promise<JarClasses> {
  const bytes = readFileSync(path);
  const classes: [string, string][] = [];
  let needs: JarClasses["needs"];
  for (const entry of await zipEntriesOf(bytes)) {
    const file = zipEntryName(entry);
    // Classes for newer JVMs lie in META-INF/versions, and every module has its own descriptor.
    if (!file.endsWith(".class") || /^META-INF\/|(^|\/)(module|package)-info\.class$/.test(file)) continue;
    const name = file.slice(0, -".class".length).replaceAll("/", ".");
    classes.push([name, `${entry.crc32}:${entry.uncompressedSize}`]);
    const java = javaVersionOf(bytes, entry);
    if (java > (needs?.java ?? 0)) needs = { java, name };
  }
  return { classes, needs };
}

/** The Java version that a class file needs, or zero if the entry is no class file. */
function javaVersionOf(jar: Buffer, entry: ZipEntry): number {
  try {
    const raw = storedBytesOf(jar, entry).subarray(0, DEFLATED_HEAD_BYTES);
    const head =
      entry.compressionMethod === STORED
        ? raw
        : inflateRawSync(raw, { finishFlush: constants.Z_SYNC_FLUSH, chunkSize: 2048 });
    return head.readUInt32BE(0) === 0xcafebabe ? head.readUInt16BE(6) - FIRST_MAJOR : 0;
  } catch {
    return 0;
  }
}
