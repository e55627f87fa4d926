import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { BYGG } from "../cli.ts";
import { ONLINE, shareDownloads } from "./builds.ts";
import { CENTRAL_COPY, mvn } from "./real.ts";

/* Builders and checkouts that outlive a test, so that many builds share one warm farm. */

export interface Step {
  name: string;
  status: string;
  widened?: string;
  attempts?: number;
  local?: string;
  compiled?: { count: number; of: number; reason?: string };
}

export interface Outcome {
  code: number | null;
  output: string;
  /** Real Maven reports none. */
  steps: Step[];
}

export interface Tool {
  build(cwd: string, args: string[], env?: NodeJS.ProcessEnv): Promise<Outcome>;
  close(): Promise<void>;
}

const HUNG_MS = 600_000;
const LOCAL_REPOSITORY = `-Dmaven.repo.local=${CENTRAL_COPY}`;

/** `BYGG_TEST_TOOL=mvn` puts real Maven in bygg's place, to show that a test expects what Maven does. */
export const JUDGING = process.env.BYGG_TEST_TOOL === "mvn";

export const newFolder = () => fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "bygg-test-")));
export const removeFolder = (dir: string) => fs.rmSync(dir, { recursive: true, force: true, maxRetries: 5 });

/** The variables of someone with this BYGG_HOME, and no other setting of bygg's. */
export function variablesOf(home: string, env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(BYGG_|AWS_|NODE_|FORCE_COLOR|NO_COLOR)/.test(name),
  );
  return { ...Object.fromEntries(inherited), ...ONLINE, BYGG_HOME: home, ...env };
}

/** The judge: every build begins with `clean`. */
export const realMaven: Tool = {
  async build(cwd, args, env) {
    return { ...(await mvn(cwd, [LOCAL_REPOSITORY, "clean", ...args], env)), steps: [] };
  },
  async close() {},
};

/** One user of bygg, who starts with no cached result and never falls back to Maven. */
export class Bygg implements Tool {
  /** Of all their builds. */
  readonly steps: Step[] = [];

  constructor(
    private readonly env: NodeJS.ProcessEnv = {},
    private readonly home = newFolder(),
  ) {
    shareDownloads(home);
  }

  async build(cwd: string, args: string[], env: NodeJS.ProcessEnv = {}): Promise<Outcome> {
    const { code, stdout, stderr } = await this.run(cwd, [...args, "--json"], env);
    const steps: Step[] = stdout.startsWith("{") ? JSON.parse(stdout).targets : [];
    this.steps.push(...steps);
    return { code, output: stderr, steps };
  }

  /** How often observation was blind, speculation was wrong, or the farm would not do. */
  tally(): string {
    const count = (has: (step: Step) => unknown) => this.steps.filter(has).length;
    return [
      `${this.steps.length} steps`,
      `${count(({ widened }) => widened)} widened`,
      `${count(({ attempts = 1 }) => attempts > 1)} with more than one attempt`,
      `${count(({ local }) => local)} ran again locally`,
    ].join(", ");
  }

  /** Leaves their home as it is. */
  async stop(): Promise<void> {
    if (fs.existsSync(join(this.home, "v1/daemon"))) await this.run(this.home, ["stop"], {});
  }

  async close(): Promise<void> {
    await this.stop();
    removeFolder(this.home);
  }

  private async run(cwd: string, args: string[], env: NodeJS.ProcessEnv) {
    const own = { MAVEN_ARGS: LOCAL_REPOSITORY, BYGG_FALLBACK: "off", ...this.env, ...env };
    const options = { cwd, env: variablesOf(this.home, own), maxBuffer: 1 << 28, timeout: HUNG_MS };
    const ended = await promisify(execFile)(process.execPath, [BYGG, ...args], options).catch(
      (error) => error,
    );
    return { code: 0, ...ended } as { code: number | null; stdout: string; stderr: string };
  }
}

/** A file whose text is undefined is deleted, with the folders that this leaves empty. */
export function writeFiles(dir: string, files: Record<string, string | undefined>): void {
  for (const [name, text] of Object.entries(files)) {
    const path = join(dir, name);
    if (text !== undefined) {
      fs.mkdirSync(dirname(path), { recursive: true });
      fs.writeFileSync(path, text);
    } else if (fs.existsSync(path)) {
      fs.rmSync(path);
      for (let up = dirname(path); up !== dir && fs.readdirSync(up).length === 0; up = dirname(up))
        fs.rmdirSync(up);
    }
  }
}
