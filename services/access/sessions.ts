import { randomBytes } from "node:crypto";
import type { Notes } from "../../core/backend.ts";
import { sha256 } from "../../core/digest.ts";

export const SESSION_MS = 7 * 24 * 3600_000;

/**
 * The browsers that have signed in. A browser holds a secret of its own and never the token, since a cookie also goes
 * to other ports of the same host. All schedulers see a session, and it counts only while its token does.
 */
export class Sessions {
  constructor(private readonly notes: Notes) {}

  /** Resolves with the session's secret. */
  async open(tokenHash: string): Promise<string> {
    const secret = randomBytes(32).toString("hex");
    await this.notes.put([{ key: keyOf(secret), text: tokenHash, lastsMs: SESSION_MS }]);
    return secret;
  }

  async tokenHashOf(secret: string): Promise<string | undefined> {
    return (await this.notes.get([keyOf(secret)]))[0];
  }

  async close(secret: string): Promise<void> {
    await this.notes.take(keyOf(secret));
  }
}

function keyOf(secret: string): string {
  return `session:${sha256(secret)}`;
}
