import { UsageError } from "../../../core/errors.ts";

/* No message here repeats the URL it was given: a malformed one may hold a password anywhere. */

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

export type Topology = "single" | "sentinel" | "cluster";

export interface RedisAddress {
  /** The URL without its credentials, for messages. */
  readonly label: string;
  readonly topology: Topology;
  /** The server, the sentinels, or some of the cluster's nodes. */
  readonly endpoints: readonly Endpoint[];
  /** What the sentinels call the primary. */
  readonly master?: string;
  readonly secure: boolean;
  readonly db: number;
  readonly username?: string;
  readonly password?: string;
  readonly sentinelPassword?: string;
}

const FORMS: Record<Topology, string> = {
  single: "redis[s]://[USER:PASSWORD@]HOST[:PORT][/DB]",
  sentinel: "redis[s]+sentinel://[USER:PASSWORD@]HOST:PORT[,HOST:PORT…]/MASTER[/DB]",
  cluster: "redis[s]+cluster://[USER:PASSWORD@]HOST:PORT[,HOST:PORT…]",
};

const PATHS: Record<Topology, [pattern: RegExp, problem: string]> = {
  single: [/^(\/(?<db>\d{0,9}))?$/, "has a path that is not a database number"],
  sentinel: [
    /^\/(?<master>[^/]+)(\/(?<db>\d{0,9}))?$/,
    "needs the master's name as its path, and then at most a database number",
  ],
  cluster: [/^(\/0?)?$/, "has a path, but a cluster has only database 0"],
};

/** `URL` cannot hold several hosts. The credentials reach to the last `@`, so none of them is taken for a host. */
const PARTS = /^(rediss?)(?:\+(sentinel|cluster))?:\/\/(?:(.*)@)?([^/]*)(.*)$/is;

export function nameOf({ host, port }: Endpoint): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** What the URL leaves out of the credentials comes from BYGG_REDIS_USERNAME and BYGG_REDIS_PASSWORD. */
export function parseRedisUrl(text: string, env: NodeJS.ProcessEnv): RedisAddress {
  const parts = PARTS.exec(text.trim());
  if (!parts) {
    const forms = `${FORMS.single}, ${FORMS.sentinel} or ${FORMS.cluster}`;
    throw new UsageError(`the Redis URL has the wrong scheme; write ${forms}`);
  }
  const [, scheme = "", kind, credentials = "", hosts = "", path = ""] = parts;
  const topology = (kind?.toLowerCase() ?? "single") as Topology;
  const wrong = (problem: string): Error =>
    new UsageError(`the Redis URL ${problem}; write ${FORMS[topology]}`);
  const decode = (part = ""): string | undefined => {
    try {
      return decodeURIComponent(part) || undefined;
    } catch {
      throw wrong("has a % that must be written %25");
    }
  };
  if (/[?#]/.test(hosts + path)) throw wrong("takes nothing after a ? or #");
  const endpoints = hosts.split(",").map((host): Endpoint => {
    if (host === "") throw wrong("names no host");
    if (!URL.canParse(`redis://${host}`)) throw wrong("is malformed");
    const { hostname, port } = new URL(`redis://${host}`);
    const usualPort = topology === "sentinel" ? 26379 : 6379;
    return { host: hostname.replace(/^\[(.*)\]$/, "$1"), port: Number(port || usualPort) };
  });
  if (topology === "single" && endpoints.length > 1)
    throw new UsageError(`the Redis URL names several hosts; write ${FORMS.sentinel} or ${FORMS.cluster}`);
  const [pattern, problem] = PATHS[topology];
  const place = pattern.exec(path);
  if (!place) throw wrong(problem);
  const [username, ...password] = credentials.split(":");
  return {
    label: `${scheme}${kind ? `+${kind}` : ""}://${hosts}${path}`,
    topology,
    endpoints,
    master: decode(place.groups?.master),
    secure: scheme.toLowerCase() === "rediss",
    db: Number(place.groups?.db ?? 0),
    username: decode(username) ?? variable(env, "BYGG_REDIS_USERNAME"),
    password: decode(password.join(":")) ?? variable(env, "BYGG_REDIS_PASSWORD"),
    sentinelPassword: variable(env, "BYGG_REDIS_SENTINEL_PASSWORD"),
  };
}

/** A secret made from a file often ends in a line break, which Redis would only call a wrong password. */
function variable(env: NodeJS.ProcessEnv, name: string): string | undefined {
  if (/[\r\n]/.test(env[name] ?? "")) throw new UsageError(`${name} holds a line break; remove it`);
  return env[name] || undefined;
}
