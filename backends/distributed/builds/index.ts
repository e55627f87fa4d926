import type { Adoption, BuildLog, BuildWriter } from "../../../core/backend.ts";
import { FarmError, LostBuildError, OutageError, UnknownBuildError } from "../../../core/errors.ts";
import { briefly, Wakeup } from "../../../core/timers.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { BuildLists } from "./lists.ts";
import { namesOf, READ, SEND } from "./records.ts";
import { lostLog, RedisBuildWriter } from "./writer.ts";

/** Readers also poll, as no message tells them that a build's owner has died. */
const LOOK_AGAIN_MS = 2000;

export class RedisBuildLog implements BuildLog {
  readonly #writers = new Set<RedisBuildWriter>();
  readonly #readers = new Set<Wakeup>();
  readonly #lists: BuildLists;
  #closed = false;

  constructor(
    private readonly redis: FarmRedis,
    logBytes?: number,
  ) {
    this.#lists = new BuildLists(redis, logBytes);
  }

  async open(id: string, onMessage: (message: string) => void, spec?: string): Promise<BuildWriter> {
    const writer = new RedisBuildWriter(this.redis, this.#lists, id, this.#writers);
    await writer.open(onMessage, spec);
    await this.#keep(writer);
    return writer;
  }

  orphans(): Promise<string[]> {
    return this.#lists.silent();
  }

  async adopt(id: string, onMessage: (message: string) => void): Promise<Adoption | undefined> {
    const writer = new RedisBuildWriter(this.redis, this.#lists, id, this.#writers);
    const adoption = await writer.adopt(onMessage);
    if (adoption) await this.#keep(writer);
    return adoption;
  }

  oldestStart(): Promise<number> {
    return this.#lists.oldestStart();
  }

  async #keep(writer: RedisBuildWriter): Promise<void> {
    this.#writers.add(writer);
    if (this.#closed) await writer.resign();
  }

  async *read(id: string, skip: number, signal: AbortSignal): AsyncGenerator<string[]> {
    const { keys, eventChannel } = namesOf(this.redis, id);
    const wakeup = new Wakeup();
    const stopListening = await this.redis.listen(eventChannel, wakeup.wake);
    signal.addEventListener("abort", wakeup.wake);
    this.#readers.add(wakeup);
    try {
      const server = await this.redis.serverId(keys[0]);
      for (let seen = skip, known = false; !signal.aborted; known = true) {
        if (this.#closed) throw new OutageError(`cannot follow build ${id}: this scheduler is shutting down`);
        const log = await this.redis.run(READ, keys, [seen + 1]);
        if (!log) throw known ? lostLog(id) : new UnknownBuildError(id);
        // A new server may have lost events that were already read, and hold others in their place by now.
        if ((await this.redis.serverId(keys[0])) !== server)
          throw new OutageError("Redis has restarted, or failed over");
        const [state, count, batches] = log;
        const last = batches.at(-1);
        if (last) {
          const end = Number(last[0].slice("0-".length));
          // The first batch may begin before the reader's place.
          yield batches.flatMap(([, [, lines = ""]]) => lines.split("\n")).slice(seen - end);
          seen = end;
          if (seen < count) continue;
        }
        if (seen < count) throw lostLog(id);
        if (state === "closed") return;
        // A Redis that is full still answers readers, but keeps the owner from renewing its lease.
        if (state !== "open") await this.redis.guard(this.redis.client.set(`${keys[0]}:probe`, "", "PX", 1));
        if (state === "abandoned") {
          throw new LostBuildError(
            `the scheduler that ran build ${id} is gone; build again to resume from the cache`,
          );
        }
        await wakeup.sleep(LOOK_AGAIN_MS);
      }
    } finally {
      this.#readers.delete(wakeup);
      signal.removeEventListener("abort", wakeup.wake);
      stopListening();
    }
  }

  async send(id: string, message: string): Promise<void> {
    const { keys, inboxChannel } = namesOf(this.redis, id);
    const sent = await this.redis.run(SEND, keys, [message, inboxChannel]);
    if (sent === null) throw new UnknownBuildError(id);
    if (!sent) throw new FarmError(`build ${id} has been sent more messages than a build may get`);
  }

  /** Other schedulers learn at once, not when the lease ends, that unfinished builds have lost their owner. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const wakeup of this.#readers) wakeup.wake();
    await briefly(1000, Promise.all([...this.#writers].map((writer) => writer.resign())));
  }
}
