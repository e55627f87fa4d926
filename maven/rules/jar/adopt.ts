import * as fs from "node:fs";
import { MAIN } from "../../job/job.ts";
import type { JobRunner } from "../../step/job-context.ts";
import type { AdoptOptions } from "./options.ts";

/** Makes a jar that a build file's own target has packed the module's main artifact, byte for byte. */
export const adopt: JobRunner<AdoptOptions> = async (run) => {
  const { options, guard } = run;
  await run.select((take) => take.tree(options.from));
  fs.copyFileSync(guard.read(options.from), guard.clear(options.file));
  const artifact = { type: "", extension: "jar", classifier: "", file: options.file };
  return { code: 0, change: { artifacts: { [MAIN]: artifact } } };
};
