import type { BuildWriter } from "../../core/backend.ts";
import type { BuildEvent } from "../../core/builds.ts";
import { patiently } from "../../core/patience.ts";
import { Wakeup } from "../../core/timers.ts";

const EVENTS_PER_APPEND = 1000;
/** Each append wakes the watchers, who then fetch logs and outputs. Nobody can read faster than this. */
const PAUSE_MS = 50;

/** Writes a build's events in order, in batches, without making the build wait for each. */
export class EventStream {
  private readonly waiting: string[] = [];
  private writing: Promise<void> | undefined;
  /** The client has to act on one of the waiting events before the build can go on or end. */
  private isAwaited = false;
  private isBroken = false;
  private pause: Wakeup | undefined;

  constructor(
    private readonly writer: BuildWriter,
    private readonly onError: (error: unknown) => void,
  ) {}

  emit(event: BuildEvent): void {
    if (this.isBroken) return;
    this.waiting.push(JSON.stringify(event));
    this.isAwaited ||= event.type === "local" || event.type === "done";
    if (this.isAwaited) this.pause?.wake();
    this.writing ??= this.write();
  }

  /** Resolves when what has been emitted is written, or cannot be. */
  async flush(): Promise<void> {
    this.isAwaited = true;
    this.pause?.wake();
    await this.writing;
  }

  async close(): Promise<void> {
    await this.writing;
    if (!this.isBroken) await this.writer.close();
  }

  private async write(): Promise<void> {
    await new Promise((resolve) => setImmediate(resolve));
    while (this.waiting.length > 0) {
      const batch = this.waiting.splice(0, EVENTS_PER_APPEND);
      await patiently(() => this.writer.append(batch)).catch((error: unknown) => {
        // A log with a gap would be worse than one that stops.
        this.isBroken = true;
        this.waiting.length = 0;
        this.onError(error);
      });
      this.pause = new Wakeup();
      if (!this.isAwaited && this.waiting.length < EVENTS_PER_APPEND) await this.pause.sleep(PAUSE_MS);
    }
    this.isAwaited = false;
    this.writing = undefined;
  }
}
