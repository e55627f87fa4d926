import { setTimeout as sleep } from "node:timers/promises";
import type { TokenRecord } from "../../core/access.ts";
import type { TokenStore } from "../../core/backend.ts";
import { OutageError } from "../../core/errors.ts";
import { readTokens } from "./tokens.ts";

/** A list older than FRESH_MS is refetched in the background. One older than TRUSTED_MS lets nobody in. */
const [FRESH_MS, TRUSTED_MS] = [1000, 5000];
/** However many unknown tokens come, they cause one listing in this time. */
const PAUSE_MS = 200;

/** The farm's tokens as they were a moment ago, so that checking one costs no request. */
export class TokenCache {
  private records = new Map<string, TokenRecord>();
  private readAt = -Infinity;
  private reading: Promise<void> | undefined;

  constructor(private readonly store: TokenStore) {}

  async find(hash: string): Promise<TokenRecord | undefined> {
    const asked = performance.now();
    if (asked - this.readAt > FRESH_MS) this.read().catch(() => {});
    // An unknown token may have been made just now, after a listing that is under way began.
    while (this.readAt < asked - (this.records.has(hash) ? TRUSTED_MS : 0)) await this.read();
    const record = this.records.get(hash);
    return record?.expires !== undefined && !(Date.parse(record.expires) > Date.now()) ? undefined : record;
  }

  async count(): Promise<number> {
    await this.read();
    return this.records.size;
  }

  private read(): Promise<void> {
    const read = async (): Promise<void> => {
      await sleep(Math.max(0, this.readAt + PAUSE_MS - performance.now()));
      const start = performance.now();
      // The cause is left out, as it names the farm's servers and the caller may be anyone.
      this.records = await readTokens(this.store).catch(() => {
        throw new OutageError("the farm cannot check tokens just now");
      });
      this.readAt = start;
    };
    return (this.reading ??= read().finally(() => (this.reading = undefined)));
  }
}
