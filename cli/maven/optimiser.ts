import { setFlagsFromString } from "node:v8";

const SHORT_RUN_MS = 2000;

/**
 * Turns V8's optimising compiler off for the first seconds. Planning runs much code only a few times, so optimising it
 * takes more time from the planner, and from the steps that run beside it, than it saves.
 */
export function putOffOptimising(): void {
  setFlagsFromString("--no-opt");
  const restore = (): void => setFlagsFromString("--opt");
  setTimeout(restore, SHORT_RUN_MS).unref();
  // Bytecode that is saved at the end is good only for the flags of that moment.
  process.prependOnceListener("exit", restore);
}
