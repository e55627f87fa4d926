import { tmpdir } from "node:os";
import { homeFolder } from "../client/environment.ts";
import { codeOf, FarmError, isDiskFull, messageOf, UnsupportedError, UsageError } from "../core/errors.ts";
import { StepError } from "../core/failure.ts";
import { freeBytesIn } from "../files/disk.ts";
import { printable } from "./terminal/text.ts";

export const EXIT = { ok: 0, failed: 1, usage: 2, tests: 3, farm: 4, interrupted: 130 } as const;

export function exitStatusOf(error: unknown): number {
  if (error instanceof UsageError) return EXIT.usage;
  return error instanceof StepError ? EXIT.failed : EXIT.farm;
}

/** An error that was foreseen has said all in its message. Any other is a bug, and needs its stack. */
export function describeError(error: unknown): string {
  if (error instanceof UnsupportedError) return printable(`only real Maven can do this: ${error.message}`);
  if (isDiskFull(error) && !(error instanceof FarmError)) return printable(describeFullDisk(error));
  const foreseen =
    [UsageError, FarmError, StepError].some((kind) => error instanceof kind) ||
    /^E[A-Z]+$/.test(String(codeOf(error)));
  return printable(!foreseen && error instanceof Error && error.stack ? error.stack : messageOf(error));
}

/** The error of a write names no path, so this names the fullest of the places in which bygg writes. */
function describeFullDisk(error: unknown): string {
  const [fullest] = [homeFolder(), process.cwd(), tmpdir()].sort(
    (a, b) => freeBytesIn(a) - freeBytesIn(b) || 0,
  );
  const place = (error as NodeJS.ErrnoException).path ?? fullest;
  return `the disk of ${place} is full (${messageOf(error)}); free some space there, or set BYGG_HOME to a folder on another disk`;
}
