/** The command line, a build file or a request is wrong. Trying again changes nothing. */
export class UsageError extends Error {
  override readonly name: string = "UsageError";
}

/** The farm, its storage or the connection to it is at fault. */
export class FarmError extends Error {
  override readonly name: string = "FarmError";
}

/** A transient fault, so the same work is worth trying again. */
export class OutageError extends FarmError {
  override readonly name: string = "OutageError";
}

/** The farm is too busy to take the request just now. */
export class BusyError extends OutageError {
  override readonly name = "BusyError";
}

/** The farm cannot go on with a build unless its client submits it again. */
export class LostBuildError extends FarmError {
  override readonly name = "LostBuildError";
}

/** Returns an error's message without its advice to build again, for a caller that retries or has other advice. */
export function messageWithoutAdvice(error: unknown): string {
  return messageOf(error).replace(/; build again.*/, "");
}

/** The caller is unknown, or lacks a role. */
export class DeniedError extends FarmError {
  override readonly name = "DeniedError";
  constructor(
    readonly reason: "unknown" | "forbidden",
    message: string,
  ) {
    super(message);
  }
}

/** A blob's bytes do not match the digest that they were given under. */
export class CorruptBlobError extends FarmError {
  override readonly name = "CorruptBlobError";
  constructor(readonly digest: string) {
    super(`the content of blob ${digest} does not match its digest`);
  }
}

export class MissingBlobsError extends FarmError {
  override readonly name = "MissingBlobsError";
  constructor(readonly digests: readonly string[]) {
    const others = digests.length > 1 ? ` and ${digests.length - 1} more` : "";
    super(`the store lacks blob ${digests[0]}${others}; build again to replace what is missing`);
  }
}

export class UnknownBuildError extends UsageError {
  override readonly name = "UnknownBuildError";
  constructor(id: string) {
    super(
      `this farm has no build ${JSON.stringify(id)}; check the id, and give the --farm and --exec that started it`,
    );
  }
}

export class TakenIdError extends UsageError {
  override readonly name = "TakenIdError";
  constructor(id: string) {
    super(`the build id ${id} is taken`);
  }
}

/** Returns the blobs that an error shows to be lost. A corrupt blob counts, because a store drops it on sight. */
export function lostBlobsIn(error: unknown): readonly string[] | undefined {
  if (error instanceof MissingBlobsError) return error.digests;
  return error instanceof CorruptBlobError ? [error.digest] : undefined;
}

export function isDiskFull(error: unknown): boolean {
  const code = error instanceof Error ? codeOf(error.cause ?? error) : undefined;
  return code === "ENOSPC" || code === "EDQUOT";
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join("; ");
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): unknown {
  return typeof error === "object" && error !== null && "code" in error ? error.code : undefined;
}

/** Returns undefined if the work throws an error of this class. Any other error is passed on. */
export function unlessThrown<T>(kind: new (...args: never[]) => Error, work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof kind) return undefined;
    throw error;
  }
}

/** Adds a line of context to a FarmError or UsageError, and keeps its class. Other errors are returned as they are. */
export function withErrorContext(error: unknown, context: string): unknown {
  if (!(error instanceof FarmError || error instanceof UsageError)) return error;
  // The error is copied, because several callers may be waiting for the same failure.
  return Object.create(error, { message: { value: `${error.message}\n  ${context}` } }) as unknown;
}

/** bygg cannot be sure to match the project's own tool, such as Maven, which then builds. One line says why. */
export class UnsupportedError extends UsageError {}
