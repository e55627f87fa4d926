import { setFlagsFromString } from "node:v8";

const SHORT_RUN_MS = 2000;

/**
 * Planning runs much code a little, and the optimising compiler takes more time from it, and from the steps beside it,
 * than it gives back. A run that goes on gets it after all.
 */
export function putOffOptimising(): void {
  setFlagsFromString("--no-opt");
  const restore = (): void => setFlagsFromString("--opt");
  setTimeout(restore, SHORT_RUN_MS).unref();
  // Bytecode that is saved at the end is good only for the flags of that moment.
  process.prependOnceListener("exit", restore);
}
