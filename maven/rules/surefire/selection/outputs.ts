import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { readOne } from "../../../../core/blobs.ts";
import { blobOf } from "../../../../core/digest.ts";
import { OWN_DIR, withheldKindOf } from "../../../../core/offer/offer.ts";
import { isPath, isWithin, joinPath } from "../../../../core/paths.ts";
import { modeFields, nodeAt, type TreeNode } from "../../../../core/tree.ts";
import { isExecutable, lstatIfPresent, removeTree } from "../../../../files/system.ts";
import { type Contents, download } from "../../../../files/transfer.ts";
import { fillFolder } from "../../../../files/trees.ts";
import type { JobContext } from "../../../step/job-context.ts";
import type { ClassOutput } from "./class-result.ts";

/* The files that a test class leaves in the project. A class that is skipped leaves them too. */

const MOST_TEXT_BYTES = 16 << 20;

type Run = JobContext<unknown>;

/** Reads what differs from the offer at or below these paths, and adds the files' contents to `contents`. */
export async function takeOutputs(
  run: Run,
  paths: Iterable<string>,
  contents: Contents,
): Promise<ClassOutput[]> {
  const { root, guard, places, step } = run;
  const outputs: ClassOutput[] = [];
  const all = new Set([...paths].filter((path) => !isWithin(path, OWN_DIR)));
  for (const path of all) {
    const [file, offered] = [join(root, path), nodeAt(step.reads.offer.tree, path)];
    const stats = lstatIfPresent(file);
    if (withheldKindOf(offered) === "folder") continue;
    if (!stats) outputs.push(...(offered ? [{ kind: "removed", path } as const] : []));
    else if (stats.isSymbolicLink())
      outputs.push({ kind: "symlink", path, target: places.virtual(fs.readlinkSync(file)) });
    else if (stats.isDirectory() && offered?.kind !== "directory") {
      outputs.push({ kind: "directory", path });
      for (const name of fs.readdirSync(guard.write(file))) all.add(joinPath(path, name));
    } else if (stats.isFile()) {
      const bytes = stats.size > MOST_TEXT_BYTES ? undefined : fs.readFileSync(guard.write(file));
      const located = bytes && !bytes.includes(0) ? places.virtualBytes(bytes) : undefined;
      const content = located ?? bytes;
      const digest = content ? blobOf(content).digest : await guard.hash(file);
      const executable = isExecutable(stats);
      contents.set(digest, content ?? file);
      outputs.push({
        kind: "file",
        path,
        digest,
        executable,
        ...modeFields(stats.mode, executable),
        isLocated: located && true,
      });
    }
  }
  return outputs;
}

/** Writes outputs into the workspace. A later one replaces an earlier. */
export async function placeOutputs(
  { root, guard, places, step }: Run,
  outputs: readonly ClassOutput[],
): Promise<void> {
  const latest = new Map(
    outputs.filter(({ path }) => path !== "" && isPath(path)).map((output) => [output.path, output]),
  );
  for (const output of latest.values()) {
    const place = guard.entry(join(root, output.path));
    if (output.kind === "directory" && lstatIfPresent(place)?.isDirectory()) continue;
    await removeTree(place);
    if (output.kind === "removed") continue;
    guard.folder(output.kind === "directory" ? place : dirname(place));
    if (output.kind === "symlink") fs.symlinkSync(places.real(output.target), place);
    if (output.kind !== "file") continue;
    if (!output.isLocated) await download(step.blobs, [{ path: place, node: output }]);
    else {
      const bytes = places.realBytes(Buffer.from(await readOne(step.blobs, output.digest)));
      fs.writeFileSync(place, bytes, {
        flag: "wx",
        mode: output.mode ?? (output.executable ? 0o755 : 0o644),
      });
    }
  }
}

/** Puts back what the offer has at these outputs' paths, so that their classes can run again. */
export async function undoOutputs(
  { root, guard, step }: Run,
  outputs: readonly ClassOutput[],
): Promise<void> {
  const paths = [...new Set(outputs.map(({ path }) => path))].sort();
  for (const path of paths) {
    const node: TreeNode | undefined = nodeAt(step.reads.offer.tree, path);
    if (withheldKindOf(node)) continue;
    const place = guard.entry(join(root, path));
    await removeTree(place);
    const entries = new Map(node && [[place.slice(place.lastIndexOf("/") + 1), node] as const]);
    if (node) await fillFolder(step.blobs, guard.folder(dirname(place)), { kind: "directory", entries });
  }
}
