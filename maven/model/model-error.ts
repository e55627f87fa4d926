import { UsageError } from "../../core/errors.ts";

/** A POM, settings or lock file is wrong. `at` is `FILE:LINE`, or `G:A:V:LINE` for a POM from a repository. */
export class ModelError extends UsageError {
  constructor(at: string | undefined, problem: string) {
    super(at === undefined ? problem : `${at}: ${problem}`);
  }
}
