import { LRUCache } from "lru-cache";
import { ANYONE, hashOfToken, may, type Permission, type User, userIdOf } from "../../core/access.ts";
import type { Logger } from "../../core/backend.ts";
import { BusyError, DeniedError, OutageError } from "../../core/errors.ts";
import type { Sessions } from "./sessions.ts";
import type { TokenCache } from "./token-cache.ts";

export interface Requester {
  readonly authorization: string | undefined;
  /** The secret of a browser that has signed in. It counts only without `authorization`. */
  readonly session?: string;
  /** The caller's address, without its port. */
  readonly peer: string;
}

/** A caller that has been quiet may make this many seconds' calls at once. */
const BURST_SECONDS = 10;
const MOST_CALLERS = 100_000;
/** The limit for one address. No honest client keeps sending a token that is refused. */
const REFUSALS_A_SECOND = 100;

const NEEDS: Record<Exclude<Permission, "none">, string> = {
  read: "the role read",
  upload: "the role execute to build on the farm, or write-cache to fill its cache",
  execute: "the role execute",
  "write-cache": "the role write-cache",
  publish: "the role publish",
  admin: "the role admin",
};

/** Decides, from a request's headers alone, who it is from and whether it may go on. */
export class Authorizer {
  private readonly allowances = new LRUCache<string, { calls: number; at: number }>({ max: MOST_CALLERS });

  private readonly warned = new LRUCache<string, true>({ max: 1000, ttl: 60_000 });

  /** Without `tokens`, everyone is let in as the same user. */
  constructor(
    private readonly tokens: TokenCache | undefined,
    private readonly sessions: Sessions,
    private readonly callsPerSecond: number,
    private readonly logger: Logger,
  ) {}

  get isOpen(): boolean {
    return !this.tokens;
  }

  async admit(permission: Permission, requester: Requester): Promise<User> {
    const isPublic = permission === "none";
    const user = isPublic ? ANYONE : await this.identify(requester);
    this.charge(this.tokens && !isPublic ? userIdOf(user) : requester.peer, this.callsPerSecond);
    if (may(user, permission)) return user;
    const reason = this.tokens
      ? `the token ${user.name} lacks ${NEEDS[permission as keyof typeof NEEDS]}`
      : "this farm runs without tokens; make them with its --redis and --s3, or in its BYGG_HOME";
    throw new DeniedError("forbidden", reason);
  }

  /** Is also called again during a long call, whose token may be revoked meanwhile. */
  async identify({ authorization, session, peer }: Requester): Promise<User> {
    if (!this.tokens) return ANYONE;
    const token = tokenIn(authorization);
    const hash = token === undefined ? session && (await this.hashIn(session)) : hashOfToken(token);
    const user = hash && (await this.tokens.find(hash));
    if (user) return user;
    // HTTP clients try without credentials first, as a matter of course.
    if (token === undefined)
      throw new DeniedError(
        "unknown",
        session ? "the session has ended, or its token has" : "this farm needs a token",
      );
    if (!this.warned.has(peer)) {
      this.warned.set(peer, true);
      this.logger.warn({ peer }, "refused a token that is unknown, revoked or expired");
    }
    this.charge(`stranger ${peer}`, REFUSALS_A_SECOND);
    throw new DeniedError("unknown", "the token is unknown, revoked or expired");
  }

  /** The cause of a fault is left out, as it names the farm's servers and the caller may be anyone. */
  private hashIn(session: string): Promise<string | undefined> {
    return this.sessions.tokenHashOf(session).catch(() => {
      throw new OutageError("the farm cannot check sessions just now");
    });
  }

  private charge(caller: string, rate: number): void {
    const [now, most] = [performance.now(), rate * BURST_SECONDS];
    const { calls: before = most, at = now } = this.allowances.get(caller) ?? {};
    const calls = Math.min(most, before + ((now - at) * rate) / 1000);
    if (calls < 1) throw new BusyError(`more than ${rate} requests a second; slow down`);
    this.allowances.set(caller, { calls: calls - 1, at: now });
  }
}

/** A bearer token or, for tools that know only Basic, the password. */
export function tokenIn(authorization: string | undefined): string | undefined {
  const [, scheme = "", value = ""] = /^(\w+) +(\S+) *$/.exec(authorization ?? "") ?? [];
  if (scheme.toLowerCase() === "bearer") return value;
  if (scheme.toLowerCase() !== "basic") return undefined;
  const pair = Buffer.from(value, "base64").toString();
  return pair.slice(pair.indexOf(":") + 1) || pair.slice(0, -1);
}
