import { type Digest, hashOf, sizeOf } from "./digest.ts";

/** A file, usually a jar, that is known by its content. `name` is the path that it has in a repository. */
export interface Library {
  readonly digest: Digest;
  readonly name: string;
}

/** Returns a library's path below `base`. The path includes the digest, so a program may keep the file open. */
export function libraryPathIn(base: string, { digest, name }: Library): string {
  return `${base}/${hashOf(digest)}-${sizeOf(digest)}/${name.replace(/[^\w.+~/-]|\.$/g, "_")}`;
}
