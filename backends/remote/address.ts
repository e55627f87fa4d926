import { UsageError } from "../../core/errors.ts";

export interface FarmEndpoint {
  /** `HOST:PORT`. */
  readonly target: string;
  readonly secure: boolean;
}

export function parseFarmUrl(text: string): FarmEndpoint {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const secure = url?.protocol === "grpcs:";
  if (!url?.hostname || (url.protocol !== "grpc:" && !secure) || (!url.port && !secure)) {
    throw new UsageError(
      `the farm's address must be grpc://HOST:PORT or grpcs://HOST:PORT, not ${JSON.stringify(text)}`,
    );
  }
  return { target: `${url.hostname}:${url.port || 443}`, secure };
}
