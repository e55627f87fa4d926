import { join, relative, resolve } from "node:path";
import { OWN_DIR, withheldKindOf } from "../../core/offer/offer.ts";
import { visibleNamesIn } from "../../core/offer/reads.ts";
import { below, isWithin, joinPath, parentOf, resolvePath, segments } from "../../core/paths.ts";
import {
  type DirectoryNode,
  EMPTY_DIRECTORY,
  leavesOf,
  nodeAt,
  type NodeAtPath,
  type TreeNode,
} from "../../core/tree.ts";
import { ReadLog } from "../../workers/observe/read-log.ts";
import { StepWorkspace } from "../../workers/observe/workspace.ts";
import { MOST_LINKS } from "../../workers/step/path-guard.ts";
import { PROCESSOR_SERVICE } from "../rules/compiler/options.ts";
import { PlanMismatch } from "./plan-mismatch.ts";

type NameFilter = (name: string) => boolean;

/**
 * Collects the inputs that a native rule takes from its offer, by the worker's paths, and records them as read. Links
 * are followed. A path outside the offer is a plan mismatch: only the real plugin can be observed reading it.
 */
export class InputSelection {
  readonly taken: NodeAtPath[] = [];

  /** `visible` is the offer's tree with the step's own inputs. The step's key already covers the folders `inKey`. */
  constructor(
    private readonly reads: ReadLog,
    private readonly visible: DirectoryNode,
    private readonly workspace: StepWorkspace,
    private readonly inKey: readonly string[],
  ) {}

  /** Selects everything at or below a path. The links below it stay links. */
  tree(real: string): void {
    const found = this.find(real);
    if (!found) return;
    this.reads.add(`tree ${found.at}`);
    const withheld = found.node && leavesOf(found.node, found.at).find(({ node }) => withheldKindOf(node));
    if (withheld) throw withheldError(withheld.path);
    if (found.node) this.taken.push({ path: found.path, node: found.node });
  }

  /** Selects the files below a folder whose names have this ending. Those that fail `isNeeded` count as read, but need not be staged. */
  files(real: string, ending: string, isNeeded: NameFilter = () => true): void {
    const found = this.find(real);
    if (!found) return;
    const leaves = found.node ? leavesOf(found.node) : [];
    if (leaves.some(({ node }) => node.kind === "symlink"))
      return void this.chosen(
        real,
        (name) => name.endsWith(ending),
        (name) => !/(^|\/)\./.test(name),
      );
    this.reads.add(`files ${ending} ${found.at}`);
    if (found.node?.kind !== "directory") return;
    this.taken.push({ path: found.path, node: EMPTY_DIRECTORY });
    for (const { path, node } of leaves)
      if (path.endsWith(ending) && isNeeded(path))
        this.taken.push({ path: joinPath(found.path, path), node });
  }

  /** Selects a file that an earlier call of `files` has recorded and not staged. */
  alreadyRead(real: string): void {
    const { path = "", node } = this.find(real) ?? {};
    if (node) this.taken.push({ path, node });
  }

  /** Selects a classpath entry: a jar, or what javac sees of a folder of classes. */
  library(real: string): void {
    if (this.find(real)?.node?.kind === "file") return this.tree(real);
    this.files(real, ".class");
    this.tree(`${real}/${PROCESSOR_SERVICE}`);
  }

  /**
   * Selects the files below a folder that pass `isChosen`, and returns their paths from it. Only folders that pass
   * `enters` are entered. A folder for which `candidates` gives names is not listed, so other files may come and go.
   */
  chosen(
    real: string,
    isChosen: NameFilter,
    enters: NameFilter,
    candidates?: (folder: string) => string[] | undefined,
  ): string[] {
    const { path: top = "", at: start, node: first } = this.find(real) ?? {};
    const names: string[] = [];
    const visit = (
      at: string,
      node: TreeNode | undefined,
      name: string,
      ancestors: readonly string[],
    ): void => {
      const kind = withheldKindOf(node) ?? (node?.kind === "directory" ? "folder" : node?.kind);
      // The kind is recorded too, because a listing holds only names and a link could replace this entry.
      if (name !== "" && (kind === "file" ? !isChosen(name) : kind === "folder" && !enters(name)))
        return void ((isChosen(name) || enters(name)) && this.reads.add(`kind ${at}`));
      if (withheldKindOf(node)) throw withheldError(at);
      if (node?.kind === "symlink") {
        if (!isChosen(name) && !enters(name)) return;
        const target = this.follow(at);
        return visit(target.at, target.node, name, ancestors);
      }
      const known = node?.kind === "directory" ? candidates?.(name) : undefined;
      this.reads.add(`${node?.kind === "file" ? "tree" : known ? "kind" : "content"} ${at}`);
      if (!node || ancestors.includes(at)) return;
      this.taken.push({ path: joinPath(top, name), node: node.kind === "file" ? node : EMPTY_DIRECTORY });
      if (node.kind === "file") return void names.push(name);
      for (const child of known ?? visibleNamesIn(node, at))
        visit(joinPath(at, child), node.entries.get(child), joinPath(name, child), [...ancestors, at]);
    };
    if (start !== undefined) visit(start, first, "", []);
    return names;
  }

  /** Looks up a path in the offer. `at` is where its links lead. Undefined if the step's key already covers it. */
  find(real: string): { path: string; at: string; node: TreeNode | undefined } | undefined {
    const { root, top } = this.workspace;
    const plain = resolve(root, real);
    const isOwn = isWithin(plain, join(top, OWN_DIR));
    if (isOwn || isWithin(plain, root)) {
      const path = below(isOwn ? top : root, plain);
      return { path, ...this.follow(path) };
    }
    if (this.inKey.some((folder) => isWithin(plain, folder))) return undefined;
    throw new PlanMismatch(
      `it reads ${isWithin(plain, top) ? relative(root, plain) : plain}, which is outside the project`,
    );
  }

  private follow(path: string, links = { left: MOST_LINKS }): { at: string; node: TreeNode | undefined } {
    let at = "";
    const names = segments(path);
    for (const [i, name] of names.entries()) {
      const node = nodeAt(this.visible, (at = joinPath(at, name)));
      if (node?.kind !== "symlink") continue;
      this.reads.add(`kind ${at}`);
      if (withheldKindOf(node)) throw withheldError(at);
      const target = resolvePath(parentOf(at), node.target);
      if (target === undefined || --links.left < 0)
        throw new PlanMismatch(`the link ${at} leads out of the project`);
      return this.follow([target, ...names.slice(i + 1)].reduce(joinPath), links);
    }
    return { at, node: nodeAt(this.visible, at) };
  }
}

function withheldError(path: string): PlanMismatch {
  return new PlanMismatch(`it reads ${path}, which is kept off the farm`);
}
