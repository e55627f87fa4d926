import { basename, dirname, join } from "node:path";
import type { Hasher } from "../../files/hasher.ts";
import { ifVisible, realPathIfPresent, statIfPresent } from "../../files/system.ts";
import { newestMacJdk } from "../jvm/jdk.ts";

/*
 * On macOS, /usr/bin/cc, /usr/bin/java and their like are stubs that start a program of the chosen Xcode or JDK.
 * A stub stays the same when that is replaced, so a key must also name what is behind it.
 */

/** In the order that xcode-select tries them. A step has no DEVELOPER_DIR unless its target sets one. */
const DEVELOPER_DIRS = [
  "private/var/db/xcode_select_link",
  "Applications/Xcode.app/Contents/Developer",
  "Library/Developer/CommandLineTools",
];
const TOOL_DIRS = ["Toolchains/XcodeDefault.xctoolchain/usr/bin", "usr/bin"];
/** In the developer folder, the programs with these names only start clang. */
const CLANG_DRIVERS = new Set(["gcc", "g++", "cpp", "c89", "c99"]);
const JAVA_STUB = /^(java.*|j(ar|arsigner|deps|image|link|mod|package|shell)|keytool)$/;

/** Identifies the program behind a stub. Undefined if the file is no stub. `root` is the top of the system's disk. */
export function behindAppleStub(file: string, hasher: Hasher, root = "/"): string | undefined {
  if (dirname(file) !== join(root, "usr/bin")) return undefined;
  const name = basename(file);
  if (JAVA_STUB.test(name)) return newestMacJdk(root === "/" ? undefined : [root])?.identity;
  const developer = DEVELOPER_DIRS.map((dir) => realPathIfPresent(join(root, dir))).find(Boolean);
  if (developer === undefined) return undefined;
  const program = CLANG_DRIVERS.has(name) ? "clang" : name;
  const real = TOOL_DIRS.map((dir) => realPathIfPresent(join(developer, dir, program))).find(Boolean);
  const stats = real === undefined ? undefined : statIfPresent(real);
  return real && stats?.isFile() ? ifVisible(() => hasher.digest(real, stats)) : undefined;
}

/** Identifies the toolchains behind all stubs. Xcode's programs are replaced together, so clang stands for them all. */
export function appleToolchains(hasher: Hasher, root = "/"): string[] {
  return ["clang", "java"].map((name) => behindAppleStub(join(root, "usr/bin", name), hasher, root) ?? "");
}
