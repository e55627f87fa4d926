import type { Logger } from "../../../core/backend.ts";
import { messageOf, UsageError } from "../../../core/errors.ts";
import type { S3Address } from "../addresses.ts";
import { type Credentials, type CredentialSource, findSource } from "./credential-sources.ts";

/** AWS has the next credentials ready this long before the current ones expire. */
const RENEW_BEFORE_MS = 5 * 60_000;
/** Credentials without an expiry are read again this often, as other tools rewrite a profile's keys. */
const REREAD_MS = 5 * 60_000;
/** Closer to their end than this, credentials might not last until a request has arrived. */
const LAST_MS = 10_000;
const PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 30_000;

const VARIABLES = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];

export const ENVIRONMENT = "AWS_ACCESS_KEY_ID";

/** Holds the credentials for S3, and renews them while the old ones still work. */
export class CredentialCache {
  #source: Promise<CredentialSource | undefined> | undefined;
  #credentials: Credentials | undefined;
  #renewal: Promise<void> | undefined;
  #renewAt = 0;
  /** From then on, requests wait for a renewal that is due. */
  #usableUntil = 0;

  constructor(
    private readonly address: S3Address,
    private readonly env: NodeJS.ProcessEnv,
    private readonly logger?: Logger,
  ) {
    const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
    if (!accessKeyId !== !secretAccessKey)
      throw new UsageError("only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY is set; set both");
    const garbled = VARIABLES.find((name) => /[\r\n]/.test(env[name] ?? ""));
    if (garbled) throw new UsageError(`${garbled} holds a line break; remove it`);
    if (!accessKeyId || !secretAccessKey) return;
    const sessionToken = env.AWS_SESSION_TOKEN || undefined;
    this.#credentials = { source: ENVIRONMENT, accessKeyId, secretAccessKey, sessionToken };
    this.#renewAt = Infinity;
  }

  /** Undefined if there is no source, and requests are to be anonymous. */
  async current(): Promise<Credentials | undefined> {
    const now = Date.now();
    if (now < this.#renewAt) return this.#credentials;
    this.#renewal ??= this.#renew().finally(() => (this.#renewal = undefined));
    if (now >= this.#usableUntil) await this.#renewal;
    else this.#renewal.catch(() => undefined);
    return this.#credentials;
  }

  async #renew(): Promise<void> {
    const source = await (this.#source ??= findSource(this.address, this.env));
    if (!source) return void (this.#renewAt = Infinity);
    try {
      this.#credentials = await source();
    } catch (error) {
      const left = this.#credentials ? endOf(this.#credentials) - Date.now() : 0;
      if (left <= 0) throw error;
      this.logger?.warn({ error: messageOf(error) }, "cannot renew the credentials for S3; trying again");
      this.#renewAt = Date.now() + Math.min(left / 2, LONGEST_PAUSE_MS);
      return;
    }
    const [now, end] = [Date.now(), endOf(this.#credentials)];
    this.#usableUntil = end - LAST_MS;
    // A source may hand out the same ones until they end, and so is asked ever more often.
    const wait = end === Infinity ? REREAD_MS : Math.max(end - now - RENEW_BEFORE_MS, (end - now) / 2);
    this.#renewAt = now + Math.max(wait, PAUSE_MS);
  }
}

function endOf({ expiration }: Credentials): number {
  return expiration?.getTime() ?? Infinity;
}
