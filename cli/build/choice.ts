import { parseFarmUrl } from "../../backends/remote/address.ts";
import type { Caller, FarmAddress } from "../../core/builds.ts";
import { hostEnvironment } from "../environment.ts";
import type { ClientOptions } from "../options.ts";

/** A shared farm, or else the user's own, which then acts for this caller. */
export type FarmChoice =
  | { readonly remote: FarmAddress; readonly caller?: undefined }
  | { readonly remote?: undefined; readonly caller: Caller };

export function chooseFarm({ farm: url, exec }: Pick<ClientOptions, "farm" | "exec">): FarmChoice {
  if (url) parseFarmUrl(url);
  const address = url ? { url, token: process.env.BYGG_TOKEN } : undefined;
  if (address && exec === "farm") return { remote: address };
  return { caller: { environment: hostEnvironment(), cache: address } };
}
