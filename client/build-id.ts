import { BUILD_ID, type Builds } from "../core/builds.ts";
import { UsageError } from "../core/errors.ts";

const SHORTEST = 4;
const WHOLE = 36;

/** Completes the start of a build's id. An id that no build's begins with is returned as it is, for the caller to report. */
export async function wholeIdOf(given: string, find: Builds["find"]): Promise<string> {
  if (given.length < SHORTEST || given.length >= WHOLE || !BUILD_ID.test(given)) return given;
  const [id = given, ...others] = await find(given);
  if (others.length === 0) return id;
  throw new UsageError(
    `several builds have ids that begin with ${given}; give more of one: ${[id, ...others].join(", ")}`,
  );
}
