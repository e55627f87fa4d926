import { buildFileIn } from "../../buildfile/read/find.ts";
import { type InputRecorder, UNRECORDED } from "../../files/input-recorder.ts";
import type { CommandHost } from "../../maven/command-line/context.ts";
import { Downloads } from "../terminal/downloads.ts";
import { note } from "../terminal/output.ts";

export function mavenHost(reader: InputRecorder): CommandHost {
  return {
    reader,
    showDownloads: ({ quiet = false, transferProgress = true }) => new Downloads(quiet, transferProgress),
    note,
    hasBuildFile: (dir) => buildFileIn(reader, dir) !== undefined,
  };
}

/** For the commands that keep no plan. */
export const MAVEN_HOST = mavenHost(UNRECORDED);
