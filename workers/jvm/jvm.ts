import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync } from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { removeTree } from "../../files/system.ts";
import { killGroup, type ProcessSpec } from "../step/process.ts";
import type { Jdk } from "./jdk.ts";
import { javaCommandOf } from "./launch.ts";
import { encodeRequest, type Reply, ReplyDecoder } from "./protocol.ts";
import type { JobCallbacks, JvmConfig, ToolCall } from "./request.ts";

export type JvmOutcome =
  | { readonly kind: "done"; readonly code: number }
  | { readonly kind: "refused"; readonly message: string }
  /** We ended the JVM before it answered. */
  | { readonly kind: "killed" }
  | { readonly kind: "crashed"; readonly code: number };

interface Pending extends JobCallbacks {
  settle(outcome: JvmOutcome): void;
}

interface LaunchWrapper {
  enclose(java: ProcessSpec, dir: string, folder: string): ProcessSpec;
}

/** How long a dead JVM's output may stay open, held by a process that left its group. */
const DRAIN_MS = 1000;

const MAX_REPLY_BYTES = 64 << 20;
const MAX_EARLY_BYTES = 8 << 10;

/** One running JVM and the requests that it has not answered. */
export class Jvm {
  /** Resolves when the process and its private folder are gone. */
  readonly gone: Promise<void>;
  /** Resolves when the process is gone. */
  readonly exited: Promise<void>;
  readonly dir: string;
  /** The part of `dir` that the JVM may use. */
  readonly folder: string;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #pending = new Map<number, Pending>();
  #lastId = 0;
  readonly #uses = new Set<Promise<unknown>>();
  #state: "usable" | "retiring" | "killed" | "exited" = "usable";
  /** What it printed before the first request. If it then dies without a reply, that tells why. */
  #earlyOutput: Buffer | undefined = Buffer.alloc(0);
  readonly #ended: Promise<JvmOutcome>;

  constructor(jdk: Jdk, config: JvmConfig, classes: string, parent: string, sandbox?: LaunchWrapper) {
    mkdirSync(parent, { recursive: true });
    const dir = (this.dir = realpathSync.native(mkdtempSync(join(parent, "jvm-"))));
    mkdirSync((this.folder = join(dir, "own")));
    const java = javaCommandOf(jdk, config, classes, this.folder);
    const { argv, cwd, env } = sandbox?.enclose(java, dir, this.folder) ?? java;
    const [program = "", ...args] = argv;
    // The JVM gets its own process group, so that whatever it starts can be ended with it.
    this.#child = spawn(program, args, { cwd, env, stdio: ["pipe", "pipe", "pipe", "pipe"], detached: true });
    this.#listen();
    this.#ended = this.#closed().then((code) => {
      const outcome: JvmOutcome = this.#state === "killed" ? { kind: "killed" } : { kind: "crashed", code };
      this.#state = "exited";
      for (const [id, { log }] of this.#pending) this.#settle(id, this.#explained(outcome, log));
      return outcome;
    });
    this.exited = this.#ended.then(() => undefined);
    this.gone = this.exited.then(async () => {
      await Promise.allSettled(this.#uses);
      // A folder that cannot be removed is no reason to fail a step.
      await removeTree(dir).catch(() => undefined);
    });
  }

  /** It is NaN if the JVM could not be started. */
  get pid(): number {
    return this.#child.pid ?? NaN;
  }

  get usable(): boolean {
    return this.#state === "usable";
  }

  /** May be called only while the JVM is `usable`. */
  run(job: ToolCall, conversation: JobCallbacks): Promise<JvmOutcome> {
    return new Promise((settle) => {
      this.#pending.set(++this.#lastId, { ...conversation, settle });
      this.#child.stdin.write(encodeRequest(this.#lastId, job));
    });
  }

  /** The outcome of a request that comes when the JVM is no longer `usable`. */
  async refuse(log: JobCallbacks["log"]): Promise<JvmOutcome> {
    return this.#lastId > 0 ? { kind: "killed" } : this.#explained(await this.#ended, log);
  }

  /** Keeps the JVM's folders until the work is over, even if the JVM dies. */
  keepFolders<T>(work: () => Promise<T>): Promise<T> {
    const result = work().finally(() => this.#uses.delete(result));
    this.#uses.add(result);
    return result;
  }

  kill(): void {
    if (this.#state === "killed" || this.#state === "exited") return;
    this.#state = "killed";
    this.#killGroup();
  }

  #explained(outcome: JvmOutcome, log: JobCallbacks["log"]): JvmOutcome {
    if (outcome.kind === "crashed" && this.#earlyOutput?.length) log(this.#earlyOutput);
    return outcome;
  }

  #killGroup(): void {
    if (this.#child.pid !== undefined) killGroup(this.#child.pid);
  }

  #listen(): void {
    const decoder = new ReplyDecoder();
    this.#child.stdio[3]?.on("data", (chunk: Buffer) => {
      for (const reply of decoder.decode(chunk)) this.#receive(reply);
      // The user's code can write here too.
      if (decoder.held > MAX_REPLY_BYTES) this.#child.stdio[3]?.destroy();
    });
    // Output that bypasses System.out, such as a crash report, names no request, so all of them get it.
    const broadcast = (chunk: Buffer): void => {
      if (this.#lastId === 0 && this.#earlyOutput)
        this.#earlyOutput = Buffer.concat([this.#earlyOutput, chunk]).subarray(-MAX_EARLY_BYTES);
      this.#pending.forEach((pending) => pending.log(chunk));
    };
    this.#child.stdout.on("data", broadcast);
    this.#child.stderr.on("data", broadcast);
    this.#child.on("error", (error) => broadcast(Buffer.from(`${error.message}\n`)));
    // A broken stream means a dead JVM, which "close" reports.
    for (const stream of this.#child.stdio) stream?.on("error", () => undefined);
  }

  #receive(reply: Reply): void {
    this.#earlyOutput = undefined;
    if (reply.kind === "log") this.#pending.get(reply.id)?.log(reply.chunk);
    else if (reply.kind === "question") void this.#answer(reply.id, reply.text);
    else if (reply.kind !== "retiring") this.#settle(reply.id, reply);
    else if (this.usable) this.#state = "retiring";
  }

  async #answer(id: number, question: string): Promise<void> {
    const answer = (await this.#pending.get(id)?.answer?.(question)) ?? "";
    this.#child.stdin.write(encodeRequest(id, { className: "", arguments: { answer } }));
  }

  #settle(id: number, outcome: JvmOutcome): void {
    this.#pending.get(id)?.settle(outcome);
    this.#pending.delete(id);
  }

  #closed(): Promise<number> {
    let drain: NodeJS.Timeout | undefined;
    this.#child.once("exit", () => {
      if (this.usable) this.#state = "retiring";
      this.#killGroup();
      drain = setTimeout(() => this.#child.stdio.forEach((stream) => stream?.destroy()), DRAIN_MS);
    });
    return new Promise((resolve) => {
      this.#child.once("close", (code, signal) => {
        clearTimeout(drain);
        resolve(signal ? 128 + constants.signals[signal] : (code ?? 1));
      });
    });
  }
}
