import { EventEmitter, once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import type { BuildLog, BuildWriter } from "../../core/backend.ts";
import { chunksOf } from "../../core/blobs.ts";
import { codeOf, FarmError, UnknownBuildError, UsageError } from "../../core/errors.ts";
import { ifPresent, keepNewest, statIfPresent, withParent } from "../../files/system.ts";

const KEPT_BUILDS = 200;
const EVENTS_PER_BATCH = 1000;
/** Each event is a line that starts with `+`. This line ends a complete log. */
const END = "end";

interface LiveBuild {
  readonly events: string[];
  readonly changes: EventEmitter;
  readonly onMessage: (message: string) => void;
  closed: boolean;
}

/** Running builds are served from memory. Each is also a file, so it can be replayed after the process is gone. */
export class DiskBuildLog implements BuildLog {
  private readonly live = new Map<string, LiveBuild>();
  private opened = 0;

  constructor(private readonly dir: string) {}

  async open(id: string, onMessage: (message: string) => void): Promise<BuildWriter> {
    if (this.opened++ % 50 === 0) keepNewest(this.dir, KEPT_BUILDS);
    const fd = this.create(id);
    const build: LiveBuild = {
      events: [],
      changes: new EventEmitter().setMaxListeners(0),
      onMessage,
      closed: false,
    };
    this.live.set(id, build);
    return {
      append: async (events) => {
        // By now the descriptor may belong to another file.
        if (build.closed) throw new FarmError(`cannot add to the log of build ${id}: it is closed`);
        fs.writeFileSync(fd, events.map((event) => `+${event}\n`).join(""));
        for (const event of events) build.events.push(event);
        build.changes.emit("change");
      },
      close: async () => {
        if (build.closed) return;
        build.closed = true;
        this.live.delete(id);
        build.changes.emit("change");
        try {
          fs.writeFileSync(fd, `${END}\n`);
        } finally {
          fs.closeSync(fd);
        }
      },
    };
  }

  async *read(id: string, skip: number, signal: AbortSignal): AsyncGenerator<string[]> {
    const build = this.live.get(id);
    if (!build) return yield* this.replay(id, skip);
    for (let next = skip; !signal.aborted;) {
      const batch = build.events.slice(next, next + EVENTS_PER_BATCH);
      next += batch.length;
      if (batch.length > 0) yield batch;
      else if (build.closed) return;
      // Rejects only on abort, which the loop then sees.
      else await once(build.changes, "change", { signal }).catch(() => {});
    }
  }

  async send(id: string, message: string): Promise<void> {
    const build = this.live.get(id);
    if (build) build.onMessage(message);
    else if (!statIfPresent(this.pathOf(id))) throw new UnknownBuildError(id);
  }

  private *replay(id: string, skip: number): Generator<string[], void> {
    const text = ifPresent(() => fs.readFileSync(this.pathOf(id), "utf8"));
    if (text === undefined) throw new UnknownBuildError(id);
    const lines = text.split("\n").slice(0, -1);
    const events = lines.filter((line) => line.startsWith("+")).map((line) => line.slice(1));
    yield* chunksOf(events.slice(skip), EVENTS_PER_BATCH);
    if (lines.at(-1) !== END)
      throw new FarmError(`the farm process that ran build ${id} is gone; build again`);
  }

  private create(id: string): number {
    try {
      return withParent(this.pathOf(id), () => fs.openSync(this.pathOf(id), "wx"));
    } catch (error) {
      throw codeOf(error) === "EEXIST" ? new UsageError(`the build id ${id} is taken`) : error;
    }
  }

  private pathOf(id: string): string {
    return join(this.dir, `${encodeURIComponent(id)}.log`);
  }
}
