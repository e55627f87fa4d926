import { execFile } from "node:child_process";
import { delimiter } from "node:path";
import { promisify } from "node:util";
import { getOrMake } from "../../core/maps.ts";
import { DEFAULT_PATH } from "../../core/step.ts";
import { findProgram } from "../../files/programs.ts";
/* The host's programs that help to observe a step. Each is tried once, as one may be installed and not allowed to work. */

export type Wrap = (argv: readonly string[], cwd: string) => string[];

const TRIAL_MS = 10_000;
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

/** strace, if it works here and a step can see it. `BYGG_STRACE=off` does without. */
export async function findTracer(
  path: string,
  shows?: (file: string) => boolean,
): Promise<string | undefined> {
  const strace =
    process.env.BYGG_STRACE === "off"
      ? undefined
      : findProgram("strace", `${path}${delimiter}${DEFAULT_PATH}`, shows);
  const trial = [
    "-D",
    "-f",
    "-qq",
    "--seccomp-bpf",
    "-e",
    "trace=%file",
    "-o",
    "/dev/null",
    "/bin/sh",
    "-c",
    ":",
  ];
  return strace !== undefined && (await works([strace, ...trial])) ? strace : undefined;
}

/**
 * Starts a program in a mount namespace in which `staged` lies over `project`, and the project itself is at `aside`.
 * Undefined if this machine has no way to.
 */
export async function findMounter(
  path: string,
): Promise<((project: string, staged: string, aside: string) => Wrap) | undefined> {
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
  return (project, staged, aside) => (argv, cwd) => [
    ...shell,
    MOUNT,
    "sh",
    project,
    aside,
    staged,
    cwd,
    ...argv,
  ];
}
