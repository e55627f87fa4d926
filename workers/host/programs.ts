import * as fs from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { sha256 } from "../../core/digest.ts";
import { compareBytes } from "../../core/paths.ts";
import type { Hasher } from "../../files/hasher.ts";
import { foldersOf } from "../../files/programs.ts";
import {
  ifPresent,
  ifVisible,
  isExecutable,
  lstatIfPresent,
  realPathIfPresent,
  statIfPresent,
} from "../../files/system.ts";
import { appleToolchains, behindAppleStub } from "./apple.ts";

/** A package database covers the programs in these folders, so their content need not be hashed. */
const SYSTEM_DIRS = new Set(["/usr/bin", "/bin", "/usr/sbin", "/sbin"]);
const PACKAGE_DATABASES = [
  "/var/lib/dpkg/status",
  "/lib/apk/db/installed",
  "/var/lib/rpm/rpmdb.sqlite",
  "/usr/lib/sysimage/rpm/rpmdb.sqlite",
  "/var/lib/rpm/Packages",
  "/Library/Receipts/InstallHistory.plist",
];
const LARGEST_PROGRAM_READ = 1 << 20;
const LARGEST_SCRIPT = 16 << 10;
const MOST_CALLED = 50;

export function identifyProgram(file: string, hasher: Hasher): string {
  const real = fs.realpathSync.native(file);
  const own = hasher.digest(real, fs.statSync(real));
  const behind = process.platform === "darwin" ? behindAppleStub(real, hasher) : undefined;
  return behind === undefined ? own : sha256(`${own}\0${behind}`);
}

/** Identifies a program. If it is a script, the programs that it names by their paths or that lie beside it count too. */
export function identifyTool(file: string, hasher: Hasher): string {
  const reached = new Set([fs.realpathSync.native(file)]);
  for (const program of reached)
    for (const called of reached.size < MOST_CALLED ? programsNamedIn(program) : []) reached.add(called);
  const own = identifyProgram(file, hasher);
  const others = [...reached].slice(1).map((one) => ifVisible(() => identifyProgram(one, hasher)));
  return others.length === 0 ? own : sha256([own, ...others].join("\0"));
}

function programsNamedIn(script: string): string[] {
  if ((statIfPresent(script)?.size ?? Infinity) > LARGEST_SCRIPT) return [];
  const text = ifVisible(() => fs.readFileSync(script, "latin1")) ?? "";
  const words = new Set(text.startsWith("#!") ? text.replace(/^[ \t]*#.*/gm, "").match(/[\w./+-]+/g) : []);
  const paths = [...words].flatMap((word) => [
    join(dirname(script), word),
    ...(isAbsolute(word) ? [word] : []),
  ]);
  return paths.flatMap((path) => {
    const stats = ifVisible(() => statIfPresent(path));
    return stats?.isFile() && isExecutable(stats) ? (realPathIfPresent(path) ?? []) : [];
  });
}

/** A fingerprint of every program on a PATH, and of the installed packages that they load and call. */
export function identifyImage(path: string, hasher: Hasher): string {
  const parts = PACKAGE_DATABASES.map(
    (file) => ifVisible(() => statIfPresent(file) && identifyProgram(file, hasher)) ?? "",
  );
  if (process.platform === "darwin") parts.push(...appleToolchains(hasher));
  const seen = new Set<string>();
  for (const dir of foldersOf(path)) {
    const real = realPathIfPresent(dir);
    if (real === undefined || seen.has(real)) continue;
    seen.add(real);
    parts.push("/");
    for (const name of (ifVisible(() => fs.readdirSync(real)) ?? []).sort(compareBytes)) {
      parts.push(
        name,
        ifVisible(() => describeEntry(`${real}/${name}`, SYSTEM_DIRS.has(real), hasher)) ?? "",
      );
    }
  }
  return sha256(parts.join("\0"));
}

function describeEntry(file: string, packaged: boolean, hasher: Hasher): string {
  let stats = lstatIfPresent(file);
  let real = file;
  if (stats?.isSymbolicLink()) stats = statIfPresent((real = fs.realpathSync.native(file)));
  if (!stats?.isFile()) return "";
  if (!packaged && stats.size <= LARGEST_PROGRAM_READ) return hasher.digest(real, stats);
  // Packages and container images fix a file's mtime, so the time is the same on every machine that has them.
  return `${real}:${stats.size}:${Math.floor(stats.mtimeMs / 1000)}`;
}

/** The distribution and its version, such as `debian-12`. */
export function osRelease(kernel: string): string {
  const text = ifPresent(() => fs.readFileSync("/etc/os-release", "utf8"));
  if (text === undefined) return `${process.platform}-${kernel}`;
  const field = (name: string): string => new RegExp(`^${name}="?([^"\\n]*)`, "m").exec(text)?.[1] ?? "";
  return `${field("ID")}-${field("VERSION_ID") || field("VERSION_CODENAME")}`;
}
