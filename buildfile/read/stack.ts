import { isAbsolute } from "node:path";
import { fileURLToPath } from "node:url";
import { displayPath } from "../../files/display-path.ts";
import { distPath } from "../../files/install.ts";
import { BuildFileError } from "../definition.ts";

/** `FILE:LINE` for each frame of a stack that is in the user's own code, innermost first. */
function ownFrames(error: unknown): string[] {
  const stack = error instanceof Error ? (error.stack ?? "") : "";
  return stack.split("\n").flatMap((line) => {
    const match = /^\s+at (?:async )?(?:[^(/]*\()?((?:file:\/\/)?\/.*):(\d+):\d+\)?$/.exec(line);
    if (!match?.[1]) return [];
    const path = isAbsolute(match[1]) ? match[1] : fileURLToPath(match[1]);
    return path.startsWith(distPath()) || path.includes("/node_modules/")
      ? []
      : [`${displayPath(path)}:${match[2]}`];
  });
}

/** Returns the line of the user's code that made an error, and the build file's own line if that is another. */
export function userLineOf(error: unknown, file: string): string {
  const frames = ownFrames(error);
  const [innermost = displayPath(file)] = frames;
  const caller = frames.find((frame) => frame.startsWith(`${displayPath(file)}:`)) ?? innermost;
  return caller === innermost ? innermost : `${innermost} (from ${caller})`;
}

/** Turns what the user's code threw into an error that names its line. */
export function thrownIn(file: string, error: unknown): BuildFileError {
  return error instanceof BuildFileError ? error : new BuildFileError(userLineOf(error, file), String(error));
}
