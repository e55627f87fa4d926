import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { copyFile, mkdir, mkdtemp, readdir, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";

/** One release, as conda-forge and Docker name it. */
const MINIO_VERSION = "2025.01.20.14.49.07";
export const MINIO_IMAGE = "minio/minio:RELEASE.2025-01-20T14-49-07Z";

const run = promisify(execFile);

/** Outside node_modules, which `npm ci` empties. */
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "bygg-test-servers");

export interface Program {
  readonly command: string;
  readonly env: NodeJS.ProcessEnv;
}

export function onPath(name: string): string | undefined {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** A folder that is complete or absent, even if a run is interrupted or two fill it at once. */
export async function cached(name: string, fill: (folder: string) => Promise<void>): Promise<string> {
  const folder = join(CACHE, name);
  if (existsSync(folder)) return folder;
  await mkdir(CACHE, { recursive: true });
  const draft = await mkdtemp(`${folder}-draft-`);
  try {
    await fill(draft);
    await rename(draft, folder).catch((error: unknown) => {
      if (!existsSync(folder)) throw error;
    });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return folder;
}

async function aptInstall(name: string): Promise<void> {
  const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
  await run("apt-get", ["update", "-qq"], { env });
  await run("apt-get", ["install", "-y", "-qq", "--no-install-recommends", name], { env });
}

/**
 * Unpacks Debian packages and the dependencies that this machine lacks. Installing them would need root, and
 * would leave a service running. The package lists are its own, since a fresh image has none.
 */
export async function aptUnpack(names: readonly string[], folder: string): Promise<void> {
  const work = join(folder, "apt");
  await mkdir(join(work, "lists/partial"), { recursive: true });
  const settings = [`Dir::State::Lists=${work}/lists`, `Dir::Cache=${work}`].flatMap((item) => ["-o", item]);
  const apt = (...args: string[]) => run("apt-get", [...settings, ...args], { cwd: work });
  await apt("update", "-qq");
  const { stdout } = await apt("install", "--simulate", "--no-install-recommends", ...names);
  const needed = [...stdout.matchAll(/^Inst (\S+)/gm)].map((match) => match[1]!);
  await apt("download", ...new Set([...names, ...needed]));
  for (const file of await readdir(work)) {
    if (file.endsWith(".deb")) await run("dpkg", ["-x", join(work, file), folder]);
  }
  await rm(work, { recursive: true });
}

function isRoot(): boolean {
  return process.getuid?.() === 0;
}

/** For programs that work only where Debian puts them. */
export async function findOrInstall(command: string, debianPackage = command): Promise<string> {
  if (!onPath(command) && isRoot() && onPath("apt-get")) await aptInstall(debianPackage);
  const found = onPath(command);
  if (found) return found;
  throw new Error(`this needs ${command} on PATH; on Debian: apt-get install ${debianPackage}`);
}

export async function findRedis(): Promise<Program> {
  const installed = onPath("redis-server");
  if (installed) return { command: installed, env: {} };
  try {
    // The program in redis-server is a link to one in redis-tools.
    const folder = await cached("redis", (draft) => aptUnpack(["redis-server", "redis-tools"], draft));
    const lib = join(folder, "usr/lib");
    const libraries = existsSync(lib) ? (await readdir(lib)).map((name) => join(lib, name)) : [];
    return {
      command: join(folder, "usr/bin/redis-server"),
      env: { LD_LIBRARY_PATH: [lib, ...libraries].join(":") },
    };
  } catch (cause) {
    throw new Error("the tests need Redis: put redis-server on PATH, or start Docker", { cause });
  }
}

async function condaCreate(spec: string, folder: string): Promise<void> {
  const installer = ["micromamba", "mamba", "conda"].map(onPath).find(Boolean);
  if (!installer) throw new Error("none of micromamba, mamba and conda is on PATH");
  await run(installer, [
    "create",
    "-y",
    "-q",
    "-p",
    folder,
    "--override-channels",
    "-c",
    "conda-forge",
    spec,
  ]);
}

/** For a package that finds its files by relative paths, as the environment is moved once it is complete. */
export async function condaEnvironment(name: string, spec: string): Promise<string> {
  return join(await cached(name, (draft) => condaCreate(spec, join(draft, "environment"))), "environment");
}

/** Takes one self-contained program out of a conda-forge package, since an environment cannot be moved. */
export async function condaUnpack(spec: string, program: string, folder: string): Promise<void> {
  const work = join(folder, "environment");
  await condaCreate(spec, work);
  await copyFile(join(work, "bin", program), join(folder, program));
  await rm(work, { recursive: true });
}

export async function findMinio(): Promise<Program> {
  const installed = onPath("minio");
  if (installed) return { command: installed, env: {} };
  const wanted = `minio-server=${MINIO_VERSION}`;
  try {
    const folder = await cached(`minio-${MINIO_VERSION}`, (draft) => condaUnpack(wanted, "minio", draft));
    return { command: join(folder, "minio"), env: {} };
  } catch (cause) {
    throw new Error(
      `the tests need an S3 server: install micromamba, mamba or conda, so they can fetch ${wanted} ` +
        "from conda-forge, or put minio on PATH, or start Docker",
      { cause },
    );
  }
}
