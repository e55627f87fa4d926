import { sha256 } from "../../../core/digest.ts";
import { unlessThrown, UsageError } from "../../../core/errors.ts";

export interface Upstream {
  /** The URL has no credentials, and ends in `/`. */
  readonly url: string;
  /** The upstream's name in the store. */
  readonly id: string;
  readonly authorization?: string;
}

export interface UpstreamOptions {
  /** The upstreams, in the order in which they are asked. */
  readonly upstreams: readonly Upstream[];
  /** Beside an upstream's own server, a redirect may lead only to a URL that begins with one of these. */
  readonly redirects: readonly string[];
  readonly refreshMs: number;
  /** The groups that no upstream is asked for, with those below them. */
  readonly reserved: readonly string[];
  readonly proxies: Proxies;
}

export interface Proxies {
  readonly http?: URL;
  readonly https?: URL;
  /** The entries of NO_PROXY. */
  readonly exempt: readonly string[];
}

export interface UpstreamFlags {
  readonly mavenUpstream?: readonly string[];
  readonly mavenRedirect?: readonly string[];
  readonly mavenRefresh: number;
  readonly mavenReserve?: readonly string[];
}

export function readUpstreamOptions(flags: UpstreamFlags, env: NodeJS.ProcessEnv): UpstreamOptions {
  const upstreams = (flags.mavenUpstream ?? []).map((text) => upstreamOf(text, "--maven-upstream"));
  const others = (flags.mavenRedirect ?? []).map((text) => upstreamOf(text, "--maven-redirect"));
  const variable = (name: string): string => env[name.toLowerCase()] || env[name] || "";
  const proxy = (name: string): URL | undefined => {
    const text = upstreams.length === 0 ? "" : variable(name);
    return text === "" ? undefined : webUrl(text.includes("://") ? text : `http://${text}`, name);
  };
  return {
    upstreams,
    redirects: [...upstreams, ...others].map(({ url }) => url),
    refreshMs: flags.mavenRefresh,
    reserved: flags.mavenReserve ?? [],
    proxies: {
      http: proxy("HTTP_PROXY"),
      https: proxy("HTTPS_PROXY"),
      exempt:
        variable("NO_PROXY")
          .toLowerCase()
          .match(/[^\s,]+/g) ?? [],
    },
  };
}

/** A server may ignore case, and Ivy's layout has a whole group as one name. */
export function isReserved(
  path: readonly string[],
  { reserved }: Pick<UpstreamOptions, "reserved">,
): boolean {
  const dotted = `${path.join(".")}.`.toLowerCase();
  return reserved.some((group) => dotted.startsWith(`${group.toLowerCase()}.`));
}

/** Parses a URL. The error does not quote it, as it may hold a password. */
function webUrl(text: string, what: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.search && !url.hash && loginOf(url) !== undefined)
    return url;
  throw new UsageError(
    `${what} must be http(s)://[USER:PASSWORD@]HOST[:PORT][/PATH], with the password percent-encoded`,
  );
}

function loginOf({ username, password }: URL): string | undefined {
  return unlessThrown(URIError, () => decodeURIComponent(`${username}:${password}`));
}

function upstreamOf(text: string, flag: string): Upstream {
  const given = webUrl(text, flag);
  const url = given.origin + given.pathname.replace(/\/*$/, "/");
  const login = loginOf(given) ?? ":";
  const authorization = login === ":" ? undefined : `Basic ${Buffer.from(login).toString("base64")}`;
  return { url, id: sha256(url).slice(0, 16), authorization };
}

export function proxyOf(
  { protocol, hostname, port }: URL,
  { http, https, exempt }: Proxies,
): URL | undefined {
  const isSecure = protocol === "https:";
  const names = [hostname, hostname.replace(/^\[|\]$/g, ""), `${hostname}:${port || (isSecure ? 443 : 80)}`];
  const covers = (entry: string): boolean =>
    entry === "*" || names.some((name) => `.${name}`.endsWith(`.${entry.replace(/^\*?\./, "")}`));
  if (exempt.some(covers)) return undefined;
  return isSecure ? https : http;
}
