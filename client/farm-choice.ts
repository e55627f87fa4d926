import { parseFarmUrl } from "../backends/remote/address.ts";
import type { ClientContext, FarmAddress } from "../core/builds.ts";
import { UsageError } from "../core/errors.ts";
import { hostEnvironment } from "./environment.ts";
import { readPem } from "./pem.ts";

export interface FarmOptions {
  /** The URL of a shared farm. Without one, the embedded farm builds. */
  readonly farm?: string;
  /** With "local", steps run on this machine and use only the shared farm's cache. */
  readonly exec: "farm" | "local";
}

/** Where steps run: on a shared farm, or on the embedded farm with the caller's environment. */
export type FarmChoice =
  | { readonly remote: FarmAddress; readonly caller?: undefined }
  | { readonly remote?: undefined; readonly caller: ClientContext };

export function chooseFarm({ farm: url, exec }: FarmOptions): FarmChoice {
  const address = url ? addressOf(url) : undefined;
  if (address && exec === "farm") return { remote: address };
  return { caller: { environment: hostEnvironment(), cache: address } };
}

/** A farm's address, with the user's token and certificate authority. */
export function addressOf(url: string): FarmAddress {
  const { secure } = parseFarmUrl(url);
  const { BYGG_TOKEN, BYGG_TLS_CA } = process.env;
  // A token that was read from a file often ends in a line break.
  const token = BYGG_TOKEN?.trim();
  if (token && !/^[!-~]+$/.test(token))
    throw new UsageError("BYGG_TOKEN holds more than a token; set it to the one word");
  return {
    url,
    token,
    ca: secure && BYGG_TLS_CA ? readPem(BYGG_TLS_CA, "CERTIFICATE", "BYGG_TLS_CA") : undefined,
  };
}
