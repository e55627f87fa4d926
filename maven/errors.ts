import { FarmError, UsageError } from "../core/errors.ts";

export { ModelError } from "./model/model-error.ts";

/** A repository could not supply something, or supplied it damaged. */
export class RepositoryError extends FarmError {
  override readonly name: string = "RepositoryError";
}

/** Every repository answered, and none has it. */
export class NotFoundError extends RepositoryError {
  override readonly name = "NotFoundError";
}

/** The lock file has no entry for something that is needed. */
export class NotLockedError extends UsageError {}
