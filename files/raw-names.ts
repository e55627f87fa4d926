import { isUtf8 } from "node:buffer";
import * as fs from "node:fs";

/* Handles file names that are not UTF-8. A string cannot hold such a name, so its path stays a Buffer. */

export function joinBytes(dir: string | Buffer, name: Buffer): Buffer {
  return Buffer.concat([Buffer.from(dir), Buffer.from("/"), name]);
}

/** Returns the paths of a folder's entries, as strings except where a name is not UTF-8. */
export function pathsIn(dir: string): (string | Buffer)[] {
  return fs
    .readdirSync(dir, "buffer")
    .map((name) => (isUtf8(name) ? `${dir}/${name.toString()}` : joinBytes(dir, name)));
}

/** Copies a file, a link or a folder, and makes the folders that lead to it. `fs.cpSync` takes only strings. */
export function copyExactly(from: Buffer, to: Buffer): void {
  const stats = fs.lstatSync(from);
  fs.mkdirSync(stats.isDirectory() ? to : to.subarray(0, to.lastIndexOf("/")), { recursive: true });
  if (stats.isDirectory()) {
    for (const name of fs.readdirSync(from, "buffer"))
      copyExactly(joinBytes(from, name), joinBytes(to, name));
  } else if (stats.isSymbolicLink()) {
    fs.rmSync(to, { force: true });
    fs.symlinkSync(fs.readlinkSync(from, "buffer"), to);
  } else if (stats.isFile()) {
    fs.copyFileSync(from, to);
    fs.utimesSync(to, stats.atime, stats.mtime);
  }
}
