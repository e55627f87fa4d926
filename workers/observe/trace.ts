import { dirname, resolve } from "node:path";
import { getOrMake } from "../../core/maps.ts";
import type { ObservedAccess } from "./access.ts";

/* Translates strace's output into accesses. Children.java starts strace. File times would not show absent files. */

const LINE = /^(\d+) +(?:<\.\.\. (\w+) resumed>|(\w+)\()(.*)$/;
const UNFINISHED = " <unfinished ...>";
/** A quoted path, after the open folder that it is relative to. With -xx, strace writes both in hex. */
const PATH = /(?:(AT_FDCWD|\d+)(?:<([^>]*)>)?, )?"([^"]*)"/g;
const FORKS = /^(clone3?|v?fork)$/;

/** The kinds of access that each system call makes to its first path, and to its second. */
const CALLS: readonly (readonly [RegExp, ...kinds: string[][]])[] = [
  [/^(l?stat(64)?|newfstatat|fstatat64|statx)$/, ["size", "mode"]],
  [/^readlink(at)?$/, ["link"]],
  [/^(access|faccessat2?|chdir|statfs(64)?|l?(get|list)xattr|inotify_add_watch)$/, ["kind"]],
  [/^(mkdir(at)?|mknod(at)?|creat)$/, ["write"]],
  [
    /^(truncate(64)?|chmod|fchmodat2?|l?chown|fchownat|utimes?|utimensat|futimesat|l?(set|remove)xattr)$/,
    ["time", "write"],
  ],
  [/^(unlink(at)?|rmdir)$/, ["delete"]],
  [/^rename(at2?)?$/, ["tree", "delete"], ["delete", "replace"]],
  [/^link(at)?$/, ["content"], ["write"]],
];

interface SystemCall {
  readonly pid: string;
  readonly name: string;
  text: string;
}

export function accessesInTrace(trace: string, cwd: string): ObservedAccess[] {
  const calls = callsIn(trace);
  if (calls.length === 0)
    return [{ kind: "blind", subject: "strace told nothing of a program that it started", detail: "" }];
  const found = new Map<string, ObservedAccess>();
  const add = (kind: string, subject: string): void =>
    void found.set(`${kind} ${subject}`, { kind, subject, detail: "" });
  // Threads share a working folder. Calls are in the order of their start, so a fork precedes its child's calls.
  const folders = new Map<string, { cwd: string }>();
  for (const { pid, name, text } of calls) {
    const own = getOrMake(folders, pid, () => ({ cwd }));
    const result = text.slice(text.lastIndexOf(" = ") + " = ".length);
    const opened = decoded(/^\d+<([^>]*)>/.exec(text)?.[1] ?? "");
    if (FORKS.test(name))
      folders.set(result.split(" ")[0] ?? "", text.includes("CLONE_FS") ? own : { ...own });
    else if (name === "fchdir") own.cwd = opened;
    else if (name.startsWith("getdents")) add("content", opened);
    else if (name === "connect" || name === "listen") noteSocket(name, text, add);
    else if (name !== "getcwd") {
      const texts = [...text.matchAll(PATH)].map(([, , folder, hex = ""]) => ({
        written: decoded(hex),
        from: folder === undefined ? own.cwd : decoded(folder),
      }));
      const [first, second] = texts.map(({ written, from }) =>
        written.startsWith("/") ? written : `${from}/${written}`,
      );
      // A call without a path is about a file that is already open.
      if (first === undefined || texts[0]?.written === "") continue;
      if (name.startsWith("open")) for (const kind of kindsOfOpen(text)) add(kind, first);
      else if (name.startsWith("execve")) {
        add(result.startsWith("0") ? "execute" : "kind", first);
        const argv = texts.slice(1).map(({ written }) => written);
        add("arguments", argv.join("\n"));
      } else if (name.startsWith("symlink") && second !== undefined) {
        add("tree", resolve(dirname(second), texts[0]?.written ?? ""));
        add("write", second);
      } else {
        const [, ofFirst = [], ofSecond = []] = CALLS.find(([names]) => names.test(name)) ?? [];
        if (ofFirst.length === 0) add("blind", `a program that it started called ${name}`);
        for (const kind of ofFirst) add(kind, first);
        if (name.startsWith("lstat") || text.includes("AT_SYMLINK_NOFOLLOW")) add("link", first);
        for (const kind of ofSecond) add(kind, second ?? first);
        if (name === "chdir" && result === "0") own.cwd = first;
      }
    }
  }
  return [...found.values()];
}

function callsIn(trace: string): SystemCall[] {
  const calls: SystemCall[] = [];
  const unfinished = new Map<string, SystemCall>();
  for (const line of trace.split("\n")) {
    const [, pid, resumed, name = "", text = ""] = LINE.exec(line) ?? [];
    const begun = pid !== undefined && resumed !== undefined ? unfinished.get(pid) : undefined;
    if (begun) begun.text += text;
    else if (pid !== undefined && resumed === undefined) {
      const call = { pid, name, text: text.replace(UNFINISHED, "") };
      calls.push(call);
      unfinished.set(pid, call);
    }
  }
  return calls;
}

function kindsOfOpen(text: string): string[] {
  if (/O_DIRECTORY|O_PATH|O_TMPFILE/.test(text)) return ["kind"];
  return [
    ...(text.includes("O_TRUNC") ? [] : ["content", "words"]),
    ...(/O_WRONLY|O_RDWR|O_CREAT/.test(text) ? ["write"] : []),
  ];
}

function noteSocket(name: string, text: string, add: (kind: string, subject: string) => void): void {
  // The kernel may choose the port of a server, and no traced call shows which it chose.
  if (name === "listen") return add("serve", "any");
  const address = decoded(/"([^"]*)"/.exec(text)?.[1] ?? "");
  const port = /htons\((\d+)\)/.exec(text)?.[1];
  if (port !== undefined)
    add(port === "53" ? "host" : "connect", port === "53" ? "a name" : `${port} ${address}`);
  else if (address.startsWith("/")) add("socket", address);
}

function decoded(hex: string): string {
  return Buffer.from(hex.replaceAll("\\x", ""), "hex").toString();
}
