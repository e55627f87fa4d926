import { spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import type { Argv } from "../../maven/fallback/real-maven.ts";
import { EXIT } from "../exit.ts";
import { flushOutput, stderr, stdout } from "../terminal/output.ts";

export interface MavenExit {
  /** As a shell would give it. */
  readonly status: number;
  /** The signal by which the user asked for it to stop. */
  readonly stoppedBy?: NodeJS.Signals;
}

/** Runs real Maven with the user's terminal, and passes signals on to it. */
export async function spawnMaven(
  [mvn, ...args]: Argv,
  {
    cwd,
    output,
    env,
  }: { readonly cwd: string; readonly output: "stdout" | "stderr"; readonly env?: NodeJS.ProcessEnv },
): Promise<MavenExit> {
  await flushOutput();
  const child = spawn(mvn, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio: ["inherit", { stdout, stderr }[output].fd, stderr.fd],
  });
  let stoppedBy: NodeJS.Signals | undefined;
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(name, () => {
      stoppedBy = name;
      // The terminal sends Ctrl-C to both. Maven decides when it is over.
      if (name !== "SIGINT" || !process.stdin.isTTY) child.kill(name);
    });
  }
  const [code, signal] = (await once(child, "exit")) as [number | null, NodeJS.Signals | null];
  return { status: signal ? 128 + constants.signals[signal] : (code ?? EXIT.failed), stoppedBy };
}
