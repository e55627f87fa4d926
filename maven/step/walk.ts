import * as fs from "node:fs";
import { basename } from "node:path";
import { StepError } from "../../core/failure.ts";
import { joinPath } from "../../core/paths.ts";
import { MAX_TREE_ENTRIES } from "../../core/tree.ts";
import { statIfPresent } from "../../files/system.ts";
import type { JobContext } from "./job-context.ts";

export interface WalkEntry {
  /** The path relative to the folder that is walked. */
  readonly name: string;
  /** The absolute path, with the links on the way resolved. */
  readonly path: string;
  readonly kind: "file" | "folder" | "link";
}

/** Lists everything below a folder, depth first and in the order of Java's strings. */
export function walk(dir: string, { guard }: JobContext<unknown>, links: "follow" | "keep"): WalkEntry[] {
  const found: WalkEntry[] = [];
  const visit = (folder: string, prefix: string, ancestors: readonly string[]): void => {
    const entries = fs.readdirSync(folder, { withFileTypes: true });
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const name = joinPath(prefix, entry.name);
      const isFollowed = entry.isSymbolicLink() && links === "follow";
      const place = `${folder}/${entry.name}`;
      const seen = isFollowed ? statIfPresent(place) : entry;
      const kind = seen?.isDirectory()
        ? "folder"
        : seen?.isFile()
          ? "file"
          : seen?.isSymbolicLink() && "link";
      if (!kind) continue;
      const path = isFollowed ? guard.read(place) : place;
      if (found.push({ name, path, kind }) > MAX_TREE_ENTRIES)
        throw new StepError(`${basename(dir)} holds more than ${MAX_TREE_ENTRIES} files`);
      if (kind === "folder" && !ancestors.includes(path)) visit(path, name, [...ancestors, path]);
    }
  };
  const start = statIfPresent(dir)?.isDirectory() && guard.read(dir);
  if (start) visit(start, "", [start]);
  return found;
}
