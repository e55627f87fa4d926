import { codeOf, FarmError, messageOf, UnsupportedError, UsageError } from "../core/errors.ts";
import { StepError } from "../core/failure.ts";
import { printable } from "./terminal/text.ts";

export const EXIT = { ok: 0, failed: 1, usage: 2, tests: 3, farm: 4, interrupted: 130 } as const;

export function exitStatusOf(error: unknown): number {
  if (error instanceof UsageError) return EXIT.usage;
  return error instanceof StepError ? EXIT.failed : EXIT.farm;
}

/** An error that was foreseen has said all in its message. Any other is a bug, and needs its stack. */
export function describeError(error: unknown): string {
  if (error instanceof UnsupportedError) return printable(`only real Maven can do this: ${error.message}`);
  const foreseen =
    [UsageError, FarmError, StepError].some((kind) => error instanceof kind) ||
    /^E[A-Z]+$/.test(String(codeOf(error)));
  return printable(!foreseen && error instanceof Error && error.stack ? error.stack : messageOf(error));
}
