import { createHash, type Hash } from "node:crypto";
import { closeSync, existsSync, fstatSync, openSync, readdirSync, readFileSync, readSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, dirname, isAbsolute, join } from "node:path";
import type { OfferedJdk } from "../../core/jdks.ts";
import type { HostEnvironment } from "../../core/step.ts";
import { isSettled, signatureOf } from "../../files/hasher.ts";
import { ifPresent, ifVisible, realPathIfPresent, statIfPresent } from "../../files/system.ts";

export interface Jdk extends OfferedJdk {
  readonly home: string;
}

export const OLDEST_JDK = 11;

/** The compiler, the class library and the VM, wherever some version or system keeps them. */
const IDENTIFYING_FILES = [
  "lib/modules",
  "lib/ct.sym",
  "lib/server/libjvm.so",
  "lib/server/libjvm.dylib",
  "lib/tools.jar",
  "jre/lib/rt.jar",
];
const SAMPLE_BYTES = 8192;
/** Every JDK has these files. */
const REQUIRED_FILES = ["bin/java", "bin/javac"];

/** Where the home is in a macOS bundle, and in Homebrew's folder, whose own `bin` holds only links. */
const NESTED_HOMES = ["Contents/Home", "libexec/openjdk.jdk/Contents/Home"];

/** The JDKs by their homes. They are cached, as a worker asks before and after each step. */
const described = new Map<string, { readonly signature: string; readonly jdk: Jdk | undefined }>();

/**
 * The JDK that JAVA_HOME names, else the first on PATH. Starts no process, as every build calls it.
 *
 * A JAVA_HOME that is no JDK gives none, rather than one that the user did not choose. A version
 * manager's shim is a script that only tells its JDK by running, so it is passed over.
 */
export function findJdk(env: HostEnvironment): Jdk | undefined {
  if (env.JAVA_HOME) return jdkIn(env.JAVA_HOME);
  for (const dir of (env.PATH ?? "").split(delimiter).filter(isAbsolute)) {
    const javac = existsSync(`${dir}/javac`) ? realPathIfPresent(`${dir}/javac`) : undefined;
    if (javac === undefined) continue;
    const isAppleStub = process.platform === "darwin" && javac === "/usr/bin/javac";
    const jdk = isAppleStub ? newestMacJdk() : jdkAt(dirname(dirname(javac)));
    if (jdk) return jdk;
  }
  return undefined;
}

export function otherJdksOf({ jdks = [] }: HostEnvironment): Jdk[] {
  return jdks.flatMap((home) => jdkIn(home) ?? []);
}

/** The files from which a JDK is recognised and identified. */
export function filesOfJdk(home: string): string[] {
  return ["release", ...REQUIRED_FILES, ...IDENTIFYING_FILES].map((file) => `${home}/${file}`);
}

export function jdkIn(folder: string): Jdk | undefined {
  const wrapped = NESTED_HOMES.map((inner) => join(folder, inner));
  return jdkAt(folder) ?? wrapped.map(jdkAt).find((jdk) => jdk !== undefined);
}

export function jdkAt(path: string): Jdk | undefined {
  const home = realPathIfPresent(path);
  if (home === undefined) return undefined;
  const found = filesOfJdk(home).map((file) => statIfPresent(file));
  const signature = found.map((stats) => stats && signatureOf(stats)).join();
  const known = described.get(home);
  if (known?.signature === signature) return known.jdk;
  const jdk = describe(home);
  if (found.every((stats) => !stats || isSettled(stats, Date.now()))) described.set(home, { signature, jdk });
  return jdk;
}

function describe(home: string): Jdk | undefined {
  if (!REQUIRED_FILES.every((file) => existsSync(join(home, file)))) return undefined;
  // Many builds of JDK 8 have no such file.
  const unstated = existsSync(join(home, "jre/lib/ext/nashorn.jar")) ? "JAVA_VERSION=8" : "";
  const release = ifPresent(() => readFileSync(join(home, "release"), "utf8")) ?? unstated;
  const version = versionIn(release);
  return version === undefined ? undefined : { home, version, identity: identify(home, release) };
}

function versionIn(release: string): string | undefined {
  const match =
    /^JAVA_VERSION="?1\.(\d+)\.(\d+)(?:_(\d+))?/m.exec(release) ??
    /^JAVA_VERSION="?(\d+)(?:\.(\d+))?(?:\.(\d+))?/m.exec(release);
  return match ? [1, 2, 3].map((group) => Number(match[group] ?? 0)).join(".") : undefined;
}

/**
 * Two builds can share a release file, and hashing 150 MB is too slow for every build. The two ends of
 * a few files tell builds apart: they hold the VM's build id, the image's index and the jars' checksums.
 */
function identify(home: string, release: string): string {
  const hash = createHash("sha256").update(release);
  for (const part of IDENTIFYING_FILES) {
    if (existsSync(join(home, part))) sample(join(home, part), hash.update(`\0${part}\0`));
  }
  return hash.digest("hex");
}

function sample(path: string, hash: Hash): void {
  const file = openSync(path, "r");
  try {
    const { size } = fstatSync(file);
    const buffer = Buffer.alloc(SAMPLE_BYTES);
    hash.update(`${size}\0`);
    for (const position of [0, Math.max(0, size - SAMPLE_BYTES)]) {
      hash.update(buffer.subarray(0, readSync(file, buffer, 0, SAMPLE_BYTES, position)));
    }
  } finally {
    closeSync(file);
  }
}

/** Finds the JDK that macOS's /usr/bin/java would run. */
export function newestMacJdk(bases: readonly string[] = ["/", homedir()]): Jdk | undefined {
  return bases
    .map((base) => join(base, "Library/Java/JavaVirtualMachines"))
    .flatMap((dir) =>
      (ifVisible(() => readdirSync(dir)) ?? []).flatMap(
        (name) => jdkAt(join(dir, name, "Contents/Home")) ?? [],
      ),
    )
    .sort((a, b) => rank(b) - rank(a))[0];
}

function rank(jdk: Jdk): number {
  return jdk.version.split(".").reduce((sum, part) => sum * 1000 + Number(part), 0);
}
