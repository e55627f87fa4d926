import type { Adoption, BuildWriter } from "../../../core/backend.ts";
import { FarmError, LostBuildError, TakenIdError } from "../../../core/errors.ts";
import { Wakeup } from "../../../core/timers.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import type { BuildLists } from "./lists.ts";
import {
  ADOPT,
  APPEND,
  type BuildNames,
  CLOSE,
  HEARTBEAT_MS,
  namesOf,
  OPEN,
  POLL_INBOX,
  RESIGN,
} from "./records.ts";

export class RedisBuildWriter implements BuildWriter {
  readonly #names: BuildNames;
  readonly #owner: string;
  readonly #inbox = new Wakeup();
  readonly #lost = new AbortController();
  readonly lost = this.#lost.signal;
  readonly #started = Date.now();
  #count = 0;
  #ended = false;
  #stopListening: (() => void) | undefined;

  constructor(
    private readonly redis: FarmRedis,
    private readonly lists: BuildLists,
    private readonly id: string,
    /** The open writers of this process, which this one leaves when it ends. */
    private readonly writers: Set<RedisBuildWriter>,
  ) {
    this.#names = namesOf(redis, id);
    this.#owner = redis.newId();
  }

  async open(onMessage: (message: string) => void, spec = ""): Promise<void> {
    if (!(await this.redis.run(OPEN, this.#names.keys, [this.#owner, spec]))) throw new TakenIdError(this.id);
    await this.#listen(onMessage);
  }

  async adopt(onMessage: (message: string) => void): Promise<Adoption | undefined> {
    const isConnected = await this.redis.reaches(this.#names.inboxChannel, "");
    const reply = await this.redis.run(ADOPT, this.#names.keys, [this.#owner, isConnected ? 1 : 0]);
    if (reply === "over") await this.lists.removeRunning(this.id);
    if (!reply || reply === "over") return undefined;
    const [spec, count, deaths] = reply;
    this.#count = count;
    await this.#listen(onMessage);
    return { writer: this, charter: spec, count, deaths };
  }

  async #listen(onMessage: (message: string) => void): Promise<void> {
    const listening = this.redis.listen(this.#names.inboxChannel, this.#inbox.wake);
    // If this fails, the first heartbeat makes up for it.
    const listed = this.lists.heartbeat(this.id, this.#started).catch(() => undefined);
    [this.#stopListening] = await Promise.all([listening, listed]);
    this.#inbox.wake();
    void this.#pollInbox(onMessage);
  }

  /** Keeps the lease, and delivers each message once and in order. */
  async #pollInbox(onMessage: (message: string) => void): Promise<void> {
    const warn = this.redis.warn(`cannot receive the messages of build ${this.id}`);
    for (let seen = 0; ;) {
      await this.#inbox.sleep(HEARTBEAT_MS);
      if (this.#ended) return;
      const messages = await this.redis.run(POLL_INBOX, this.#names.keys, [this.#owner, seen]).catch(warn);
      if (messages === null) return this.#lost.abort();
      if (messages && !this.#ended) this.lists.heartbeat(this.id, this.#started).catch(warn);
      for (const message of messages ?? []) {
        seen++;
        try {
          if (!this.#ended) onMessage(message);
        } catch (error) {
          warn(error);
        }
      }
    }
  }

  async append(events: readonly string[]): Promise<void> {
    if (events.length === 0) return;
    if (this.#ended) throw new FarmError(`cannot add to the log of build ${this.id}: it is closed`);
    const { keys, eventChannel } = this.#names;
    const after = this.#count + events.length;
    const lines = events.join("\n");
    const count = await this.redis.run(APPEND, keys, [this.#owner, this.#count, after, lines, eventChannel]);
    if (count !== after) throw lostLog(this.id);
    this.#count = after;
  }

  async close(): Promise<void> {
    if (!this.#end()) return;
    const bytes = await this.redis.run(CLOSE, this.#names.keys, [this.#owner, this.#names.eventChannel]);
    if (bytes !== null)
      await Promise.all([this.lists.removeRunning(this.id), this.lists.addEnded(this.id, bytes)]);
  }

  async resign(): Promise<void> {
    if (!this.#end()) return;
    if (await this.redis.run(RESIGN, this.#names.keys, [this.#owner, this.#names.eventChannel]))
      await this.lists.abandon(this.id);
  }

  #end(): boolean {
    if (this.#ended) return false;
    this.#ended = true;
    this.#inbox.wake();
    this.#stopListening?.();
    this.writers.delete(this);
    return true;
  }
}

export function lostLog(id: string): LostBuildError {
  return new LostBuildError(`Redis lost events of build ${id}, as happens when it is emptied; build again`);
}
