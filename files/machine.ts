import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { delimiter, join, relative, resolve } from "node:path";
import type { UserMachine } from "../core/builds.ts";
import { sha256 } from "../core/digest.ts";
import { getOrMake } from "../core/maps.ts";
import type { MachineReads } from "../core/offer/read-set.ts";
import { splitRead } from "../core/offer/reads.ts";
import { pathKindOf } from "./facts.ts";
import { Hasher, signatureOf } from "./hasher.ts";
import { findProgram } from "./programs.ts";
import { ifVisible, isExecutable, lstatIfPresent, realPathIfPresent, statIfPresent } from "./system.ts";

/**
 * A read that a step has made of the machine, outside its offer. File reads are as in core/offer/messages.ts, with a
 * name that means the same to every user: `./x` and `../x` from the project's root, `~/x` from the home folder,
 * `$PLACE/x` from one of the named places, or else an absolute path. There are also:
 *
 *   link PATH       the links on the way to it, if there are any
 *   program NAME    what the PATH gives for it
 *   port NUMBER     whether a server listens there, on this machine
 *   own REASON      whether this is the user's machine
 */
export type MachineRead = string;

interface MachineOptions extends Partial<Pick<UserMachine, "root" | "places">> {
  readonly home: string;
  readonly path: string;
  readonly hasher: Hasher;
  /** On a worker, tells whether a step can see a path. It is absent on the user's machine. */
  readonly isVisible?: (path: string) => boolean;
  /** Is called with each path, and the kind of read, before the path is read. */
  readonly onRead?: (path: string, question: string) => void;
}

const MOST_TREE_ENTRIES = 200_000;
const LISTENING = "0A";

/** Answers reads of this machine's files, programs and ports. Each answer is worked out once and remembered. */
export class MachineReader {
  private readonly answers = new Map<MachineRead, string>();

  constructor(private readonly options: MachineOptions) {}

  answer(read: MachineRead): string {
    return getOrMake(this.answers, read, () => ifVisible(() => this.ask(read)) ?? "unreadable");
  }

  differenceIn(reads: MachineReads): MachineRead | undefined {
    return reads.find(([read, answer]) => this.answer(read) !== answer)?.[0];
  }

  /** Resolves a name in a read to an absolute path. Returns undefined if a step cannot reach it here. */
  pathOf(name: string): string | undefined {
    const { root, home, places = {}, isVisible } = this.options;
    const [first = "", ...rest] = name.split("/");
    const base =
      first === "" ? "/" : first === "~" ? home : first.startsWith("$") ? places[first.slice(1)] : root;
    const path = base && resolve(base, first.startsWith(".") ? first : ".", rest.join("/"));
    return path && (isVisible?.(path) ?? true) ? path : undefined;
  }

  /** Hashes the links on the way to a path. Links above the name's base folder differ by user, and do not count. */
  private linksTo(path: string, name: string): string {
    const base = this.pathOf(`${name.split("/")[0]}/`) ?? "/";
    const target = lstatIfPresent(path)?.isSymbolicLink() ? fs.readlinkSync(path) : undefined;
    const real = realPathIfPresent(path);
    const isStraight =
      real === undefined || real === join(realPathIfPresent(base) ?? base, relative(base, path));
    return target === undefined && isStraight ? "" : sha256(JSON.stringify([target, real]));
  }

  private ask(read: MachineRead): string {
    const { hasher, isVisible, onRead } = this.options;
    const [question, subject] = splitRead(read);
    if (question === "own") return isVisible ? "" : "yes";
    if (question === "port") return isListening(Number(subject), onRead);
    if (question === "program") {
      for (const dir of onRead ? this.options.path.split(delimiter) : [])
        onRead?.(join(dir, subject), "content");
      const file = findProgram(subject, this.options.path, isVisible);
      return file === undefined ? "" : hasher.digest(fs.realpathSync.native(file), fs.statSync(file));
    }
    const path = this.pathOf(subject);
    if (path !== undefined) onRead?.(path, question);
    if (question === "link") return path === undefined ? "" : this.linksTo(path, subject);
    const stats = path === undefined ? undefined : statIfPresent(path);
    if (path === undefined || !stats) return "";
    const suffix = stats.isFile() && isExecutable(stats) ? " executable" : "";
    const kind = stats.isSocket() ? "socket" : pathKindOf(stats) + suffix;
    if (question === "tree") return `${kind} ${versionOfTree(path)}`;
    if (question === "mode") return `${kind} ${stats.mode & 0o777}`;
    if (question === "size" && stats.isFile()) return `${kind} ${stats.size}`;
    if (question !== "content") return kind;
    if (stats.isDirectory()) return `${kind} ${sha256(fs.readdirSync(path).sort().join("/"))}`;
    return stats.isFile() ? `${kind} ${hasher.digest(fs.realpathSync.native(path), stats)}` : kind;
  }
}

/** Without /proc there is no quick way to tell, so the answer is random and matches no cached one. */
function isListening(port: number, onRead: MachineOptions["onRead"]): string {
  onRead?.("/proc/net/tcp", "tree");
  const tables = ["tcp", "tcp6"].flatMap(
    (name) => ifVisible(() => fs.readFileSync(`/proc/net/${name}`, "utf8")) ?? [],
  );
  if (tables.length === 0) return randomUUID();
  const sockets = tables.flatMap((table) => table.split("\n")).map((line) => line.trim().split(/\s+/));
  const isOpen = sockets.some(
    ([, local = "", , state]) => state === LISTENING && Number.parseInt(local.slice(-4), 16) === port,
  );
  return isOpen ? "listening" : "";
}

/** Hashes the signatures of a tree's files, and not their content, as the tree may be a whole artifact repository. */
function versionOfTree(top: string): string {
  const versions: string[] = [];
  const paths = [fs.realpathSync.native(top)];
  for (const path of paths) {
    const stats = fs.lstatSync(path);
    versions.push(stats.isDirectory() ? path : `${path} ${signatureOf(stats)}`);
    for (const name of stats.isDirectory() ? fs.readdirSync(path).sort() : []) paths.push(`${path}/${name}`);
    if (paths.length > MOST_TREE_ENTRIES) return randomUUID();
  }
  return sha256(versions.join("\0"));
}
