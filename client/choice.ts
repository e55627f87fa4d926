import { parseFarmUrl } from "../backends/remote/address.ts";
import type { Caller, FarmAddress } from "../core/builds.ts";
import { UsageError } from "../core/errors.ts";
import { hostEnvironment } from "../cli/environment.ts";
import type { ClientOptions } from "../cli/options.ts";
import { readPem } from "../cli/pem.ts";

/** A shared farm, or else the user's own, which then acts for this caller. */
export type FarmChoice =
  | { readonly remote: FarmAddress; readonly caller?: undefined }
  | { readonly remote?: undefined; readonly caller: Caller };

export function chooseFarm({ farm: url, exec }: Pick<ClientOptions, "farm" | "exec">): FarmChoice {
  const address = url ? addressOf(url) : undefined;
  if (address && exec === "farm") return { remote: address };
  return { caller: { environment: hostEnvironment(), cache: address } };
}

/** With the user's token and certificate authority. */
export function addressOf(url: string): FarmAddress {
  const { secure } = parseFarmUrl(url);
  const { BYGG_TOKEN, BYGG_TLS_CA } = process.env;
  // One that was read from a file often ends in a line break.
  const token = BYGG_TOKEN?.trim();
  if (token && !/^[!-~]+$/.test(token))
    throw new UsageError("BYGG_TOKEN holds more than a token; set it to the one word");
  return {
    url,
    token,
    ca: secure && BYGG_TLS_CA ? readPem(BYGG_TLS_CA, "CERTIFICATE", "BYGG_TLS_CA") : undefined,
  };
}
