import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { StepError } from "../../core/failure.ts";
import { Cage, type Confinement } from "./cage.ts";
import type { Jdk } from "./jdk.ts";
import { Jvm, type Outcome } from "./jvm.ts";
import { OBSERVER_JAR } from "./launch.ts";
import type { Conversation, Family, Job } from "./request.ts";
import { Roster } from "./roster.ts";
import { ensureToolbox, type Part } from "./toolbox.ts";

const KILLED_STATUS = 137;
/** After this many tries in company, a request gets a JVM to itself, where no other can end it. */
const SHARED_TRIES = 2;

/** Runs Java tools in long-lived JVMs. */
export class JvmPool {
  /** Where our own classes are. */
  readonly toolsDir: string;
  readonly #id = randomUUID();
  readonly #cage: Cage | undefined;
  readonly #dir: string;
  readonly #roster: Roster;
  readonly #toolboxes = new Map<string, Promise<string>>();
  readonly #closing = new AbortController();
  readonly #running = new Set<AbortController>();

  /**
   * `dir` is an absolute folder for the pool's own files, which several processes may share. Pools with one
   * roster share its limits, and never a JVM.
   */
  constructor(dir: string, roster = new Roster(), confinement?: Confinement) {
    this.#dir = dir;
    this.toolsDir = join(dir, "tools");
    this.#roster = roster;
    this.#cage = confinement && new Cage(confinement, this.toolsDir);
  }

  /**
   * Resolves to the tool's exit status, which is never 0 if it did not finish. By then nothing writes
   * below the job's root any more.
   */
  call(job: Job, call: Call): Promise<number> {
    return this.#guard(call, async (signal) => statusOf(await this.#call(job, { ...call, signal }), call));
  }

  /** Gives the work a JVM of its own, and a way to run jobs there. Its folders last until the work is over. */
  reserve(family: Family, call: Call, work: (reserved: Reserved) => Promise<number>): Promise<number> {
    return this.#guard(call, async (signal) => {
      const status = await this.#inJvm(family, false, { ...call, signal }, (jvm) =>
        jvm.keepFolders(() =>
          work({
            jvm,
            run: async (job, answer) => {
              const request = (): Promise<Outcome> => jvm.run(job, { log: call.log, answer });
              return statusOf(await this.#attend(jvm, undefined, false, request), call);
            },
          }),
        ),
      );
      return status ?? KILLED_STATUS;
    });
  }

  /** The classes of one of the parts that are compiled against a library, such as Maven or JUnit. */
  part(jdk: Jdk, part: Part): Promise<string> {
    return this.#compiled(jdk, part);
  }

  /** The jar of the agent that observes a JVM. */
  async observer(jdk: Jdk): Promise<string> {
    return join(await this.#compiled(jdk), OBSERVER_JAR);
  }

  /** Aborts what is running and waits until every JVM is gone. */
  async close(): Promise<void> {
    this.#closing.abort();
    for (const stop of this.#running) stop.abort();
    await Promise.allSettled([this.#roster.killAll(), ...this.#toolboxes.values()]);
  }

  /** The work's signal is also aborted when the pool closes. */
  async #guard({ signal }: Call, work: (signal: AbortSignal) => Promise<number>): Promise<number> {
    if (signal.aborted || this.#closing.signal.aborted) return KILLED_STATUS;
    const stop = new AbortController();
    const abort = (): void => stop.abort();
    signal.addEventListener("abort", abort);
    this.#running.add(stop);
    try {
      return await work(stop.signal);
    } finally {
      signal.removeEventListener("abort", abort);
      this.#running.delete(stop);
    }
  }

  async #call(job: Job, call: Call): Promise<Outcome> {
    const attempt = async (share: boolean, log: Call["log"]): Promise<Outcome> =>
      (await this.#inJvm(job.family, share, call, (jvm) =>
        jvm.keepFolders(() =>
          this.#attend(jvm, String(job.arguments.root), share, () => jvm.run(job, { log })),
        ),
      )) ?? { kind: "killed" };
    const mayShare = job.family.shared && (this.#cage?.reusesJvms ?? true);
    for (let tries = 0; mayShare && tries < SHARED_TRIES; tries++) {
      // Held back, so that a try that is repeated leaves no trace.
      const chunks: Uint8Array[] = [];
      const outcome = await attempt(true, (chunk) => chunks.push(chunk));
      // Only a run alone shows whose crash it was.
      if (outcome.kind === "crashed") break;
      if (outcome.kind === "killed" && !call.signal.aborted) continue;
      for (const chunk of chunks) call.log(chunk);
      return outcome;
    }
    return attempt(false, call.log);
  }

  async #attend(
    jvm: Jvm,
    root: string | undefined,
    isShared: boolean,
    request: () => Promise<Outcome>,
  ): Promise<Outcome> {
    if (!jvm.usable) return { kind: "killed" };
    return this.#cage ? this.#cage.attend(jvm, root, isShared, request) : request();
  }

  /** Undefined if the signal came first. */
  async #inJvm<T>(
    family: Family,
    share: boolean,
    { jdk, signal }: Call,
    work: (jvm: Jvm) => Promise<T>,
  ): Promise<T | undefined> {
    const toolbox = await Promise.race([this.#compiled(jdk), whenAborted(signal)]);
    if (toolbox === undefined) return undefined;
    const key = `${this.#id} ${family.name} ${jdk.identity}`;
    const lease = await this.#roster.lease(
      { key, share, start: () => new Jvm(jdk, family, toolbox, this.#dir, this.#cage) },
      signal,
    );
    if (!lease) return undefined;
    const kill = (): void => lease.jvm.kill();
    signal.addEventListener("abort", kill);
    try {
      return signal.aborted ? undefined : await work(lease.jvm);
    } finally {
      signal.removeEventListener("abort", kill);
      lease.release();
      // What a request left running in a JVM of its own must not outlast it.
      if (!share && !lease.jvm.usable) await lease.jvm.gone;
    }
  }

  /** Only a compile under way is remembered, so a failure or a deleted folder is not for ever. */
  #compiled(jdk: Jdk, part?: Part): Promise<string> {
    const key = JSON.stringify([jdk.identity, part]);
    let toolbox = this.#toolboxes.get(key);
    if (!toolbox) {
      toolbox = ensureToolbox(this.toolsDir, jdk, {
        part,
        signal: this.#closing.signal,
        cage: this.#cage,
      }).finally(() => this.#toolboxes.delete(key));
      this.#toolboxes.set(key, toolbox);
    }
    return toolbox;
  }
}

export interface Call {
  readonly jdk: Jdk;
  /** Of the tool, for people. */
  readonly name: string;
  readonly log: (chunk: Uint8Array) => void;
  readonly signal: AbortSignal;
}

export interface Reserved {
  readonly jvm: Pick<Jvm, "folder" | "kill">;
  run(job: Omit<Job, "family">, answer: Conversation["answer"]): Promise<number>;
}

function whenAborted(signal: AbortSignal): Promise<undefined> {
  return new Promise((resolve) => signal.addEventListener("abort", () => resolve(undefined)));
}

function statusOf(outcome: Outcome, call: Call): number {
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
