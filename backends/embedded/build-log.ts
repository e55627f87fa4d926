import { EventEmitter, once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import type { Adoption, BuildLog, BuildWriter } from "../../core/backend.ts";
import { chunksOf } from "../../core/blobs.ts";
import {
  codeOf,
  FarmError,
  LostBuildError,
  OutageError,
  TakenIdError,
  UnknownBuildError,
} from "../../core/errors.ts";
import { ifPresent, keepNewest, statIfPresent, withParent, writeAtomically } from "../../files/system.ts";
import type { OwnerFiles } from "./owner-files.ts";

const KEPT_BUILDS = 200;
const EVENTS_PER_BATCH = 1000;
/** Each event is a line that starts with `+`. This line ends a complete log. */
const END = "end";

interface LiveBuild {
  readonly events: string[];
  readonly changes: EventEmitter;
  readonly onMessage: (message: string) => void;
  state: "open" | "closed" | "resigned";
}

/** Running builds are served from memory. Each is also a file, so it can be replayed after the process is gone. */
export class DiskBuildLog implements BuildLog {
  private readonly live = new Map<string, LiveBuild>();
  private opened = 0;

  constructor(
    private readonly dir: string,
    private readonly owners: OwnerFiles,
  ) {}

  async open(id: string, onMessage: (message: string) => void, spec?: string): Promise<BuildWriter> {
    if (this.opened++ % 50 === 0) keepNewest(this.dir, KEPT_BUILDS);
    const fd = this.create(id);
    try {
      this.owners.make(id, { started: Date.now(), deaths: 0, charter: spec });
    } catch (error) {
      fs.closeSync(fd);
      throw error;
    }
    return this.own(id, fd, [], onMessage);
  }

  async orphans(): Promise<string[]> {
    return this.owners.ids().filter((id) => !this.live.has(id));
  }

  async adopt(id: string, onMessage: (message: string) => void): Promise<Adoption | undefined> {
    const record = this.owners.orphan(id);
    if (record?.charter === undefined) return undefined;
    const { events = [], isComplete } = this.load(id) ?? {};
    if (isComplete) return void this.owners.drop(id, true);
    const deaths = record.deaths + (record.pid === undefined ? 0 : 1);
    this.owners.make(id, { ...record, deaths });
    // Its owner may have died within a line.
    writeAtomically(this.pathOf(id), linesOf(events));
    const writer = this.own(id, fs.openSync(this.pathOf(id), "a"), events, onMessage);
    return { writer, charter: record.charter, count: events.length, deaths };
  }

  private own(id: string, fd: number, events: string[], onMessage: LiveBuild["onMessage"]): BuildWriter {
    const changes = new EventEmitter().setMaxListeners(0);
    const build: LiveBuild = { events, changes, onMessage, state: "open" };
    this.live.set(id, build);
    let isWhole = true;
    const write = (text: string): void => {
      try {
        if (isWhole) fs.writeFileSync(fd, text);
      } catch {
        // The watchers must still learn how the build ends, above all when the disk is full. They read from memory.
        isWhole = false;
      }
    };
    const end = async (state: LiveBuild["state"]): Promise<void> => {
      if (build.state !== "open") return;
      build.state = state;
      this.live.delete(id);
      build.changes.emit("change");
      if (state === "closed") write(`${END}\n`);
      fs.closeSync(fd);
      this.owners.drop(id, state === "closed");
    };
    return {
      lost: new AbortController().signal,
      append: async (added) => {
        // By now the descriptor may belong to another file.
        if (build.state !== "open") throw new FarmError(`cannot add to the log of build ${id}: it is closed`);
        write(linesOf(added));
        for (const event of added) events.push(event);
        build.changes.emit("change");
      },
      close: () => end("closed"),
      resign: () => end("resigned"),
    };
  }

  async *read(id: string, skip: number, signal: AbortSignal): AsyncGenerator<string[]> {
    const build = this.live.get(id);
    if (!build) return yield* this.replay(id, skip);
    for (let next = skip; !signal.aborted;) {
      const batch = build.events.slice(next, next + EVENTS_PER_BATCH);
      next += batch.length;
      if (batch.length > 0) yield batch;
      else if (build.state === "closed") return;
      else if (build.state === "resigned") throw awaitsOwner(id);
      // Rejects only on abort, which the loop then sees.
      else await once(build.changes, "change", { signal }).catch(() => {});
    }
  }

  async send(id: string, message: string): Promise<void> {
    const build = this.live.get(id);
    if (build) build.onMessage(message);
    else if (!statIfPresent(this.pathOf(id))) throw new UnknownBuildError(id);
    else if (this.owners.orphan(id)) throw awaitsOwner(id);
  }

  private *replay(id: string, skip: number): Generator<string[], void> {
    const log = this.load(id);
    if (!log) throw new UnknownBuildError(id);
    yield* chunksOf(log.events.slice(skip), EVENTS_PER_BATCH);
    if (log.isComplete) return;
    if (this.owners.orphan(id)) throw awaitsOwner(id);
    throw new LostBuildError(`the farm process that ran build ${id} is gone; build again`);
  }

  private load(id: string): { events: string[]; isComplete: boolean } | undefined {
    const lines = ifPresent(() => fs.readFileSync(this.pathOf(id), "utf8").split("\n").slice(0, -1));
    const events = lines?.filter((line) => line.startsWith("+")).map((line) => line.slice(1));
    return events && { events, isComplete: lines?.at(-1) === END };
  }

  private create(id: string): number {
    try {
      return withParent(this.pathOf(id), () => fs.openSync(this.pathOf(id), "wx"));
    } catch (error) {
      throw codeOf(error) === "EEXIST" ? new TakenIdError(id) : error;
    }
  }

  private pathOf(id: string): string {
    return join(this.dir, `${encodeURIComponent(id)}.log`);
  }
}

function linesOf(events: readonly string[]): string {
  return events.map((event) => `+${event}\n`).join("");
}

function awaitsOwner(id: string): OutageError {
  return new OutageError(`build ${id} waits for its farm to start again`);
}
