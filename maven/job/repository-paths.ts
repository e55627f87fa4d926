import { join } from "node:path";
import { statIfPresent } from "../../files/system.ts";
import { LIBRARY, LOCAL_REPOSITORY, mapBytes } from "./virtual.ts";

/** Names each library in a text by its path in the local repository, as Maven would, if that has the file. */
export function withRepositoryPaths(bytes: Buffer, localRepository: string): Buffer {
  return mapBytes(bytes, (text) =>
    text.replace(LIBRARY, (path, _hash, _size, name: string) =>
      statIfPresent(join(localRepository, name))?.isFile() ? `${LOCAL_REPOSITORY}/${name}` : path,
    ),
  );
}
