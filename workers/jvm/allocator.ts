import { availableParallelism } from "node:os";
import type { Jvm } from "./jvm.ts";
import { usableMemory } from "./launch.ts";
import { residentByGroup } from "./resident.ts";

interface Lease {
  readonly jvm: Jvm;
  release(): void;
}

interface LeaseRequest {
  /** JVMs with the same key are interchangeable. */
  readonly key: string;
  /** Whether other requests may run beside this one. */
  readonly share: boolean;
  start(): Jvm;
}

interface PooledJvm {
  readonly key: string;
  readonly jvm: Jvm;
  users: number;
  shared: boolean;
  lastUse: number;
  idleTimer?: NodeJS.Timeout;
}

const MEMORY_FOR_A_JVM = 2 * 2 ** 30;
/** How long a JVM outlives its last request. */
const IDLE_MS = 15 * 60_000;

/** Each core alternates between a JVM for plugins and one for processors, and starting either again costs seconds. */
function maxJvms(): number {
  const cores = availableParallelism();
  return Math.max(cores + 2, Math.min(2 * cores + 1, Math.floor(usableMemory() / MEMORY_FOR_A_JVM)));
}

/** Decides which JVM a request gets, and when JVMs start and end. */
export class JvmAllocator {
  /** The oldest JVM comes first, which is also the warmest. */
  readonly #members = new Set<PooledJvm>();
  readonly #waiting: (() => void)[] = [];

  /** The most JVMs alive at once. Further requests wait. */
  readonly #maxJvms = maxJvms();

  /** Resolves to undefined once the signal is aborted. */
  async lease(request: LeaseRequest, signal: AbortSignal): Promise<Lease | undefined> {
    while (!signal.aborted) {
      const member = this.#find(request) ?? this.#add(request);
      if (member) {
        clearTimeout(member.idleTimer);
        member.users++;
        member.shared = request.share;
        return { jvm: member.jvm, release: () => this.#release(member) };
      }
      await this.#nextChange(signal);
    }
    return undefined;
  }

  /** Ends idle JVMs until the rest fit into this much memory. Nearly every edit needs a shared one, so those stay first. */
  async trim(bytes: number): Promise<void> {
    if (this.#members.size === 0) return;
    const resident = await residentByGroup();
    const idle = [...this.#members].filter(({ users }) => users === 0);
    let room = bytes;
    for (const { jvm } of idle.sort((a, b) => Number(b.shared) - Number(a.shared) || b.lastUse - a.lastUse)) {
      const size = resident.get(jvm.pid) ?? 0;
      if (size <= room) room -= size;
      else jvm.kill();
    }
  }

  async killAll(): Promise<void> {
    const jvms = [...this.#members].map((member) => member.jvm);
    for (const jvm of jvms) jvm.kill();
    await Promise.all(jvms.map((jvm) => jvm.gone));
  }

  #find({ key, share }: LeaseRequest): PooledJvm | undefined {
    return [...this.#members].find(
      (member) => member.key === key && member.jvm.usable && (member.users === 0 || (share && member.shared)),
    );
  }

  #add(request: LeaseRequest): PooledJvm | undefined {
    if (this.#members.size >= this.#maxJvms) {
      this.#makeRoom();
      return undefined;
    }
    const member: PooledJvm = { key: request.key, jvm: request.start(), users: 0, shared: false, lastUse: 0 };
    this.#members.add(member);
    void member.jvm.gone.then(() => {
      clearTimeout(member.idleTimer);
      this.#members.delete(member);
      this.#wake();
    });
    return member;
  }

  #makeRoom(): void {
    const members = [...this.#members];
    const isOneLeaving = members.some((member) => !member.jvm.usable);
    if (!isOneLeaving) members.findLast((member) => member.users === 0)?.jvm.kill();
  }

  #release(member: PooledJvm): void {
    member.lastUse = performance.now();
    if (--member.users > 0) return;
    if (member.jvm.usable) member.idleTimer = setTimeout(() => member.jvm.kill(), IDLE_MS);
    else member.jvm.kill();
    this.#wake();
  }

  #nextChange(signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        signal.removeEventListener("abort", wake);
        resolve();
      };
      signal.addEventListener("abort", wake);
      this.#waiting.push(wake);
    });
  }

  #wake(): void {
    for (const wake of this.#waiting.splice(0)) wake();
  }
}
