import { FarmError, messageOf, OutageError } from "../../../core/errors.ts";
import { certificateRemedy } from "../../certificates.ts";
import type { RedisAddress } from "./address.ts";

const REFUSED = /^(WRONGPASS|NOAUTH)/;
const SENTINELS = "no sentinel names the primary: ";
const SENTINEL_REFUSED = new RegExp(`^${SENTINELS}(WRONGPASS|NOAUTH|NOPERM)`);

/** Faults of the settings, which waiting does not cure. */
const MISTAKES: readonly [sign: RegExp, remedy: string][] = [
  [REFUSED, "check the user and password in the Redis URL, or BYGG_REDIS_USERNAME and BYGG_REDIS_PASSWORD"],
  [
    /^NOPERM|user executing the script|ACL failure/,
    "give its user the rights ~bygg:* &bygg:* +@all -@dangerous +info",
  ],
  [SENTINEL_REFUSED, "set BYGG_REDIS_SENTINEL_PASSWORD to the sentinels' own password"],
  [/No such master/, "check the master's name in the Redis URL"],
  [/unknown command .sentinel/i, "name the sentinels in the Redis URL, not the servers that they watch"],
  [/DB index/, "check the database number in the Redis URL"],
  [/SELECT is not allowed/, "take the database number out of the Redis URL"],
];

/** The error in bygg's words. The arguments that Redis quotes are left out, as the handshake's hold the password. */
export function reasonOf(error: unknown): string {
  return messageOf(error)
    .replace(/,? with args beginning with.*/s, "")
    .replace(/^(OOM|ERR The user)(.*?)\.?( script: .*)?$/s, "$1$2")
    .replace(/^All sentinels are unreachable\..*?(Last error: |$)/s, SENTINELS)
    .replace(/^Too many Cluster redirections\. Last error: (\w*Error: )?/, "")
    .replace(/^Failed to refresh slots cache.*/s, "no node of the cluster answers")
    .replace(/^Reached the max retries.*/s, "the connection is lost")
    .replace(/^(Unknown RESP type|Protocol error, got).*/s, "its answer is not Redis's");
}

/** Has no `cause`: ioredis attaches the failed command to its errors, and the handshake holds the password. */
export function redisFailure(address: RedisAddress, error: unknown): FarmError {
  if (error instanceof FarmError && !(error instanceof OutageError)) return error;
  const reason = reasonOf(error);
  const remedy = MISTAKES.find(([sign]) => sign.test(reason))?.[1] ?? certificateRemedy(reason);
  const Fault = remedy ? FarmError : OutageError;
  return new Fault(`cannot use Redis at ${address.label}: ${reason}; ${remedy ?? advice(address, reason)}`);
}

function advice({ secure }: RedisAddress, reason: string): string {
  if (reason.includes("OOM")) return "raise its maxmemory";
  if (reason.includes("CLUSTERDOWN")) return "see what redis-cli --cluster check says of its nodes";
  const isCut = /ECONNRESET|EPIPE|SSL|TLS|is closed|no answer/.test(reason);
  const tls = isCut ? ` and ${secure ? "speaks" : "does not need"} TLS` : "";
  return `check the Redis URL, and that the server is up${tls}`;
}
