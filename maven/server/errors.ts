import { FarmError, UsageError } from "../../core/errors.ts";

/** A request that the repository will not carry out, with the status that says so. */
export class Rejection extends UsageError {
  override readonly name = "Rejection";
  constructor(
    readonly status: 400 | 403 | 404 | 409 | 410 | 413 | 414,
    message: string,
  ) {
    super(message);
  }
}

/** An upstream could not say whether it has a file, or gave it damaged. The message holds no credential. */
export class UpstreamError extends FarmError {
  override readonly name = "UpstreamError";
  /** Present if the upstream has asked for fewer requests: its Retry-After, if it gave one. */
  throttled?: { readonly retryAfter: string | undefined };
}
