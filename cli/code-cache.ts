import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { Script } from "node:vm";
import { FORMAT_VERSION } from "../core/backend.ts";
import { sha256 } from "../core/digest.ts";
import { buildInfo } from "../files/install.ts";
import { ifVisible, keepNewest, writeAtomically } from "../files/system.ts";

const CHECKSUM_LENGTH = 64;
const CACHES_KEPT = 16;
/** This is a process event, because the launcher and the program are two bundles that share no module. */
const KEEP_NOW = "bygg:keep-bytecode";

/**
 * Runs a CommonJS bundle with the bytecode that its first run for this purpose compiled, which spares a short run
 * a fifth of its time. Node 20 has no such cache of its own.
 */
export function runCached(bundle: string, require: NodeJS.Require, home: string, purpose: string): void {
  // Bytecode holds the path that it was compiled from, and a stack must tell bygg's frames from a build file's.
  const name = sha256(
    JSON.stringify([buildInfo().code, bundle, process.versions.v8, process.arch, process.execArgv, purpose]),
  );
  const file = join(home, FORMAT_VERSION, "bytecode", name.slice(0, 32));
  const cachedData = readChecked(file);
  const source = `(function (require, __dirname) {${fs.readFileSync(bundle, "utf8")}\n})`;
  const script = new Script(source, { filename: bundle, cachedData });
  (script.runInThisContext() as (...args: unknown[]) => void)(require, dirname(bundle));
  if (cachedData && !script.cachedDataRejected) return;
  let isKept = false;
  const keep = (status: number): void => {
    // A run that failed has compiled little. A command that needed no home folder must not create one.
    if (isKept || status !== 0 || !fs.existsSync(join(home, FORMAT_VERSION))) return;
    isKept = true;
    try {
      const bytes = script.createCachedData();
      writeAtomically(file, Buffer.concat([Buffer.from(sha256(bytes)), bytes]));
      keepNewest(dirname(file), CACHES_KEPT);
    } catch {
      // The next run is then as slow as this one.
    }
  };
  for (const event of ["exit", KEEP_NOW]) process.once(event, keep);
}

/** For a process that must have stopped writing to the home some time before it exits. */
export function keepBytecodeNow(): void {
  (process as NodeJS.EventEmitter).emit(KEEP_NOW, 0);
}

/** V8 would crash on damaged bytecode. */
function readChecked(file: string): Buffer | undefined {
  const stored = ifVisible(() => fs.readFileSync(file));
  if (!stored) return undefined;
  const bytes = stored.subarray(CHECKSUM_LENGTH);
  return stored.toString("latin1", 0, CHECKSUM_LENGTH) === sha256(bytes) ? bytes : undefined;
}
