import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { PROJECT_DIR } from "../../core/step.ts";
import { ifVisible } from "../../files/system.ts";

/** A workspace's root lies this deep in its top folder, so that a step can look so far above the project. */
const LEVELS_ABOVE = 8;

export function rootIn(top: string): string {
  return join(top, ...Array<string>(LEVELS_ABOVE).fill("_"), PROJECT_DIR);
}

/** Makes the folders above a workspace's root look like those above the user's project. */
export class ParentLinks {
  /** The real folder that each level was last linked to. */
  private readonly mirrored: string[] = [];

  constructor(private readonly root: string) {}

  /** Links each entry of the project's parent folders into the root's. Without a project, they are emptied. */
  mirror(project: string | undefined): void {
    for (let level = 1, [dir, real] = [this.root, project]; level <= LEVELS_ABOVE; level++) {
      const inner = basename(dir);
      [dir, real] = [dirname(dir), real && dirname(real)];
      const from = real ?? "";
      const wanted = new Set(real === undefined ? [] : ifVisible(() => fs.readdirSync(from)));
      const isSame = this.mirrored[level] === from;
      this.mirrored[level] = from;
      for (const entry of fs.readdirSync(dir, { withFileTypes: true })) {
        const isKept =
          entry.name === inner || (isSame && entry.isSymbolicLink() && wanted.delete(entry.name));
        if (!isKept) fs.rmSync(join(dir, entry.name), { recursive: true, force: true });
      }
      for (const name of wanted) if (name !== inner) fs.symlinkSync(join(from, name), join(dir, name));
    }
  }
}
