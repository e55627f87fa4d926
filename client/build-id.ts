import { BUILD_ID, type Builds } from "../core/builds.ts";
import { UnknownBuildError, UsageError } from "../core/errors.ts";

const SHORTEST = 4;
const WHOLE = 36;

/** A farm's history has builds that its scheduler cannot follow or stop. For those, this gives a truer error. */
export async function whyUnknown(error: unknown, id: string, find: Builds["find"]): Promise<unknown> {
  if (!(error instanceof UnknownBuildError) || !BUILD_ID.test(id)) return error;
  if (!(await find(id).catch((): string[] => [])).includes(id)) return error;
  return new UsageError(
    `build ${id} is only in this farm's history, as it ended long ago or was started with --exec local; see it in the dashboard, or give --exec local on the machine that started it`,
  );
}

/** Completes the start of a build's id. An id that no build's begins with is returned as it is, for the caller to report. */
export async function wholeIdOf(given: string, find: Builds["find"]): Promise<string> {
  if (given.length < SHORTEST || given.length >= WHOLE || !BUILD_ID.test(given)) return given;
  const [id = given, ...others] = await find(given);
  if (others.length === 0) return id;
  throw new UsageError(
    `several builds have ids that begin with ${given}; give more of one: ${[id, ...others].join(", ")}`,
  );
}
