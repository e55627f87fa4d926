import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { UsageError } from "../../core/errors.ts";
import { isWithin } from "../../core/paths.ts";
import { ifPresent, lstatIfPresent, realPathIfPresent } from "../../files/system.ts";

const SYSTEM = ["/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/libx32", "/opt", "/nix/store"];

/** The entries of /etc that programs need. The rest is left out, because secrets are kept there. */
const SETTINGS = [
  /^(ld\.so\.conf(\.d)?|ld-musl-.*|nsswitch\.conf|resolv\.conf|host\.conf|gai\.conf|protocols|services)$/,
  /^(os-release|lsb-release|debian_version|locale\.alias|mime\.types|magic|terminfo|fonts|crypto-policies)$/,
  /^(java(-.*)?|python[\d.]*|perl|clang|ca-certificates)$/,
];
const DEEPER_SETTINGS = [
  ...["ssl/certs", "ssl/cert.pem", "ssl/openssl.cnf", "pki/tls/certs", "pki/ca-trust", "pki/java"],
  ...["maven/m2.conf", "maven/logging"],
];
/** These are mounted, not copied: they change when a package is installed, as the PATH's fingerprint does. */
const LIVE_SETTINGS = ["/etc/alternatives", "/etc/ld.so.cache"];

export const HOST_NAME = "bygg";

export interface MountOptions {
  /** Paths that the worker found itself, such as the folders on its PATH. Absent ones are skipped. */
  readonly toolchain: readonly string[];
  /** Paths that the operator named with --sandbox-mount. */
  readonly mounts: readonly string[];
  /** Paths that stay hidden even if they lie in a mounted folder. */
  readonly secrets: readonly string[];
}

/** The part of the worker's file system that every sandbox gets, read-only and at the same paths. */
export class FileSystemView {
  readonly flags: string[] = [];
  /** The empty folders that cover secrets. */
  readonly covers: string[] = [];
  /** Whether each path is visible. For a file, the longest path that contains it decides. */
  private readonly rules: [path: string, isShown: boolean][] = [];

  /** `etc` is a folder that is filled here, and that sandboxes see as /etc. */
  constructor(etc: string, { toolchain, mounts, secrets }: MountOptions) {
    const absent = mounts.find((path) => realPathIfPresent(path) === undefined);
    if (absent !== undefined) throw new UsageError(`--sandbox-mount names ${absent}, which does not exist`);
    const hidden = secrets.flatMap((path) => realPathIfPresent(path) ?? []).filter((path) => path !== "/");
    const found = toolchain.filter((path) => {
      const real = realPathIfPresent(path);
      return real !== undefined && real !== "/" && !hidden.some((secret) => isWithin(secret, real));
    });

    copySettings(etc);
    this.flags.push(
      "--ro-bind",
      etc,
      "/etc",
      ...LIVE_SETTINGS.flatMap((path) => (fs.existsSync(path) ? ["--ro-bind", path, path] : [])),
    );
    const named = [...SYSTEM, ...found, ...mounts];
    const shown = named.flatMap((path) => realPathIfPresent(path) ?? []);
    const candidates = [
      ...hidden.map((path) => [path, false] as const),
      ...shown.map((path) => [path, true] as const),
    ];
    for (const [path, isShown] of candidates.sort(([a], [b]) => a.length - b.length)) {
      if (this.holds(path) === isShown) continue;
      this.rules.unshift([path, isShown]);
      if (isShown) this.flags.push("--ro-bind", path, path);
      else if (!fs.statSync(path).isDirectory()) this.flags.push("--ro-bind", "/dev/null", path);
      else if (this.covers.push(path)) this.flags.push("--tmpfs", path);
    }
    for (const path of named) {
      const real = realPathIfPresent(path);
      if (real === undefined || this.holds(path)) continue;
      this.rules.push([path, true]);
      this.flags.push("--symlink", real, path);
    }
  }

  /** Whether a sandbox sees the same file at this path as the worker does. */
  shows(path: string): boolean {
    const real = realPathIfPresent(path);
    return real !== undefined && this.holds(path) && this.holds(real);
  }

  private holds(path: string): boolean {
    return this.rules.find(([other]) => isWithin(path, other))?.[1] ?? false;
  }
}

/** Copies the needed parts of /etc into one folder, because every further mount would slow each command's start. */
function copySettings(etc: string): void {
  fs.rmSync(etc, { recursive: true, force: true });
  fs.mkdirSync(etc, { recursive: true });
  const names = fs.readdirSync("/etc").filter((name) => SETTINGS.some((pattern) => pattern.test(name)));
  for (const name of [...names, ...DEEPER_SETTINGS]) {
    const source = realPathIfPresent(join("/etc", name));
    if (source !== undefined) copyPublic(source, join(etc, name));
  }
  for (const path of LIVE_SETTINGS) {
    const place = join(etc, path.slice("/etc".length));
    if (lstatIfPresent(path)?.isDirectory()) fs.mkdirSync(place);
    else fs.writeFileSync(place, "");
  }
  const [uid = 0, gid = 0] = [process.getuid?.(), process.getgid?.()];
  const hosts = ifPresent(() => fs.readFileSync("/etc/hosts", "utf8")) ?? "";
  fs.writeFileSync(join(etc, "passwd"), `bygg:x:${uid}:${gid}::/tmp:/bin/sh\n`);
  fs.writeFileSync(join(etc, "group"), `bygg:x:${gid}:\n`);
  fs.writeFileSync(join(etc, "hosts"), `127.0.0.1 localhost ${HOST_NAME}\n${hosts}`);
}

/** Copies only what every user of the machine may read. */
function copyPublic(from: string, to: string): void {
  const stats = fs.lstatSync(from);
  if ((stats.mode & 0o004) === 0) return;
  fs.mkdirSync(stats.isDirectory() ? to : dirname(to), { recursive: true });
  if (stats.isSymbolicLink()) fs.symlinkSync(fs.readlinkSync(from), to);
  else if (stats.isFile()) fs.copyFileSync(from, to);
  else if (stats.isDirectory())
    for (const name of fs.readdirSync(from)) copyPublic(join(from, name), join(to, name));
}
