import { validateHeaderName, validateHeaderValue } from "node:http";
import { unescape } from "node:querystring";
import type { Digest } from "../../core/digest.ts";
import { UsageError } from "../../core/errors.ts";
import { RepositoryError } from "../../maven/errors.ts";
import type { MavenEnvironment } from "../../maven/invocation.ts";
import { type Properties, valueOf } from "../../maven/model/types.ts";
import { configFolderOf } from "../../maven/project/top.ts";
import type { DownloadCache } from "../../maven/repository/download-cache.ts";
import { Downloader } from "../../maven/repository/download.ts";
import { basicHeader } from "../../maven/repository/remotes.ts";
import { readSettings } from "../../maven/settings/read.ts";
import type { MavenSettings } from "../../maven/settings/types.ts";
import { systemProperties } from "../../maven/system.ts";
import type { DownloadOptions } from "../api/types.ts";
import { isUrl } from "./reference.ts";

/** Downloads URLs into the user's store as Maven artifacts are, with the proxies and servers of settings.xml. */
export class UrlFetcher {
  private readonly settings: MavenSettings;
  private readonly downloader: Downloader;

  constructor(
    private readonly mavenEnv: MavenEnvironment,
    dir: string,
    cache: DownloadCache,
  ) {
    const system = systemProperties(mavenEnv, configFolderOf(mavenEnv.reader, dir));
    this.settings = readSettings(
      mavenEnv,
      (name) => valueOf(mavenEnv.invocation.properties, name) ?? system(name),
    );
    this.downloader = new Downloader(this.settings.proxies, cache, mavenEnv.observer);
  }

  /** `name` is for the display of progress. An error names only the URL's origin, as the rest may be a secret. */
  async fetch(given: string | URL, options: DownloadOptions, name: string): Promise<Digest> {
    if (!isUrl(String(given)) || !URL.canParse(String(given)))
      throw new TypeError("download needs a well-formed http: or https: URL");
    const url = new URL(given);
    const refuse = (reason: string): Error =>
      new RepositoryError(`cannot download from ${url.origin}: ${reason}`);
    if (this.mavenEnv.invocation.offline || this.settings.offline) throw refuse("this run is offline");

    const { headers, loginAdvice } = this.loginFor(url, options);
    const result = await this.downloader.download({
      remote: { url: url.origin, label: url.origin, headers: () => headers, loginAdvice },
      url: url.origin + url.pathname + url.search,
      name,
      policy: "ignore",
      isPinned: true,
      algorithms: [],
    });
    if (result.kind === "found") return result.digest;
    throw refuse(result.kind === "failed" ? result.reason : "it has no such file");
  }

  private loginFor(url: URL, options: DownloadOptions): { headers: Properties; loginAdvice: string } {
    const { server: id, headers: own = {} } = options;
    const server = this.settings.servers.find((one) => one.id === id);
    if (id !== undefined && !server)
      throw new UsageError(`settings.xml has no <server> with the id "${id}"; add one`);
    for (const [name, value] of Object.entries(own)) {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    }
    const inline = { username: unescape(url.username), password: () => unescape(url.password) };
    const headers = {
      ...basicHeader("authorization", server?.username ? server : inline),
      ...server?.headers,
      ...own,
    };
    if (server?.unset)
      return {
        headers,
        loginAdvice: `the <server> "${id}" in settings.xml uses ${server.unset}, which is not set`,
      };
    const loginAdvice =
      Object.keys(headers).length > 0
        ? "check the credentials"
        : "put the credentials in a <server> of settings.xml, and name it with ;server=ID";
    return { headers, loginAdvice };
  }
}
