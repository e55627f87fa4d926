import * as fs from "node:fs";
import { join } from "node:path";
import { FORMAT_VERSION } from "../core/backend.ts";
import { codeOf } from "../core/errors.ts";
import { Hasher } from "../files/hasher.ts";
import { isAlive, removeTree } from "../files/system.ts";
import { JvmPool } from "./jvm/pool.ts";
import { LibraryCache } from "./maven/libraries.ts";
import { Scratch } from "./scratch.ts";
import type { Runners } from "./step/run.ts";
import { Spawner } from "./step/spawner.ts";

/** What all the workers of one process share. */
export interface Workshop {
  readonly scratch: Scratch;
  readonly cacheDir: string;
  readonly runners: Runners;
  readonly hasher: Hasher;
  readonly libraries: LibraryCache;
  close(): Promise<void>;
}

export async function openWorkshop(home: string): Promise<Workshop> {
  const dir = claimFolder(join(home, FORMAT_VERSION, "workers"));
  const scratch = new Scratch(join(dir, "run"));
  await removeTree(scratch.dir);
  const jvms = new JvmPool(join(home, FORMAT_VERSION, "jvm"));
  const processes = new Spawner(scratch.dir);
  const hasher = new Hasher(join(dir, "programs.json"));
  return {
    scratch,
    cacheDir: join(dir, "cache"),
    runners: { processes, jvms },
    hasher,
    libraries: new LibraryCache(home, hasher),
    async close() {
      await Promise.all([jvms.close(), processes.close()]);
      await scratch.close();
    },
  };
}

/**
 * A folder named for this process. It takes over a dead process's, cache and all, so that restarts
 * neither start cold nor pile up folders. Of two processes that try, one rename fails.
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
