import { createContext, Script } from "node:vm";
import { codeOf, messageOf } from "./errors.ts";
import { StepError } from "./failure.ts";

/** A reasonable pattern matches a million paths in less time than this. */
const MATCHING_MS = 3000;

let runner: { readonly script: Script; readonly context: { work?: () => unknown } } | undefined;

/**
 * Matches a user's patterns under a time limit, for use in a shared process. A pattern that backtracks could run for
 * ever, and only a vm script's timeout can interrupt it.
 */
export function matchInTime<T>(work: () => T): T {
  const { script, context } = (runner ??= { script: new Script("work()"), context: createContext({}) });
  context.work = work;
  try {
    return script.runInContext(context, { timeout: MATCHING_MS }) as T;
  } catch (error) {
    if (error instanceof SyntaxError)
      throw new StepError(`one of its patterns is wrong: ${messageOf(error)}`);
    if (codeOf(error) !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    throw new StepError(`one of its patterns took over ${MATCHING_MS / 1000} s to match; make it simpler`);
  } finally {
    context.work = undefined;
  }
}
