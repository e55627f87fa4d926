import { STATUS_CODES } from "node:http";
import type { HttpFailure } from "./http.ts";

/** A download failed. The message is the bare reason, and holds no credential. */
export class TransferError extends Error {
  constructor(
    message: string,
    /** The least pause before another attempt, in milliseconds. It is absent if another would fail too. */
    readonly retryAfter?: number,
    /** The server has asked for fewer requests, and has not said for how long. */
    readonly isThrottled = false,
  ) {
    super(message);
  }
}

const LONGEST_PAUSE_MS = 300_000;
const TRANSIENT = /^(ECONNRESET|EPIPE|ETIMEDOUT|ECONNREFUSED|ERR_STREAM_PREMATURE_CLOSE)$/;

export function transferErrorOf(failure: HttpFailure, loginAdvice: string): TransferError {
  switch (failure.kind) {
    case "status": {
      const { status, headers } = failure;
      const answer = `it answered ${status} ${STATUS_CODES[status] ?? ""}`.trim();
      if (status === 401 || status === 403) return new TransferError(`${answer}; ${loginAdvice}`);
      if (status === 407) return new TransferError(`${answer}; check the <proxy> in settings.xml`);
      const isTransient = status === 408 || status === 429 || (status >= 500 && status !== 501);
      const pause = pauseIn(headers["retry-after"]);
      if (!isTransient) return new TransferError(answer);
      if (pause !== undefined && pause > LONGEST_PAUSE_MS)
        return new TransferError(`${answer}, and asks for a pause of ${Math.round(pause / 1000)} s`);
      return new TransferError(answer, pause ?? 0, status === 429 && pause === undefined);
    }
    case "tooManyRedirects":
      return new TransferError("it redirects without end");
    case "tooLarge":
      return new TransferError(`it is larger than ${failure.limit} bytes`);
    case "truncated":
      return new TransferError("the download was cut short", 0);
    case "certificate":
      return new TransferError(`${failure.message}; name your CA's file in NODE_EXTRA_CA_CERTS`);
    case "network":
      return /^ERR_INVALID_(CHAR|HTTP_TOKEN)$/.test(String(failure.code))
        ? new TransferError("one of its httpHeaders in settings.xml is not valid")
        : new TransferError(failure.message, TRANSIENT.test(String(failure.code)) ? 0 : undefined);
  }
}

/** Retry-After has seconds or a date. */
function pauseIn(header = ""): number | undefined {
  const pause = /^\d+$/.test(header) ? 1000 * Number(header) : Date.parse(header) - Date.now();
  return Number.isNaN(pause) ? undefined : Math.max(0, pause);
}
