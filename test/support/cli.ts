import { type ChildProcess, spawn } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, vi } from "vitest";

export const REPOSITORY = fileURLToPath(new URL("../..", import.meta.url));
export const BYGG = join(REPOSITORY, "dist/bygg.cjs");

export type Files = Record<string, string | Uint8Array | object>;

export interface Exit {
  code: number | null;
  stdout: string;
  stderr: string;
  /** Both, in the order written. */
  output: string;
}

export interface Result extends Exit {
  id: string;
  status: string;
  targets: {
    name: string;
    status: string;
    worker?: string;
    ms: number;
    error?: string;
    widened?: string;
    uncached?: string;
    attempts?: number;
    local?: string;
    compiled?: { count: number; of: number; reason?: string };
  }[];
  /** The names of the targets with each status, sorted. */
  ran: string[];
  cached: string[];
  failed: string[];
  skipped: string[];
}

export interface Running<T = Exit> {
  child: ChildProcess;
  outputSoFar(): string;
  done: Promise<T>;
}

/** Deleted when the test ends. */
export function temporaryFolder(): string {
  const dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "bygg-test-")));
  onTestFinished(() => fs.rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
  return dir;
}

export function eventually<T>(check: () => T | Promise<T>): Promise<T> {
  return vi.waitFor(check, { timeout: 60_000, interval: 20 });
}

function start(argv: string[], cwd: string, env: NodeJS.ProcessEnv): Running {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(BYGG_|AWS_|NODE_|FORCE_COLOR|NO_COLOR)/.test(name),
  );
  const child = spawn(argv[0]!, argv.slice(1), { cwd, env: { ...Object.fromEntries(inherited), ...env } });
  const exit: Exit = { code: null, stdout: "", stderr: "", output: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text: string) => {
      exit[name] += text;
      exit.output += text;
    });
  }
  const done = new Promise<Exit>((resolve, reject) => {
    child.once("close", (code) => resolve({ ...exit, code })).once("error", reject);
  });
  return { child, done, outputSoFar: () => exit.output };
}

export function resultOf(exit: Exit): Result {
  if (!exit.stdout.startsWith("{")) throw new Error(`no JSON on standard output:\n${exit.output}`);
  const json = JSON.parse(exit.stdout) as Result;
  const having = (status: string) =>
    json.targets
      .filter((target) => target.status === status)
      .map((target) => target.name)
      .sort();
  const [ran, cached, failed, skipped] = ["ran", "cached", "failed", "skipped"].map(having);
  return { ...exit, ...json, ran: ran!, cached: cached!, failed: failed!, skipped: skipped! };
}

/** Someone with a BYGG_HOME of their own. Their processes end with the test. */
export class User {
  readonly home = temporaryFolder();
  private readonly running = new Set<Running>();
  private launcher: string[] = [];

  constructor(readonly env: NodeJS.ProcessEnv = {}) {
    onTestFinished(async () => {
      for (const { child } of this.running) child.kill("SIGKILL");
      await Promise.all([...this.running].map(({ done }) => done));
      if (fs.existsSync(join(this.home, "v1/daemon"))) await this.start(["stop"]).done;
    });
  }

  start(args: string[], cwd = this.home, env: NodeJS.ProcessEnv = {}): Running {
    return this.spawn([...this.launcher, process.execPath, BYGG, ...args], cwd, env);
  }

  /** From now on, each of their commands finds a new disk of this size at this path. */
  giveDisk(path: string, bytes: number): this {
    fs.mkdirSync(path, { recursive: true });
    this.launcher = [
      "bwrap",
      "--dev-bind",
      "/",
      "/",
      "--die-with-parent",
      "--size",
      String(bytes),
      "--tmpfs",
      path,
    ];
    return this;
  }

  spawn(argv: string[], cwd: string, env: NodeJS.ProcessEnv = {}): Running {
    const running = start(argv, cwd, { BYGG_HOME: this.home, ...this.env, ...env });
    this.running.add(running);
    void running.done.finally(() => this.running.delete(running));
    return running;
  }

  filesHolding(text: string): string[] {
    const paths = fs
      .readdirSync(this.home, { recursive: true, encoding: "utf8" })
      .map((name) => join(this.home, name));
    return paths.filter(
      (path) =>
        fs.statSync(path, { throwIfNoEntry: false })?.isFile() && fs.readFileSync(path).includes(text),
    );
  }

  /** The pids in the records of their embedded farms. */
  daemons(): number[] {
    const dir = join(this.home, "v1/daemon");
    const records = fs.existsSync(dir) ? fs.readdirSync(dir).filter((name) => name.endsWith(".json")) : [];
    return records.map((name) => JSON.parse(fs.readFileSync(join(dir, name), "utf8")).pid);
  }
}

/** A folder of files, and the real CLI run in it. An object is written as JSON. */
export class Project {
  readonly dir = join(temporaryFolder(), "project");
  /** Variables for the next commands. */
  env: NodeJS.ProcessEnv = {};

  constructor(
    files: Files,
    readonly user = new User(),
  ) {
    fs.mkdirSync(this.dir);
    this.write(files);
  }

  path(name: string): string {
    return join(this.dir, name);
  }

  write(files: Files): void {
    for (const [name, content] of Object.entries(files)) {
      const raw = typeof content === "string" || content instanceof Uint8Array;
      fs.mkdirSync(dirname(this.path(name)), { recursive: true });
      fs.writeFileSync(this.path(name), raw ? content : JSON.stringify(content, null, 2));
    }
  }

  read(name: string): string {
    return fs.readFileSync(this.path(name), "utf8");
  }

  exists(name: string): boolean {
    return fs.lstatSync(this.path(name), { throwIfNoEntry: false }) !== undefined;
  }

  remove(name: string): void {
    fs.rmSync(this.path(name), { recursive: true });
  }

  /** The content of every file below a folder. */
  tree(name: string): Record<string, string> {
    const paths = fs.readdirSync(this.path(name), { recursive: true, encoding: "utf8" }).sort();
    const files = paths.filter((path) => fs.lstatSync(this.path(join(name, path))).isFile());
    return Object.fromEntries(files.map((path) => [path, this.read(join(name, path))]));
  }

  bygg(...args: string[]): Promise<Exit> {
    return this.user.start(args, this.dir, this.env).done;
  }

  startBuild(...args: string[]): Running<Result> {
    const running = this.user.start(["build", "--json", ...args], this.dir, this.env);
    const done = running.done.then(resultOf);
    // A build that the test's end kills has no result, and nobody waits for one.
    done.catch(() => {});
    return { ...running, done };
  }

  /** May fail. */
  tryBuild(...args: string[]): Promise<Result> {
    return this.startBuild(...args).done;
  }

  /** Must succeed. */
  async build(...args: string[]): Promise<Result> {
    const result = await this.tryBuild(...args);
    expect(result.code, result.stderr).toBe(0);
    return result;
  }
}

/** A project with a bygg.json of these targets. */
export function jsonProject(targets: object, files: Files = {}, user?: User): Project {
  return new Project({ "bygg.json": { targets }, ...files }, user);
}

/** A bygg.config.ts whose body starts on line 3. */
export function config(body: string, imports = ""): string {
  return `import { defineBuild, copy, concat, template } from "bygg"; ${imports}
export default defineBuild(async (b) => {
${body}
});
`;
}
