import { basename, dirname, join, posix, relative, resolve } from "node:path";
import { getOrMake } from "../../core/maps.ts";
import { FOLDER_MODE, withheldKindOf } from "../../core/offer/offer.ts";
import type { FileQuestion } from "../../core/offer/reads.ts";
import { below, isWithin, joinPath, parentOf, segments } from "../../core/paths.ts";
import type { Properties } from "../../core/reapi/action.ts";
import { EMPTY_DIRECTORY, leavesOf, nodeAt } from "../../core/tree.ts";
import { Machine, type MachineRead } from "../../files/machine.ts";
import { lstatIfPresent, realPathIfPresent } from "../../files/system.ts";
import { ReadLog } from "./read-log.ts";
import { isGitFolder, isUnguessable, TEMPORARY_DIR, Workspace } from "./workspace.ts";

/** Where one run of a step took place. All paths are absolute. */
export interface Scene {
  readonly workspace: Workspace;
  readonly machine: Machine;
  readonly home: string;
  /** The folders of its PATH. */
  readonly path: readonly string[];
  /** Folders of bygg's own, and the JDK. */
  readonly ignored: readonly string[];
  /** Folders of the step's own that stand for one of the user's, by the name of that place. */
  readonly standIns: Properties;
  /** The host's programs are the pool's, and the step's key says which. */
  readonly hasTools: boolean;
  /** On the user's machine: the real project. With `aside`, the workspace lay over it, and it was there. */
  readonly own?: { readonly root: string; readonly aside?: string; readonly hasGit: boolean };
}

type Location =
  { readonly offer: string } | { readonly machine: string } | { readonly program: string } | undefined;

/** What the system keeps about itself. Like its name and its processor, this is the pool's. */
const OF_THE_SYSTEM = new RegExp(
  [
    "^/(proc|sys|dev|selinux|(var/)?run/(nscd|systemd))(/|$)",
    "^/etc/(ld\\.so\\.|ld-musl|(passwd|group|hosts|hostname|machine-id|mtab|mime\\.types|os-release|lsb-release)$)",
    "^/etc/((nsswitch|host|resolv|gai)\\.conf$|(selinux|alternatives|java[^/]*|\\.java|ssl|pki|fonts|crypto-policies)(/|$))",
    "^(/usr)?/(lib\\w*|share)/(.*/)?(locale|gconv|fonts|fontconfig|terminfo|os-release|glibc-hwcaps|[^/]*\\.so[.\\d]*$)",
  ].join("|"),
);
const OF_THE_ZONE = /^\/etc\/(localtime|timezone)$|^\/usr\/share\/zoneinfo\//;
/** Whoever has the same system has the same there. */
const INSTALLED = /^\/(usr|bin|sbin|lib\w*|nix\/store)(\/|$)/;
const MOST_LINKS = 40;
/** These accesses reach their file in the same way as those. */
const FOUND_LIKE: Readonly<Record<string, string>> = { link: "kind", list: "content" };

/** Turns the paths that a step's processes used into reads of its offer and of the machine. */
export class FileReads {
  /** The paths in the offer at or below which it may have written. */
  readonly touched = new Set<string>();
  /** The folders of the offer whose mode it may have changed. */
  readonly folders = new Set<string>();
  /** Why it must see the project at its real place, if it must. */
  needsRealPlace: string | undefined;
  /** What it looked for in a stand-in, and the user has. */
  readonly lacked = new Map<string, string>();
  usedZone = false;
  needsGit = false;
  private readonly outside = new Map<string, Set<string>>();

  constructor(
    private readonly log: ReadLog,
    private readonly scene: Scene,
  ) {}

  note(kind: string, path: string, reader = ""): void {
    const location = this.locate(path, FOUND_LIKE[kind] ?? kind);
    if (!location) return;
    if ("offer" in location) this.noteInOffer(kind, location.offer, reader);
    else if ("machine" in location) getOrMake(this.outside, location.machine, () => new Set()).add(kind);
    else this.program(location.program);
  }

  program(name: string): void {
    if (!this.scene.hasTools) this.ask(`program ${name}`, false);
  }

  /** The file as the worker may open it, if it is still there. */
  fileAt(path: string): string | undefined {
    const { workspace, machine } = this.scene;
    const location = this.locate(path, "kind");
    if (location && "offer" in location) {
      const real = realPathIfPresent(workspace.placeOf(location.offer));
      return real !== undefined && isWithin(real, workspace.top) ? real : machine.pathOf(real ?? "/");
    }
    if (isWithin(path, workspace.top))
      return [realPathIfPresent(path)].find((real) => real && isWithin(real, workspace.top));
    return location && machine.pathOf("machine" in location ? location.machine : resolve(path));
  }

  /** Whether it is the step's own, or a thing that it made. */
  isOwn(path: string): boolean {
    const location = this.locate(path, "kind");
    if (!location || "program" in location) return !location;
    return "offer" in location
      ? !nodeAt(this.log.offer.tree, location.offer)
      : this.wasWritten(location.machine);
  }

  /** For a step that may have read anything. */
  everything(except: readonly string[]): void {
    this.log.add(`whole ${except.join("/")}`);
    this.log.add(`values ${FOLDER_MODE}`);
    this.withheldBelow("");
    this.touched.add("");
  }

  /** Asks the machine, now that the step is over. */
  finish(): void {
    const { machine, own } = this.scene;
    for (const [name, kinds] of this.outside) {
      const [found = ""] = machine.answer(`kind ${name}`).split(" ");
      if (this.wasWritten(name)) {
        const isLeft = own
          ? found === "file" || (kinds.has("replace") && found !== "")
          : !kinds.has("delete");
        if (
          name.startsWith("/tmp/") &&
          isUnguessable(
            segments(name).find((part) => this.wasWritten(name.slice(0, name.indexOf(part) + part.length))) ??
              "",
          )
        )
          continue;
        if (isLeft) this.log.wroteOutside(name);
        if (isLeft && !own) this.needsOwn(`writes ${name}`);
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

  /** A worker's run does not count. The reason follows the step's name. */
  needsOwn(reason: string): void {
    this.ask(`own ${reason}`, false);
  }

  /** Is called for each server that it did not start. */
  reached: (server: string) => void = () => {};

  private wasWritten(name: string): boolean {
    const kinds = this.outside.get(name);
    return kinds !== undefined && (kinds.has("write") || kinds.has("replace"));
  }

  /** The folders above a workspace hold only links to the real ones, which git and a walk can tell from them. */
  private checkMirror(name: string, kinds: ReadonlySet<string>, found: string): void {
    const { own, standIns, machine } = this.scene;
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
    this.log.addOutside(read, this.scene.machine.answer(read), isPrivate && this.scene.own !== undefined);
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
      if (withheldKindOf(node)) this.note("tree", this.scene.workspace.placeOf(path));
  }

  private locate(path: string, kind: string, links = { left: MOST_LINKS }): Location {
    const { workspace, own, home, ignored, standIns, hasTools } = this.scene;
    for (const root of own?.aside === undefined ? [workspace.root] : [workspace.root, own.root])
      if (isWithin(path, root)) return this.follow(below(root, path).split("/"), kind, links);
    const plain = resolve(path);
    if (plain !== path) return this.locate(plain, kind, links);
    const temporary = workspace.placeOf(TEMPORARY_DIR);
    if (isWithin(path, temporary)) {
      const name = below(temporary, path);
      const isBare = name === "" && kind !== "content";
      return isBare || isUnguessable(segments(name)[0] ?? "")
        ? undefined
        : { offer: joinPath(TEMPORARY_DIR, name) };
    }
    for (const [place, folder] of Object.entries(standIns))
      if (isWithin(path, folder))
        return lstatIfPresent(path) && !this.isLinkOut(path)
          ? undefined
          : { machine: `$${place}/${below(folder, path)}` };
    if (own?.aside !== undefined && isWithin(path, own.aside))
      return { machine: `./${below(own.aside, path)}` };
    if (isWithin(path, join(workspace.top, segments(below(workspace.top, workspace.root))[0] ?? "")))
      return this.above(relative(workspace.root, path), kind, links);
    if (!own && isWithin(path, home))
      return path === home ? undefined : { machine: `~/${below(home, path)}` };
    if (ignored.some((folder) => isWithin(path, folder))) return undefined;
    if (own && isWithin(path, own.root)) return this.inRealProject(below(own.root, path), kind, links);
    const isOnTheWay = [workspace.top, home, own?.root, ...ignored].some(
      (folder) => folder && (path === "/" || isWithin(folder, path)),
    );
    if (isOnTheWay && kind !== "content" && kind !== "tree") return undefined;
    this.usedZone ||= OF_THE_ZONE.test(path);
    if (OF_THE_SYSTEM.test(path) || OF_THE_ZONE.test(path) || (hasTools && INSTALLED.test(path)))
      return undefined;
    if (this.scene.path.includes(path) && kind !== "content") return undefined;
    if (this.scene.path.includes(dirname(path)) && !WRITES.includes(kind)) return { program: basename(path) };
    return { machine: isWithin(path, home) ? joinPath("~", below(home, path)) : path };
  }

  /** In a stand-in, a link to a library is in the key already. */
  private isLinkOut(path: string): boolean {
    const real = realPathIfPresent(path);
    return real !== undefined && !this.scene.ignored.some((folder) => isWithin(real, folder));
  }

  /** Goes through the offer as the system went through the workspace, and notes each link on the way. */
  private follow(names: readonly string[], kind: string, links: { left: number }): Location {
    const { log, scene } = this;
    let at = "";
    for (const [i, name] of names.entries()) {
      if (name === "" || name === ".") continue;
      if (name === "..") {
        if (at === "")
          return this.locate(
            resolve(
              scene.own?.aside === undefined ? scene.workspace.root : scene.own.root,
              ...names.slice(i),
            ),
            kind,
            links,
          );
        log.add(`kind ${at}`);
        at = parentOf(at);
        continue;
      }
      const [parent, node] = [at, nodeAt(log.offer.tree, (at = joinPath(at, name)))];
      if (node?.kind !== "symlink") continue;
      log.add(`kind ${at}`);
      const rest = names.slice(i + 1);
      if (withheldKindOf(node)) return this.withheld(at, rest, kind);
      if (rest.length === 0 && WRITES.includes(kind)) this.touched.add(at);
      if (--links.left < 0) return undefined;
      if (node.target.startsWith("/")) return this.locate([node.target, ...rest].join("/"), kind, links);
      return this.follow([...segments(parent), ...node.target.split("/"), ...rest], kind, links);
    }
    return { offer: at };
  }

  private withheld(path: string, rest: readonly string[], kind: string): Location {
    const { own, workspace } = this.scene;
    const name = posix.join(path, ...rest).replace(/\/$/, "");
    if (!isWithin(name, path)) return this.locate(resolve(workspace.root, name), kind);
    if (isGitFolder(path, nodeAt(this.log.offer.tree, path)) && !own?.hasGit) {
      const isWalk =
        name === path
          ? /^(kind|size|mode|time|content)$/.test(kind)
          : name === `${path}/HEAD` && kind === "kind";
      if (isWalk) return undefined;
      this.needsGit = true;
    }
    const isCopy = lstatIfPresent(workspace.placeOf(path))?.isSymbolicLink() !== true;
    if (name === path && WRITES.includes(kind)) this.touched.add(path);
    if (name === path && (kind === "kind" || kind === "delete" || (isCopy && WRITES.includes(kind))))
      return undefined;
    return own ? { machine: `./${name}` } : { offer: name };
  }

  private above(name: string, kind: string, links: { left: number }): Location {
    const { own } = this.scene;
    const real = own && resolve(own.root, name);
    if (own && real && isWithin(real, own.root))
      return this.inRealProject(below(own.root, real), kind, links);
    return /^(\.\.\/)*\.\.$/.test(name) && kind !== "content" && kind !== "tree"
      ? undefined
      : { machine: name };
  }

  /** The checkout is as the offer has it only where no step has written, and only for as long as none does. */
  private inRealProject(path: string, kind: string, links: { left: number }): Location {
    const { offer, base } = this.log.offered;
    const location = this.follow(path.split("/"), kind, links);
    if (!location || !("offer" in location)) return location;
    const [node, source] = [offer, base].map(({ tree }) => nodeAt(tree, location.offer));
    const isThere = lstatIfPresent(join(this.scene.own?.root ?? "", location.offer)) !== undefined;
    const isAsOffered =
      node?.kind === "directory"
        ? isThere && kind !== "content" && kind !== "tree"
        : node === source && isThere === (node !== undefined);
    if (!isAsOffered || WRITES.includes(kind)) this.needsRealPlace ??= "uses the project by its real path";
    return location;
  }
}

const WRITES = ["write", "replace", "delete", "fill"];

/** A time is in no key, but whoever asks for a file's may be checking a copy of its content. */
function questionOf(kind: string, isFolder: boolean): FileQuestion {
  if (kind === "time" || kind === "library" || kind === "execute") return isFolder ? "kind" : "content";
  if (kind === "size" && isFolder) return "kind";
  if (kind === "delete" || kind === "list") return isFolder ? "content" : "kind";
  return kind === "size" || kind === "mode" || kind === "content" || kind === "tree" ? kind : "kind";
}
