import { execFile } from "node:child_process";
import { delimiter } from "node:path";
import { promisify } from "node:util";
import { getOrMake } from "../../core/maps.ts";
import { DEFAULT_PATH } from "../../core/step.ts";
import { findProgram } from "../../files/programs.ts";

/* Finds the host's programs that help to observe a step. Each is tried once, as it may be installed but forbidden. */

/** Turns a command into one that runs inside a mount namespace. */
export type Wrap = (argv: readonly string[], cwd: string) => string[];

/** Starts programs in a mount namespace in which `staged` covers `project`, and the real project is at `aside`. */
export type Mount = (project: string, staged: string, aside: string) => Wrap;

const TRIAL_MS = 10_000;
const TRIAL_TRACE = "-D -f -qq --seccomp-bpf -e trace=%file -o /dev/null /bin/sh -c :".split(" ");
const MOUNT = 'mount --rbind "$1" "$2" && mount --bind "$3" "$1" && cd "$4" && shift 4 && exec "$@"';
const tried = new Map<string, Promise<boolean>>();

function works(argv: readonly string[]): Promise<boolean> {
  const [program = "", ...args] = argv;
  return getOrMake(tried, argv.join("\0"), () =>
    promisify(execFile)(program, args, { timeout: TRIAL_MS }).then(
      ({ stderr }) => stderr === "",
      () => false,
    ),
  );
}

/** Returns strace's path, if it works here and is visible to steps. `BYGG_STRACE=off` turns tracing off. */
export async function findTracer(
  path: string,
  shows?: (file: string) => boolean,
): Promise<string | undefined> {
  if (process.env.BYGG_STRACE === "off") return undefined;
  const strace = findProgram("strace", `${path}${delimiter}${DEFAULT_PATH}`, shows);
  return strace !== undefined && (await works([strace, ...TRIAL_TRACE])) ? strace : undefined;
}

/** Finds a way to mount a workspace. Undefined if this machine has none. */
export async function findMounter(path: string): Promise<Mount | undefined> {
  const [bwrap, unshare] = ["bwrap", "unshare"].map((name) =>
    findProgram(name, `${path}${delimiter}${DEFAULT_PATH}`),
  );
  if (bwrap !== undefined && (await works([bwrap, "--dev-bind", "/", "/", "/bin/sh", "-c", ":"]))) {
    return (project, staged, aside) => (argv, cwd) => [
      ...[bwrap, "--dev-bind", "/", "/", "--bind", project, aside, "--bind", staged, project],
      ...["--chdir", cwd, "--", ...argv],
    ];
  }
  const shell = [unshare ?? "", ...(process.getuid?.() === 0 ? ["-m"] : ["-mr"]), "/bin/sh", "-c"];
  if (unshare === undefined || !(await works([...shell, "mount --rbind /dev /dev"]))) return undefined;
  const script = [...shell, MOUNT, "sh"];
  return (project, staged, aside) => (argv, cwd) => [...script, project, aside, staged, cwd, ...argv];
}
