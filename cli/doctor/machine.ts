import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { homeFolder, hostEnvironment, openHome } from "../../client/environment.ts";
import { FORMAT_VERSION } from "../../core/backend.ts";
import { messageOf } from "../../core/errors.ts";
import type { Finding } from "../../core/finding.ts";
import { ifPresent, removeTree } from "../../files/system.ts";
import { usableMemory } from "../../workers/jvm/launch.ts";
import { findTracer } from "../../workers/observe/host-tools.ts";
import { LEFTOVERS } from "../../workers/runtime.ts";
import { NoSandbox, Sandbox } from "../../workers/sandbox/sandbox.ts";
import { ScratchFolders } from "../../workers/scratch.ts";

const LITTLE_ROOM = 2 ** 30;

export function checkHome(): Finding {
  const name = "home";
  try {
    const home = openHome();
    fs.rmdirSync(fs.mkdtempSync(join(home, "doctor-")));
    const { bavail, bsize } = fs.statfsSync(home);
    const message = `${home} has ${((bavail * bsize) / 2 ** 30).toFixed(1)} GiB free`;
    const [left] = leftoversIn(home);
    if (left !== undefined) {
      const fix = "see what keeps it there, such as a mount or another user's file, and delete it";
      return {
        name,
        status: "warning",
        message: `steps have left something in ${left} that bygg cannot delete`,
        fix,
      };
    }
    if (bavail * bsize >= LITTLE_ROOM) return { name, status: "ok", message };
    const fix = "free some space, or set BYGG_HOME to a folder on a larger disk";
    return { name, status: "warning", message, fix };
  } catch {
    const fix = "set BYGG_HOME to a writable folder";
    return { name, status: "failed", message: `cannot write in ${homeFolder()}`, fix };
  }
}

function leftoversIn(home: string): string[] {
  const workers = join(home, FORMAT_VERSION, "workers");
  const folders = (ifPresent(() => fs.readdirSync(workers)) ?? []).map((name) =>
    join(workers, name, LEFTOVERS),
  );
  return folders.filter((folder) => fs.existsSync(folder));
}

/** Starts a command in it, as a worker does. Only a shared farm needs one, so its lack is a warning. */
export async function checkSandbox(): Promise<Finding> {
  const name = "sandbox";
  let dir: string | undefined;
  try {
    dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "bygg-doctor-")));
    const scratch = new ScratchFolders(join(dir, "run"));
    await Sandbox.open(dir, scratch, {
      environment: hostEnvironment(),
      mounts: [],
      secrets: [],
      allowsNetwork: false,
      reusesJvms: false,
      memoryBytes: usableMemory(),
      outputBytes: LITTLE_ROOM,
    }).finally(() => scratch.sweep());
    return { name, status: "ok", message: "bubblewrap runs commands" };
  } catch (error) {
    const cause = error instanceof NoSandbox ? error.reason : messageOf(error);
    const message = `${cause}; only bygg serve and bygg worker need it`;
    return { name, status: "warning", message, fix: `${remedyFor(cause)}, or start them with --sandbox off` };
  } finally {
    if (dir !== undefined) await removeTree(dir);
  }
}

export async function checkTracer(): Promise<Finding> {
  const name = "strace";
  const strace = await findTracer(hostEnvironment().PATH ?? "");
  if (strace !== undefined) return { name, status: "ok", message: `${strace} traces programs` };
  return {
    name,
    status: "warning",
    message: "none works here, so a Maven step that starts a program runs again after every edit",
    fix: "on Linux, install the package strace, allow ptrace, and do not set BYGG_STRACE=off",
  };
}

function remedyFor(cause: string): string {
  if (process.platform !== "linux") return "run them on Linux";
  if (cause.includes("not installed")) return "install the package bubblewrap";
  if (/mount proc/.test(cause))
    return "give the container an unmasked /proc (procMount: Unmasked, or --security-opt systempaths=unconfined)";
  return "allow unprivileged user namespaces: in the kernel (user.max_user_namespaces), in AppArmor, and in a container's seccomp profile";
}
