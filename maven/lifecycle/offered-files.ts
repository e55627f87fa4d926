import { dirname, join, relative } from "node:path";
import { groupBy } from "../../core/maps.ts";
import { FOLDER_MODE, placeholderFor, USUAL_FOLDER_MODE } from "../../core/offer/offer.ts";
import { isWithin, joinPath, parentOf, segments } from "../../core/paths.ts";
import type { JsonObject } from "../../core/step.ts";
import { type DirectoryNode, EMPTY_DIRECTORY, modeFields, overlay, type TreeNode } from "../../core/tree.ts";
import { Hasher } from "../../files/hasher.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { ifVisible, isExecutable } from "../../files/system.ts";
import type { Contents } from "../../files/transfer.ts";
import { ignoredByGit } from "./git.ts";
import { isPrivateName } from "./private.ts";
import { ProjectFiles } from "./project-files.ts";

/** The files of an offer by name alone, so that a plan outlasts an edit. Paths are from the root. */
export interface OfferedFiles {
  /** Files and links. */
  readonly files: string[];
  readonly emptyFolders: string[];
  /** The paths that stay on the user's machine. */
  readonly withheld: (readonly [path: string, kind: "file" | "folder"])[];
}

interface OfferExtent {
  /** The folders to offer. Where the root has been widened, the rest of it is withheld. */
  readonly tops: readonly string[];
  /** The paths that are offered even if git ignores them. */
  readonly declared: readonly string[];
  /** The build folders of the modules that this build leaves out, which stay as they are. */
  readonly otherOutputs: readonly string[];
}

/**
 * The files of a withheld folder are listed one by one, so that it can be staged as it is, but only up to these
 * counts.
 */
const MOST_WITHHELD_NAMED = { inOne: 300, inAll: 3000 };
const MOST_BYTES = 256 << 20;

/** Lists all that Maven would find in the project after `clean`. */
export function listOffered(
  reader: InputRecorder,
  project: ProjectFiles,
  { tops, declared, otherOutputs }: OfferExtent,
): OfferedFiles & { readonly modes: JsonObject } {
  const { root, outputs } = project.options;
  const found: OfferedFiles = { files: [], emptyFolders: [], withheld: [] };
  const modes: Record<string, number> = {};
  const usualModes = [USUAL_FOLDER_MODE, 0o777 & ~process.umask()];
  const ignored = ignoredByGit(reader, root, tops);
  const others = groupBy(otherOutputs, parentOf);
  const isDeclared = (path: string): boolean => declared.some((one) => one !== "" && isWithin(path, one));
  const leadsTo = (paths: readonly string[], folder: string): boolean =>
    paths.some((one) => isWithin(one, folder));

  /** `room` is how many more entries may be named, if the folder is withheld. */
  const visit = (folder: string, room?: { left: number }): void => {
    const entries = project.entriesOf(folder);
    if (!entries) return void found.withheld.push([folder, "folder"]);
    if (entries.isEmpty && folder !== "") found.emptyFolders.push(folder);
    // Whoever makes a checkout chooses the mode of its top, and the project has no say in that.
    const mode = folder === "" || tops.includes(folder) ? undefined : reader.modeOf(join(root, folder));
    if (mode !== undefined && !usualModes.includes(mode)) modes[FOLDER_MODE + folder] = mode;
    if (room) room.left -= entries.all.length;
    const isBesidePom =
      entries.all.some(({ name }) => /^pom\.(xml|json)$/.test(name)) && !segments(folder).includes("src");
    for (const entry of entries.all) {
      const { name } = entry;
      const path = joinPath(folder, name);
      if (name === ".gitignore") reader.file(join(root, path));
      // Beside a POM these are most likely the log of this very build, and another build's output.
      const isTransient = isBesidePom && (name.endsWith(".log") || name === "target");
      const staysLocal =
        room !== undefined ||
        isTransient ||
        ignored.has(path) ||
        isPrivateName(name, segments(folder).includes("src")) ||
        !tops.some((top) => isWithin(path, top));
      const isWithheld = name === ".git" || name.includes("\uFFFD") || (staysLocal && !isDeclared(path));
      if (!entry.isDirectory()) {
        if (isWithheld || !(entry.isFile() || entry.isSymbolicLink())) found.withheld.push([path, "file"]);
        else found.files.push(path);
      } else if (
        !isWithheld ||
        (!room && name !== ".git" && tops.some((top) => top !== path && isWithin(top, path)))
      )
        visit(path);
      else if (name !== ".git" && leadsTo([...declared, ...outputs], path)) visit(path, room ?? { left: 0 });
      else if (isWithheldWhole(name, path, room)) found.withheld.push([path, "folder"]);
      else visit(path, room ?? { left: MOST_WITHHELD_NAMED.inOne });
    }
    for (const path of others.get(folder) ?? [])
      if (reader.kindAt(join(root, path)) === "folder") found.withheld.push([path, "folder"]);
  };
  /**
   * Folders of version control and editors change all the time, so to list their files would invalidate every
   * plan.
   */
  const isWithheldWhole = (name: string, path: string, room: { left: number } | undefined): boolean =>
    isPrivateName(name, false) ||
    name === "target" ||
    name.includes("\uFFFD") ||
    !tops.some((top) => isWithin(path, top)) ||
    (room?.left ?? 1) <= 0 ||
    found.withheld.length > MOST_WITHHELD_NAMED.inAll;
  visit("");
  return { ...found, modes };
}

/**
 * Reads the offered files as they are now, and notes in `contents` where each is. A file that has gone is left
 * out.
 */
export function readOffered(
  reader: InputRecorder,
  root: string,
  offered: OfferedFiles,
  hasher: Hasher,
  contents: Contents,
): DirectoryNode {
  const umask = process.umask();
  const nodeAt = (real: string): TreeNode | undefined => {
    const stats = reader.entry(real);
    if (stats?.isSymbolicLink()) {
      const target = reader.linkTarget(real);
      // A link within the project leads to the same file wherever that is staged.
      return {
        kind: "symlink",
        target: isWithin(target, root) ? relative(dirname(real), target) || "." : target,
      };
    }
    if (!stats?.isFile()) return undefined;
    const digest = stats.size > MOST_BYTES ? undefined : ifVisible(() => hasher.digest(real, stats));
    if (!digest) return placeholderFor("file");
    contents.set(digest, real);
    const executable = isExecutable(stats);
    // What the user's umask has given a file is no choice of theirs, and would keep them from sharing results.
    const isUsual = (stats.mode & 0o777) === ((executable ? 0o777 : 0o666) & ~umask);
    return { kind: "file", digest, executable, ...modeFields(isUsual ? undefined : stats.mode, executable) };
  };
  return overlay([
    ...offered.emptyFolders.map((path) => ({ path, node: EMPTY_DIRECTORY })),
    ...offered.withheld.map(([path, kind]) => ({ path, node: placeholderFor(kind) })),
    ...offered.files.flatMap((path) => {
      const node = nodeAt(`${root}/${path}`);
      return node ? { path, node } : [];
    }),
  ]);
}
