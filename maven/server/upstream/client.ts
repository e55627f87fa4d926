import { HttpClient, type HttpFailure, type HttpResponse } from "../../repository/http.ts";
import { UpstreamError } from "../errors.ts";
import type { RepoPath } from "../layout.ts";
import { isReserved, proxyOf, type Upstream, type UpstreamOptions } from "./settings.ts";

export function fetchError(upstream: Upstream, path: RepoPath, reason: string): UpstreamError {
  return new UpstreamError(`cannot get ${path.join("/")} from ${upstream.url}: ${reason}`);
}

/** Sends all of the farm's requests to upstreams. They hold a checked path, and nothing else that a client sent. */
export class UpstreamClient {
  private readonly http = new HttpClient({
    pool: { maxFreeSockets: 32 },
    maxRedirects: 5,
    proxyFor: (target) => {
      const url = proxyOf(target, this.options.proxies);
      return url && { url };
    },
  });

  constructor(private readonly options: UpstreamOptions) {}

  /** Resolves with undefined if the upstream has no such file, or is not to be asked for it. */
  async get(upstream: Upstream, path: RepoPath): Promise<HttpResponse | undefined> {
    if (isReserved(path, this.options)) return undefined;
    const url = new URL(upstream.url + path.map(encodeURIComponent).join("/"));
    return this.http.get({
      url,
      credentials: upstream.authorization ? { authorization: upstream.authorization } : {},
      errorOf(failure) {
        const error = fetchError(upstream, path, reasonFor(failure));
        if (failure.kind === "status" && failure.status === 429)
          error.throttled = { retryAfter: failure.headers["retry-after"] };
        return error;
      },
      follow: (to, from) => {
        // A server says that a path is a folder by adding a slash to it.
        if (to.pathname === `${from.pathname}/`) return undefined;
        to.username = to.password = "";
        if (to.origin === url.origin || this.options.redirects.some((one) => to.href.startsWith(one)))
          return to;
        const advice = "to allow that, name it with --maven-redirect";
        throw fetchError(upstream, path, `it redirects to ${to.protocol}//${to.host}; ${advice}`);
      },
    });
  }
}

function reasonFor(failure: HttpFailure): string {
  switch (failure.kind) {
    case "status":
      return [401, 403].includes(failure.status)
        ? `it answered ${failure.status}; check the credentials in --maven-upstream`
        : `it answered ${failure.status}`;
    case "tooManyRedirects":
      return `it redirects more than ${failure.limit} times`;
    case "tooLarge":
      return `it has more than ${failure.limit} bytes`;
    case "truncated":
      return "its answer broke off";
    case "certificate":
      return `${failure.message}; give the farm its authority's file in NODE_EXTRA_CA_CERTS`;
    case "network":
      return failure.message;
  }
}
