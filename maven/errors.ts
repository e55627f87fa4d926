import { FarmError, UnsupportedError, UsageError, withErrorContext } from "../core/errors.ts";

export { ModelError } from "./model/model-error.ts";

/** A repository could not supply something, or supplied it damaged. */
export class RepositoryError extends FarmError {
  override readonly name: string = "RepositoryError";
}

/** Every repository answered, and none has the file. */
export class NotFoundError extends RepositoryError {
  override readonly name = "NotFoundError";
}

/** No repository lists a version that fits. */
export class NoVersionError extends RepositoryError {}

/** Only Maven 4 can read a POM of the project. */
export class NewerModelError extends UnsupportedError {}

/** The lock file has no entry for something that is needed. */
export class NotLockedError extends UsageError {}

/** Returns a handler for a promise's `catch` that throws the error again, with a line of context. */
export function rethrowWith(context: string): (error: unknown) => never {
  return (error) => {
    throw withErrorContext(error, context);
  };
}
