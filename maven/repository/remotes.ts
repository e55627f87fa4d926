import { unlessThrown } from "../../core/errors.ts";
import type { Gav } from "../artifact.ts";
import type { Properties, RepositoryPolicy } from "../model/types.ts";
import { matches } from "../pattern.ts";
import type { Login, MavenSettings, Mirror, Proxy } from "../settings/types.ts";
import { isTrue } from "../xml/element.ts";
import type { RepoSource } from "./sources.ts";

export type Nature = "releases" | "snapshots";

/** A repository with its mirror applied. Only `headers` gives credentials, so the rest may be shown and stored. */
export interface RemoteRepo {
  readonly id: string;
  /** The URL has no slash at the end. */
  readonly url: string;
  /** The id and the URL, for messages. */
  readonly label: string;
  /** Why the repository must not be asked, if it must not. */
  readonly unusableReason?: string;
  readonly policy: RepositoryPolicy;
  readonly natures: ReadonlySet<Nature>;
  /** The credentials and other headers, which may be sent only to the repository's own origin. */
  headers(): Properties;
  /** The advice for a user who gets a 401 or a 403 from it. */
  readonly loginAdvice: string;
}

/** The repositories that may have an artifact, in order. If some are bound to the artifact, only those count. */
export function remotesFor(
  artifact: Omit<Gav, "version">,
  natures: readonly Nature[],
  sources: readonly RepoSource[],
  settings: MavenSettings,
): RemoteRepo[] {
  const bound = sources.filter(({ only }) => only?.some((pattern) => matches(pattern, artifact)));
  const remotes = new Map<string, RemoteRepo>();
  for (const source of bound.length > 0 ? bound : sources.filter(({ only }) => !only)) {
    for (const nature of natures.filter((name) => isTrue(source[name]?.enabled, true))) {
      const mirror = mirrorFor(source, settings.mirrors);
      const id = mirror && !mirror.blocked ? mirror.id : source.id;
      const [earlier, policy] = [remotes.get(id), source[nature] ?? {}];
      remotes.set(
        id,
        earlier
          ? {
              ...earlier,
              policy: merged(earlier.policy, policy),
              natures: new Set([...earlier.natures, nature]),
            }
          : { ...remoteOf(source, mirror, settings), policy, natures: new Set([nature]) },
      );
    }
  }
  return [...remotes.values()];
}

/** The repositories behind one mirror are asked as often as any of them wants, and checked as little. */
function merged(a: RepositoryPolicy, b: RepositoryPolicy): RepositoryPolicy {
  const strictness = ({ checksumPolicy = "" }: RepositoryPolicy): number =>
    ["ignore", "warn", "", "fail"].indexOf(checksumPolicy);
  return {
    updatePolicy: (minutesOf(b) < minutesOf(a) ? b : a).updatePolicy,
    checksumPolicy: (strictness(b) < strictness(a) ? b : a).checksumPolicy,
  };
}

/** How long a repository's answer is good. A daily one ends at midnight, and so may end sooner. */
export function minutesOf({ updatePolicy = "daily" }: RepositoryPolicy): number {
  if (updatePolicy === "always") return 0;
  if (updatePolicy !== "daily" && !updatePolicy.startsWith("interval")) return Infinity;
  return Number(/^interval:(\d+)$/.exec(updatePolicy)?.[1] ?? 24 * 60);
}

function remoteOf(
  source: RepoSource,
  mirror: Mirror | undefined,
  settings: MavenSettings,
): Omit<RemoteRepo, "policy" | "natures"> {
  const { id, url: written } = mirror && !mirror.blocked ? mirror : source;
  const bare = written.replace(/^dav[:+]/, "");
  const parsed = URL.canParse(bare) ? new URL(bare) : undefined;
  const inline = parsed?.username
    ? { username: unescape(parsed.username), password: () => unescape(parsed.password) }
    : undefined;
  const url = (
    parsed && /^https?:$/.test(parsed.protocol)
      ? parsed.origin + parsed.pathname
      : written.startsWith("file:")
        ? written
        : written.replace(/^(\w+:\/\/)?.*@/s, "$1")
  ).replace(/(?<!\/)\/+$/, "");
  const named = settings.servers.find((server) => server.id === id);
  const server = source.trusted || mirror ? named : undefined;

  let unusableReason: string | undefined;
  if (mirror?.blocked)
    unusableReason = `blocked by the mirror "${mirror.id}"; use https, or give it a mirror in settings.xml`;
  else if (!parsed && /^https?:.*@/.test(written))
    unusableReason = "its URL is malformed; percent-encode the password in it";
  else if (!(parsed ? /^(https?:\/\/|file:)/ : /^file:/).test(url) || url.includes("${"))
    unusableReason = "its URL is not a usable http, https or file: one";

  let loginAdvice = `add a <server> with the id "${id}" to settings.xml`;
  if (server?.unset)
    loginAdvice = `the <server> "${id}" in settings.xml uses ${server.unset}, which is not set`;
  else if (server ?? inline) loginAdvice = `check the credentials of the <server> "${id}" in settings.xml`;
  else if (named)
    loginAdvice = `only a dependency declares it, so it gets no credentials; declare "${id}" in your POM or settings`;
  return {
    id,
    url,
    label: `${id} (${url})`,
    unusableReason,
    loginAdvice,
    headers: () => ({
      ...basicHeader("authorization", server?.username ? server : inline),
      ...server?.headers,
    }),
  };
}

function unescape(text: string): string {
  return unlessThrown(URIError, () => decodeURIComponent(text)) ?? text;
}

export function basicHeader(name: string, login: Login | undefined): Properties {
  if (!login?.username) return {};
  return { [name]: `Basic ${Buffer.from(`${login.username}:${login.password()}`).toString("base64")}` };
}

function mirrorFor(source: RepoSource, mirrors: readonly Mirror[]): Mirror | undefined {
  return (
    mirrors.find(({ mirrorOf }) => mirrorOf === source.id) ??
    mirrors.find(({ mirrorOf }) => covers(mirrorOf, source))
  );
}

/** The first entry that names the repository decides. Failing that, any wildcard does. */
function covers(patterns: string, { id, url }: RepoSource): boolean {
  const entries = patterns.split(",");
  const naming = entries.find((entry) => entry === id || entry === `!${id}`);
  if (naming !== undefined) return naming === id;
  const { protocol = "", hostname = "" } = URL.canParse(url) ? new URL(url) : {};
  const external = protocol !== "file:" && hostname !== "localhost" && hostname !== "127.0.0.1";
  const plain = /^(http|dav|dav[:+]http):\/\//i.test(url);
  return entries.some(
    (entry) =>
      entry === "*" || (external && (entry === "external:*" || (plain && entry === "external:http:*"))),
  );
}

/** As in Maven, a proxy for HTTP serves HTTPS too, if there is no proxy for that. */
export function proxyFor({ protocol, hostname }: URL, proxies: readonly Proxy[]): Proxy | undefined {
  const exempts = (pattern: string): boolean => {
    const escaped = pattern.trim().replace(/[^\w*]/g, "\\$&");
    return new RegExp(`^${escaped.replaceAll("*", ".*")}$`, "i").test(hostname);
  };
  const usable = proxies.filter(({ nonProxyHosts }) => !nonProxyHosts.split("|").some(exempts));
  return (
    usable.find((proxy) => `${proxy.protocol}:` === protocol) ??
    usable.find((proxy) => proxy.protocol === "http")
  );
}
