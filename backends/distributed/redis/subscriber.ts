import type { Redis } from "ioredis";

export type ChannelListener = (message: string) => void;

interface Subscription {
  readonly listeners: Set<ChannelListener>;
  readonly confirmed: Promise<unknown>;
}

/** Shares one connection among all of a process's listeners. Messages sent while it reconnects are lost. */
export class Subscriber {
  readonly #channels = new Map<string, Subscription>();

  constructor(
    private readonly client: Redis,
    onError: (error: unknown) => void,
  ) {
    client.on("message", (channel: string, message: string) => {
      for (const listener of this.#channels.get(channel)?.listeners ?? []) {
        try {
          listener(message);
        } catch (error) {
          onError(error);
        }
      }
    });
    // ioredis's own resubscription would also restore what was given up while the connection was down.
    client.on("ready", () => {
      if (this.#channels.size > 0) client.subscribe(...this.#channels.keys()).catch(onError);
    });
  }

  /** Resolves, once messages will arrive, with the function that stops them. */
  async listen(channel: string, listener: ChannelListener): Promise<() => void> {
    const subscription = this.#channels.get(channel) ?? {
      listeners: new Set<ChannelListener>(),
      confirmed: this.client.subscribe(channel),
    };
    this.#channels.set(channel, subscription);
    subscription.listeners.add(listener);
    const stop = (): void => {
      if (!subscription.listeners.delete(listener) || subscription.listeners.size > 0) return;
      this.#channels.delete(channel);
      // It fails only if the connection is gone, and the subscription with it.
      this.client.unsubscribe(channel).catch(() => undefined);
    };
    try {
      await subscription.confirmed;
    } catch (error) {
      stop();
      throw error;
    }
    return stop;
  }
}
