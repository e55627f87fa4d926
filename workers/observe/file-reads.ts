import { join, resolve } from "node:path";
import { getOrMake } from "../../core/maps.ts";
import { FOLDER_MODE, withheldKindOf } from "../../core/offer/offer.ts";
import type { FileQuestion } from "../../core/offer/reads.ts";
import { isWithin, parentOf, segments } from "../../core/paths.ts";
import { EMPTY_DIRECTORY, leavesOf, nodeAt } from "../../core/tree.ts";
import type { MachineRead } from "../../files/machine.ts";
import { lstatIfPresent, realPathIfPresent } from "../../files/system.ts";
import { INSTALLED, PathLocator, WRITES } from "./path-locator.ts";
import { isUnguessable, TEMPORARY_DIR } from "./workspace.ts";

/** An access of the kind on the left resolves its path in the same way as one of the kind on the right. */
const FOUND_LIKE: Readonly<Record<string, string>> = { link: "kind", list: "content" };

/** Turns the paths that a step's processes used into reads of its offer and of the machine. */
export class FileReads extends PathLocator {
  /** The folders of the offer whose mode the step may have changed. */
  readonly folders = new Set<string>();
  /** Files that the step missed in a stand-in folder and that the user has: the stand-in's path, then the real one. */
  readonly lacked = new Map<string, string>();
  /** The kinds of access to each file outside the offer. They are recorded in `finish`. */
  private readonly outside = new Map<string, Set<string>>();

  note(kind: string, path: string, reader = ""): void {
    const location = this.locate(path, FOUND_LIKE[kind] ?? kind);
    if (!location) return;
    if ("offer" in location) this.noteInOffer(kind, location.offer, reader);
    else if ("machine" in location) getOrMake(this.outside, location.machine, () => new Set()).add(kind);
    else this.program(location.program);
  }

  program(name: string): void {
    if (!this.layout.hasTools) this.ask(`program ${name}`, false);
  }

  /** Returns the path at which the worker can open a file that the step used, if the file is still there. */
  fileAt(path: string): string | undefined {
    const { workspace, machine } = this.layout;
    const location = this.locate(path, "kind");
    if (location && "offer" in location) {
      const real = realPathIfPresent(workspace.placeOf(location.offer));
      return real !== undefined && isWithin(real, workspace.top) ? real : machine.pathOf(real ?? "/");
    }
    if (isWithin(path, workspace.top))
      return [realPathIfPresent(path)].find((real) => real && isWithin(real, workspace.top));
    return location && machine.pathOf("machine" in location ? location.machine : resolve(path));
  }

  /** Whether a file is one that the step made itself, or one that need not be recorded. */
  isOwn(path: string): boolean {
    const location = this.locate(path, "kind");
    if (!location || "program" in location) return !location;
    return "offer" in location
      ? !nodeAt(this.log.offer.tree, location.offer)
      : this.wasWritten(location.machine);
  }

  /** Records a read of the whole offer, but for folders with the given names, and assumes a write anywhere. */
  everything(except: readonly string[]): void {
    this.log.add(`whole ${except.join("/")}`);
    this.log.add(`values ${FOLDER_MODE}`);
    this.withheldBelow("");
    this.touched.add("");
  }

  /** Records the machine's answer for each file outside the offer. It is called once the step has ended. */
  finish(): void {
    const { machine, own } = this.layout;
    for (const [name, kinds] of this.outside) {
      const [found = ""] = machine.answer(`kind ${name}`).split(" ");
      if (this.wasWritten(name)) {
        const isLeft = own
          ? found === "file" || (kinds.has("replace") && found !== "")
          : !kinds.has("delete");
        const isWrittenTo = (part: string): boolean =>
          this.wasWritten(name.slice(0, name.indexOf(part) + part.length));
        // No later step could find a temporary file with a random name.
        if (name.startsWith("/tmp/") && isUnguessable(segments(name).find(isWrittenTo) ?? "")) continue;
        if (isLeft) this.log.wroteOutside(name);
        if (isLeft && !own) this.needsUserMachine(`writes ${name}`);
      }
      if (kinds.has("socket") && found === "socket" && !this.wasWritten(name)) this.reached(name);
      this.checkMirror(name, kinds, found);
      if (kinds.has("link") && !this.wasWritten(name)) this.ask(`link ${name}`, false);
      for (const question of new Set([...kinds].map((kind) => questionOf(kind, found === "folder")))) {
        const isTelling = found !== "" && (question !== "kind" || name.startsWith("./.git/"));
        this.ask(`${question} ${name}`, isTelling && !INSTALLED.test(name));
      }
    }
  }

  /** Records that only a run on the user's machine counts. In messages, the reason follows the step's name. */
  needsUserMachine(reason: string): void {
    this.ask(`own ${reason}`, false);
  }

  /** This is called for each server that the step reached and did not start itself. */
  reached: (server: string) => void = () => {};

  private wasWritten(name: string): boolean {
    const kinds = this.outside.get(name);
    return kinds !== undefined && (kinds.has("write") || kinds.has("replace"));
  }

  /**
   * Notes when a step must run again with more of the user's machine: it missed a file in a stand-in folder, or it used
   * the folders above the workspace. Those hold only links, which git or a directory walk can tell from the real ones.
   */
  private checkMirror(name: string, kinds: ReadonlySet<string>, found: string): void {
    const { own, standIns, machine } = this.layout;
    const [, place = "", rest = ""] = /^\$(\w+)\/(.*)$/s.exec(name) ?? [];
    const [standIn, real] = [standIns[place], machine.pathOf(name)];
    if (standIn && real && found === "file" && !lstatIfPresent(join(standIn, rest)))
      this.lacked.set(join(standIn, rest), real);
    if (!own || own.aside !== undefined) return;
    const isNew = /^(\.\.\/)+[^/]+$/.test(name) && this.wasWritten(name);
    const isAbove =
      /^(\.\.\/)*\.\.$/.test(name) && ["list", "content", "tree"].some((kind) => kinds.has(kind));
    if (isNew || isAbove) this.needsRealPlace ??= "uses the folders above the project";
    const isIndex = /\.git\/(.*\/)?index$/.test(name) && kinds.has("content");
    if (isIndex && !lstatIfPresent(join(own.root, ".git")))
      this.needsRealPlace ??= "compares git's whole work tree";
  }

  private ask(read: MachineRead, isPrivate: boolean): void {
    this.log.addOutside(read, this.layout.machine.answer(read), isPrivate && this.layout.own !== undefined);
  }

  private noteInOffer(kind: string, path: string, reader: string): void {
    const node = nodeAt(this.log.offer.tree, path);
    const isFolder = node?.kind === "directory";
    this.log.add(`${questionOf(kind, isFolder)} ${path}`, reader);
    if (kind === "tree") this.withheldBelow(path);
    if (isFolder && kind === "mode") this.log.add(`value ${FOLDER_MODE}${path}`);
    if (isFolder && kind === "tree") this.log.add(`values ${FOLDER_MODE}${path}`);
    if (!WRITES.includes(kind)) return;
    if (!isWithin(TEMPORARY_DIR, parentOf(path))) this.log.add(`kind ${parentOf(path)}`);
    (isFolder && kind === "write" ? this.folders : this.touched).add(path);
  }

  private withheldBelow(top: string): void {
    for (const { path, node } of leavesOf(nodeAt(this.log.offer.tree, top) ?? EMPTY_DIRECTORY, top))
      if (withheldKindOf(node)) this.note("tree", this.layout.workspace.placeOf(path));
  }
}

/** Maps an access to its question. No key holds a time, but a program that asks for one may be checking the content. */
function questionOf(kind: string, isFolder: boolean): FileQuestion {
  if (kind === "time" || kind === "library" || kind === "execute") return isFolder ? "kind" : "content";
  if (kind === "size" && isFolder) return "kind";
  if (kind === "delete" || kind === "list") return isFolder ? "content" : "kind";
  return kind === "size" || kind === "mode" || kind === "content" || kind === "tree" ? kind : "kind";
}
