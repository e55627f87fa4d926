import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { StepError } from "../../core/failure.ts";
import { getOrMake } from "../../core/maps.ts";
import { stopOnAbort } from "../step/process.ts";
import { JvmAllocator } from "./allocator.ts";
import type { Jdk } from "./jdk.ts";
import { JvmSandbox, type JvmSandboxOptions } from "./jvm-sandbox.ts";
import { Jvm, type JvmOutcome } from "./jvm.ts";
import { OBSERVER_JAR } from "./launch.ts";
import type { JobCallbacks, JvmConfig, JvmJob, ToolCall } from "./request.ts";
import { type Addon, ensureToolClasses } from "./tool-classes.ts";

export const KILLED_STATUS = 137;
/** After this many tries in a shared JVM, a request gets a JVM to itself, which no other request can end. */
const SHARED_TRIES = 2;

/** Runs Java tools in long-lived JVMs. */
export class JvmPool {
  /** Where our own classes are. */
  readonly toolsDir: string;
  readonly #id = randomUUID();
  readonly #sandbox: JvmSandbox | undefined;
  readonly #dir: string;
  readonly #allocator: JvmAllocator;
  readonly #compiling = new Map<string, Promise<string>>();
  readonly #closing = new AbortController();
  readonly #running = new Set<AbortController>();

  /**
   * `dir` is an absolute folder for the pool's own files, which several processes may share. Pools with the same
   * allocator share its limits, but never a JVM.
   */
  constructor(dir: string, allocator = new JvmAllocator(), sandboxOptions?: JvmSandboxOptions) {
    this.#dir = dir;
    this.toolsDir = join(dir, "tools");
    this.#allocator = allocator;
    this.#sandbox = sandboxOptions && new JvmSandbox(sandboxOptions, this.toolsDir);
  }

  /**
   * Resolves to the tool's exit status, which is never 0 if it did not finish. By then nothing writes
   * below the job's root any more.
   */
  call(job: JvmJob, call: Call): Promise<number> {
    return this.#guard(call, async (signal) => statusOf(await this.#call(job, { ...call, signal }), call));
  }

  /** Gives the work a JVM of its own, and a way to run jobs there. Its folders last until the work is over. */
  reserve(config: JvmConfig, call: Call, work: (reserved: ReservedJvm) => Promise<number>): Promise<number> {
    return this.#guard(call, async (signal) => {
      const status = await this.#inJvm(config, false, { ...call, signal }, (jvm) =>
        work({
          jvm,
          run: async (job, answer) => {
            const request = (): Promise<JvmOutcome> => jvm.run(job, { log: call.log, answer });
            return statusOf(await this.#supervise(jvm, undefined, false, call.log, request), call);
          },
        }),
      );
      return status ?? KILLED_STATUS;
    });
  }

  /**
   * Resolves to the folder of our classes or of an add-on's, which are compiled on first use. Only a compile under way is
   * remembered, so the next call recovers from a failure or a deleted folder.
   */
  classesFor(jdk: Jdk, addon?: Addon): Promise<string> {
    const key = JSON.stringify([jdk.identity, addon]);
    const options = { addon, signal: this.#closing.signal, sandbox: this.#sandbox };
    return getOrMake(this.#compiling, key, () =>
      ensureToolClasses(this.toolsDir, jdk, options).finally(() => this.#compiling.delete(key)),
    );
  }

  /** The jar of the agent that observes a JVM. */
  async observer(jdk: Jdk): Promise<string> {
    return join(await this.classesFor(jdk), OBSERVER_JAR);
  }

  /** Aborts what is running and waits until every JVM is gone. */
  async close(): Promise<void> {
    this.#closing.abort();
    for (const stop of this.#running) stop.abort();
    await Promise.allSettled([this.#allocator.killAll(), ...this.#compiling.values()]);
  }

  /** The work's signal is also aborted when the pool closes. */
  async #guard({ signal }: Call, work: (signal: AbortSignal) => Promise<number>): Promise<number> {
    if (signal.aborted || this.#closing.signal.aborted) return KILLED_STATUS;
    const stop = new AbortController();
    const abort = (): void => stop.abort();
    this.#running.add(stop);
    return stopOnAbort(signal, abort, () => work(stop.signal)).finally(() => this.#running.delete(stop));
  }

  async #call(job: JvmJob, call: Call): Promise<JvmOutcome> {
    const attempt = async (share: boolean, log: Call["log"]): Promise<JvmOutcome> =>
      (await this.#inJvm(job.config, share, call, (jvm) =>
        this.#supervise(jvm, String(job.arguments.root), share, log, () => jvm.run(job, { log })),
      )) ?? { kind: "killed" };
    const mayShare = job.config.shared && (this.#sandbox?.reusesJvms ?? true);
    for (let tries = 0; mayShare && tries < SHARED_TRIES; tries++) {
      // The output is held back, so that a try that is repeated leaves no trace.
      const chunks: Uint8Array[] = [];
      const outcome = await attempt(true, (chunk) => chunks.push(chunk));
      // Only a run in a JVM of its own shows whether this request caused the crash.
      if (outcome.kind === "crashed") break;
      if (outcome.kind === "killed" && !call.signal.aborted) continue;
      for (const chunk of chunks) call.log(chunk);
      return outcome;
    }
    return attempt(false, call.log);
  }

  async #supervise(
    jvm: Jvm,
    root: string | undefined,
    isShared: boolean,
    log: Call["log"],
    request: () => Promise<JvmOutcome>,
  ): Promise<JvmOutcome> {
    if (!jvm.usable) return jvm.refuse(log);
    return this.#sandbox ? this.#sandbox.supervise(jvm, root, isShared, request) : request();
  }

  /** Resolves to undefined if the signal is aborted before the work starts. */
  async #inJvm<T>(
    config: JvmConfig,
    share: boolean,
    { jdk, signal }: Call,
    work: (jvm: Jvm) => Promise<T>,
  ): Promise<T | undefined> {
    const classes = await Promise.race([this.classesFor(jdk), whenAborted(signal)]);
    if (classes === undefined) return undefined;
    const key = `${this.#id} ${config.name} ${jdk.identity}`;
    const lease = await this.#allocator.lease(
      { key, share, start: () => new Jvm(jdk, config, classes, this.#dir, this.#sandbox) },
      signal,
    );
    if (!lease) return undefined;
    const kill = (): void => lease.jvm.kill();
    signal.addEventListener("abort", kill);
    try {
      return signal.aborted ? undefined : await lease.jvm.keepFolders(() => work(lease.jvm));
    } finally {
      signal.removeEventListener("abort", kill);
      lease.release();
      // What a request left running in a JVM of its own must not outlast it.
      if (!share && !lease.jvm.usable) await lease.jvm.gone;
    }
  }
}

export interface Call {
  readonly jdk: Jdk;
  /** The tool's name in messages. */
  readonly name: string;
  readonly log: (chunk: Uint8Array) => void;
  readonly signal: AbortSignal;
}

interface ReservedJvm {
  readonly jvm: Pick<Jvm, "folder" | "kill">;
  run(job: ToolCall, answer: JobCallbacks["answer"]): Promise<number>;
}

function whenAborted(signal: AbortSignal): Promise<undefined> {
  return new Promise((resolve) => signal.addEventListener("abort", () => resolve(undefined)));
}

function statusOf(outcome: JvmOutcome, call: Call): number {
  switch (outcome.kind) {
    case "done":
      return outcome.code;
    case "refused":
      throw new StepError(outcome.message);
    case "killed":
      return KILLED_STATUS;
    case "crashed":
      call.log(Buffer.from(`the JVM exited with status ${outcome.code} before ${call.name} finished\n`));
      return Math.max(1, outcome.code);
  }
}
