import { type ChildProcess, spawn } from "node:child_process";
import * as fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const BYGG = fileURLToPath(new URL("../../dist/bygg.cjs", import.meta.url));
const running = new Set<ChildProcess>();

process.once("exit", () => running.forEach((child) => child.kill("SIGKILL")));

export interface Ended {
  readonly code: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

export function startBygg(
  args: string[],
  env: NodeJS.ProcessEnv,
  cwd = "/",
  launcher: readonly string[] = [],
) {
  const [program, ...words] = [...launcher, process.execPath, BYGG, ...args];
  const child = spawn(program!, words, { cwd, env: { PATH: process.env.PATH, ...env } });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const)
    child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
  running.add(child);
  const ended = new Promise<Ended>((resolve) =>
    child.once("close", (code) => (running.delete(child), resolve({ code, ...output }))),
  );
  return { child, ended };
}

/** A scheduler or a worker that is started again whenever it ends, as Kubernetes would. */
export class Supervised {
  /** Its log's entry for being ready, while it is. */
  ready: Record<string, unknown> | undefined;
  /** The last words of each time that it ended by itself after it had been ready. */
  readonly crashes: string[] = [];
  private child!: ChildProcess;
  private wasSignalled = false;
  private isClosed = false;
  private readonly life: Promise<void>;

  constructor(
    private readonly args: string[],
    /** A change takes effect at its next start. */
    readonly env: NodeJS.ProcessEnv,
    private readonly log: string,
    private readonly launcher?: readonly string[],
  ) {
    this.life = this.live();
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  signal(name: NodeJS.Signals): void {
    this.wasSignalled ||= name === "SIGKILL" || name === "SIGTERM";
    this.child.kill(name);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.signal("SIGKILL");
    await this.life;
  }

  private async live(): Promise<void> {
    while (!this.isClosed) {
      const { child, ended } = startBygg(this.args, this.env, "/", this.launcher);
      [this.child, this.wasSignalled] = [child, false];
      for (const stream of [child.stdout, child.stderr])
        stream.on("data", (text) => fs.appendFileSync(this.log, text));
      child.stdout.on("data", (text: string) => {
        const line = /^\{.*"msg":"(farm|worker) ready"\}$/m.exec(text)?.[0];
        if (line) this.ready = JSON.parse(line);
      });
      const { code, stderr } = await ended;
      if (this.ready && !this.wasSignalled)
        this.crashes.push(`${this.args[0]} ended with ${code}: ${stderr}`);
      this.ready = undefined;
      await sleep(300);
    }
  }
}
