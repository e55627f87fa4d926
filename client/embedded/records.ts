import * as fs from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { FORMAT_VERSION } from "../../core/backend.ts";
import { codeOf } from "../../core/errors.ts";
import { buildInfo, distPath } from "../../files/install.ts";
import { ifPresent, readState, temporaryIn } from "../../files/system.ts";

/*
 * Each embedded farm's process has a numbered record. A new one takes the number after the highest,
 * and creating a file is atomic, so of several started at once exactly one stays. No lock can go stale.
 */

export interface DaemonRecord {
  readonly pid: number;
  readonly socket: string;
  readonly identity: string;
  readonly dashboard?: string;
}

export interface DaemonEntry {
  readonly generation: number;
  readonly path: string;
  readonly record: DaemonRecord | undefined;
}

/** A client uses only a daemon that is the same program as itself. */
export function ownIdentity(): string {
  return JSON.stringify([buildInfo().code, distPath(), process.execPath, process.version]);
}

export function daemonDir(home: string): string {
  return join(home, FORMAT_VERSION, "daemon");
}

/** The daemons that have a record, newest first. */
export function listDaemons(home: string): DaemonEntry[] {
  const dir = daemonDir(home);
  return (ifPresent(() => fs.readdirSync(dir)) ?? [])
    .filter((name) => /^\d+\.json$/.test(name))
    .map((name) => {
      const path = join(dir, name);
      return { generation: parseInt(name), path, record: readState<DaemonRecord>(path) };
    })
    .sort((a, b) => b.generation - a.generation);
}

/** The record's path, or undefined if another process has taken the number. */
export function claimGeneration(home: string, generation: number, record: DaemonRecord): string | undefined {
  const path = join(daemonDir(home), `${generation}.json`);
  const draft = temporaryIn(daemonDir(home));
  fs.writeFileSync(draft, JSON.stringify(record), { mode: 0o600 });
  try {
    fs.linkSync(draft, path);
    return path;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return undefined;
    throw error;
  } finally {
    fs.rmSync(draft);
  }
}

export function isListening(socket: string): Promise<boolean> {
  return new Promise((resolve) => {
    const connection = connect(socket, () => {
      connection.destroy();
      resolve(true);
    }).on("error", () => resolve(false));
  });
}
