import type { Http2Session } from "node:http2";
import { setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import pLimit from "p-limit";
import { METHODS, WINDOW_BYTES } from "../../proto/services.ts";

/** Batches of 4 MiB then fit into the memory for requests. */
const BATCHES_AT_ONCE = 48;
/** A batch that takes longer, as from a client that has stalled, no longer keeps others waiting. */
const LONGEST_TURN_MS = 10_000;
/** What HTTP/2 lets a client send of a request that is not being read, unless the server allows more. */
const NARROW_WINDOW_BYTES = 65_535;

/**
 * Makes batches of blobs wait unread while too many are in hand, as Buck2 sends all of its own at once and hardly
 * retries. Meanwhile the connections' windows are narrow, so the waiting batches stay in their clients' memory.
 */
export class UploadGate {
  readonly #turns = pLimit(BATCHES_AT_ONCE);
  readonly #sessions = new Set<Http2Session>();
  #window = WINDOW_BYTES;

  /** With HTTP/2's usual window a client could send only about 1 MB/s across a continent, so this widens it. */
  add(session: Http2Session): void {
    this.#sessions.add(session.once("close", () => this.#sessions.delete(session)));
    session.on("localSettings", () => this.#apply(session)).settings({ initialWindowSize: this.#window });
    session.setLocalWindowSize(WINDOW_BYTES);
  }

  readonly interceptor: grpc.ServerInterceptor = ({ path }, call) => {
    if (path !== METHODS.BatchUpdateBlobs.path) return new grpc.ServerInterceptingCall(call);
    const over = new AbortController();
    const onReceiveMetadata = (headers: grpc.Metadata, next: (headers: grpc.Metadata) => void): void => {
      const turn = async (): Promise<void> => {
        next(headers);
        await sleep(LONGEST_TURN_MS, undefined, { signal: over.signal, ref: false }).catch(() => {});
      };
      if (this.#turns.activeCount >= BATCHES_AT_ONCE) this.#setWindow(NARROW_WINDOW_BYTES);
      void this.#turns(turn).then(() => {
        if (this.#turns.activeCount + this.#turns.pendingCount < BATCHES_AT_ONCE / 2)
          this.#setWindow(WINDOW_BYTES);
      });
    };
    // grpc-js calls `onCancel` however the call ends.
    const listener = { onReceiveMetadata, onCancel: () => over.abort() };
    return new grpc.ServerInterceptingCall(call, { start: (next) => next(listener) });
  };

  #setWindow(bytes: number): void {
    if (bytes === this.#window) return;
    this.#window = bytes;
    for (const session of this.#sessions) this.#apply(session);
  }

  /** One change at a time, as a session fails if its client has not confirmed ten. */
  #apply(session: Http2Session): void {
    const isDue = !session.destroyed && session.localSettings.initialWindowSize !== this.#window;
    if (isDue && !session.pendingSettingsAck) session.settings({ initialWindowSize: this.#window });
  }
}
