import { join } from "node:path";

export const HANDOVER_STEP = "handover";

/** The step runs in the client's process, so the client finds its own file. */
export function handoverFileIn(folder: string): string {
  return join(folder, `handover-${process.pid}.json`);
}
