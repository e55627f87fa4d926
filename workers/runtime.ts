import * as fs from "node:fs";
import { join } from "node:path";
import { MAIN_TENANT, perTenant } from "../core/access.ts";
import { FORMAT_VERSION } from "../core/backend.ts";
import { codeOf } from "../core/errors.ts";
import { Hasher } from "../files/hasher.ts";
import { ifVisible, isAlive, removeTree, temporaryIn } from "../files/system.ts";
import { JvmAllocator } from "./jvm/allocator.ts";
import { JvmPool } from "./jvm/pool.ts";
import { evictLibraries, LibraryCache } from "./library-cache.ts";
import { Workspaces } from "./observe/workspaces.ts";
import { Sandbox, type SandboxOptions } from "./sandbox/sandbox.ts";
import { ScratchFolders } from "./scratch.ts";
import type { Processes } from "./step/process.ts";
import { Spawner } from "./step/spawner.ts";

/** What all the workers of one process share. Nothing that has held a tenant's code or files serves another. */
export interface WorkerRuntime {
  readonly scratch: ScratchFolders;
  readonly cacheDir: string;
  readonly processes: Processes;
  readonly hasher: Hasher;
  readonly sandbox: Sandbox | undefined;
  /** Where all of bygg's state is. */
  readonly home: string;
  librariesOf(tenant: string): LibraryCache;
  workspacesOf(tenant: string): Workspaces;
  jvmsOf(tenant: string, network: boolean): JvmPool;
  /** Ends idle JVMs until they and this process fit into this much memory, or none is left. */
  trim(bytes: number): Promise<void>;
  close(): Promise<void>;
}

interface RuntimeOptions {
  readonly sandbox?: SandboxOptions;
  /** The disk space for the libraries of all tenants together. */
  readonly libraryBytes: number;
}

const SWEEP_MS = 60_000;
/** The folder in which a worker puts what steps have left and it cannot delete. */
export const LEFTOVERS = "leftovers";

export async function openWorkerRuntime(home: string, options: RuntimeOptions): Promise<WorkerRuntime> {
  const dir = claimFolder(join(home, FORMAT_VERSION, "workers"));
  const scratch = new ScratchFolders(join(dir, "run"));
  const workspaces = join(dir, "workspaces");
  await removeOrSetAside([scratch.dir, workspaces], join(dir, LEFTOVERS));
  const sandbox = options.sandbox && (await Sandbox.open(dir, scratch, options.sandbox));
  const processes = new Spawner(scratch.dir);
  const hasher = new Hasher(join(dir, "programs.json"));
  const allocator = new JvmAllocator();
  const librariesOf = perTenant((tenant) => new LibraryCache(home, hasher, tenant));
  const poolsOf = perTenant((tenant) => {
    const folder = join(home, FORMAT_VERSION, tenant === MAIN_TENANT ? "jvm" : `jvm-of/${tenant}`);
    const { dir: libraries } = librariesOf(tenant);
    const open = (network: boolean): JvmPool =>
      new JvmPool(folder, allocator, sandbox && { sandbox, libraries, network });
    const offline = open(false);
    return { offline, online: sandbox ? open(true) : offline };
  });
  // A library that cannot be deleted is no reason to stop the worker.
  const sweeper = setInterval(
    () => void evictLibraries(home, options.libraryBytes).catch(() => {}),
    SWEEP_MS,
  ).unref();
  return {
    scratch,
    cacheDir: join(dir, "cache"),
    processes,
    hasher,
    sandbox,
    home,
    librariesOf,
    workspacesOf: perTenant(() => new Workspaces(workspaces, sandbox?.options.reusesJvms ?? true)),
    jvmsOf: (tenant, network) => poolsOf(tenant)[network ? "online" : "offline"],
    trim: (bytes) => allocator.trim(bytes - process.memoryUsage.rss()),
    async close() {
      clearInterval(sweeper);
      const pools = poolsOf.all().flatMap(({ offline, online }) => [offline, online]);
      await Promise.all([...pools.map((pool) => pool.close()), processes.close()]);
      await scratch.sweep();
      await removeOrSetAside([scratch.dir, workspaces], join(dir, LEFTOVERS));
    },
  };
}

/** Deletes folders that steps have worked in. What resists, such as a mount, is moved to `aside`, and stops nothing. */
async function removeOrSetAside(dirs: readonly string[], aside: string): Promise<void> {
  for (const dir of dirs) {
    await removeTree(dir).catch(() =>
      ifVisible(() => {
        fs.mkdirSync(aside, { recursive: true });
        fs.renameSync(dir, temporaryIn(aside));
      }),
    );
  }
}

/**
 * Returns a folder named for this process. A dead process's folder is taken over with its cache, so that restarts
 * neither start cold nor pile up folders. If two processes try to take the same one, the second rename fails.
 */
function claimFolder(parent: string): string {
  const mine = join(parent, String(process.pid));
  fs.mkdirSync(parent, { recursive: true });
  for (const name of fs.existsSync(mine) ? [] : fs.readdirSync(parent)) {
    if (!/^[1-9]\d*$/.test(name) || isAlive(Number(name))) continue;
    try {
      fs.renameSync(join(parent, name), mine);
      break;
    } catch (error) {
      if (codeOf(error) !== "ENOENT") throw error;
    }
  }
  fs.mkdirSync(mine, { recursive: true });
  return mine;
}
