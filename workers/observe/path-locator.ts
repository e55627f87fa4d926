import { basename, dirname, join, posix, relative, resolve } from "node:path";
import { withheldKindOf } from "../../core/offer/offer.ts";
import { below, isWithin, joinPath, parentOf, segments } from "../../core/paths.ts";
import type { StringMap } from "../../core/reapi/action.ts";
import { nodeAt } from "../../core/tree.ts";
import type { MachineReader } from "../../files/machine.ts";
import { lstatIfPresent, realPathIfPresent } from "../../files/system.ts";
import { MOST_LINKS } from "../step/path-guard.ts";
import type { ReadLog } from "./read-log.ts";
import { isGitFolder, isUnguessable, type StepWorkspace, TEMPORARY_DIR } from "./workspace.ts";

/** The folders and the machine in which one run of a step took place. All paths are absolute. */
export interface RunLayout {
  readonly workspace: StepWorkspace;
  readonly machine: MachineReader;
  readonly home: string;
  /** The folders on the step's PATH. */
  readonly path: readonly string[];
  /** Folders whose files are not recorded: bygg's own, and the JDK. */
  readonly ignored: readonly string[];
  /** Folders of the step that replace one of the user's, such as the local repository, by that place's name. */
  readonly standIns: StringMap;
  /** Whether the step's key already names the pool's programs, so that their use need not be recorded. */
  readonly hasTools: boolean;
  /** Present on the user's machine. `root` is the real project, which moves to `aside` if the workspace covers it. */
  readonly own?: { readonly root: string; readonly aside?: string; readonly hasGit: boolean };
}

/** What a path refers to: a path in the offer, a file of the machine, a program on the PATH, or nothing to record. */
type PathLocation =
  { readonly offer: string } | { readonly machine: string } | { readonly program: string } | undefined;

/** Files that describe the system itself. Like its processor, they are taken to be alike throughout the pool. */
const OF_THE_SYSTEM = new RegExp(
  [
    "^/(proc|sys|dev|selinux|(var/)?run/(nscd|systemd))(/|$)",
    // Every JVM announces itself here, and clears away what dead ones have left.
    "^/tmp/hsperfdata_[^/]*(/|$)",
    "^/etc/(ld\\.so\\.|ld-musl|(passwd|group|hosts|hostname|machine-id|mtab|mime\\.types|os-release|lsb-release)$)",
    "^/etc/((nsswitch|host|resolv|gai)\\.conf$|(selinux|alternatives|java[^/]*|\\.java|ssl|pki|fonts|crypto-policies)(/|$))",
    "^(/usr)?/(lib\\w*|share)/(.*/)?(locale|gconv|fonts|fontconfig|terminfo|os-release|glibc-hwcaps|[^/]*\\.so[.\\d]*$)",
  ].join("|"),
);
/** What npm writes below the home folder on every run, and reads only to tidy it. */
const OF_NPM = /^\.npm(\/(_logs(\/.*)?|_update-notifier-last-checked))?$/;
const OF_THE_ZONE = /^\/etc\/(localtime|timezone)$|^\/usr\/share\/zoneinfo\//;
/** Installed files are the same for everybody with the same system, so reading one does not make a result private. */
export const INSTALLED = /^\/(usr|bin|sbin|lib\w*|nix\/store)(\/|$)/;
/** The kinds of access that change a file. */
export const WRITES = ["write", "replace", "delete", "fill"];

/** Decides what each path that a step used refers to. FileReads builds on it, and records the reads. */
export class PathLocator {
  /** The paths in the offer at or below which the step may have written. */
  readonly touched = new Set<string>();
  /** Why the step must see the project at its real path, if it must. */
  needsRealPlace: string | undefined;
  usedZone = false;
  needsGit = false;

  constructor(
    protected readonly log: ReadLog,
    protected readonly layout: RunLayout,
  ) {}

  /** Resolves a path for an access of this kind, and records each link of the offer that it passes through. */
  protected locate(path: string, kind: string, links = { left: MOST_LINKS }): PathLocation {
    const { workspace, own, home, ignored, standIns, hasTools } = this.layout;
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
    if (isWithin(path, home) && OF_NPM.test(below(home, path))) return undefined;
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
    if (this.layout.path.includes(path) && kind !== "content") return undefined;
    if (this.layout.path.includes(dirname(path)) && !WRITES.includes(kind))
      return { program: basename(path) };
    return { machine: isWithin(path, home) ? joinPath("~", below(home, path)) : path };
  }

  /** Whether a path in a stand-in folder leads to anything but a library, which the step's key already covers. */
  private isLinkOut(path: string): boolean {
    const real = realPathIfPresent(path);
    return real !== undefined && !this.layout.ignored.some((folder) => isWithin(real, folder));
  }

  /** Resolves a path in the offer as the kernel resolved it in the workspace, and records each link on the way. */
  private follow(names: readonly string[], kind: string, links: { left: number }): PathLocation {
    const { log, layout } = this;
    let at = "";
    for (const [i, name] of names.entries()) {
      if (name === "" || name === ".") continue;
      if (name === "..") {
        const root = layout.own?.aside === undefined ? layout.workspace.root : layout.own.root;
        if (at === "") return this.locate(resolve(root, ...names.slice(i)), kind, links);
        log.add(`kind ${at}`);
        at = parentOf(at);
        continue;
      }
      const [parent, node] = [at, nodeAt(log.offer.tree, (at = joinPath(at, name)))];
      // Some tests ask for paths with thousands of names, so the search ends at the first that is absent.
      if (!node && !names.includes("..", i))
        return { offer: [at, ...names.slice(i + 1).filter((one) => one !== "" && one !== ".")].join("/") };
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

  /** Locates `rest` below a withheld entry: one that the offer names, but whose content stays on the user's machine. */
  private withheld(path: string, rest: readonly string[], kind: string): PathLocation {
    const { own, workspace } = this.layout;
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

  /** Locates a path in the folders above the workspace's root. `name` is relative to that root. */
  private above(name: string, kind: string, links: { left: number }): PathLocation {
    const { own } = this.layout;
    const real = own && resolve(own.root, name);
    if (own && real && isWithin(real, own.root))
      return this.inRealProject(below(own.root, real), kind, links);
    return /^(\.\.\/)*\.\.$/.test(name) && kind !== "content" && kind !== "tree"
      ? undefined
      : { machine: name };
  }

  /** Locates a path in the user's real checkout. It matches the offer only where no step writes, now or earlier. */
  private inRealProject(path: string, kind: string, links: { left: number }): PathLocation {
    const { offer, base } = this.log;
    const location = this.follow(path.split("/"), kind, links);
    if (!location || !("offer" in location)) return location;
    const [node, source] = [offer, base].map(({ tree }) => nodeAt(tree, location.offer));
    const isThere = lstatIfPresent(join(this.layout.own?.root ?? "", location.offer)) !== undefined;
    const isAsOffered =
      node?.kind === "directory"
        ? isThere && kind !== "content" && kind !== "tree"
        : node === source && isThere === (node !== undefined);
    if (!isAsOffered || WRITES.includes(kind)) this.needsRealPlace ??= "uses the project by its real path";
    return location;
  }
}
