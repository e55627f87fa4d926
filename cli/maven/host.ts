import { buildFileIn } from "../../buildfile/read/find.ts";
import type { CommandHost } from "../../maven/command-line/context.ts";
import { Downloads } from "../terminal/downloads.ts";
import { note } from "../terminal/output.ts";

export const MAVEN_HOST: CommandHost = {
  showDownloads: ({ quiet = false, transferProgress = true }) => new Downloads(quiet, transferProgress),
  note,
  hasBuildFile: (dir) => buildFileIn(dir) !== undefined,
};
