import * as fs from "node:fs";
import { basename, join } from "node:path";
import { answerRead } from "../../../../core/offer/reads.ts";
import { statIfPresent } from "../../../../files/system.ts";
import type { BuiltArtifact } from "../../../job/job.ts";
import { VALUE } from "../../../job/values.ts";
import type { JobRunner } from "../../../step/job-context.ts";
import type { AbiOptions, SummaryOptions } from "../options.ts";
import { linkedFilesOf } from "./linked-files.ts";
import { summaryOf } from "./summary.ts";
import { runTool } from "./tools.ts";

export const reduceToAbi: JobRunner<AbiOptions> = async (run) => {
  const { from, folder, name, key } = run.options;
  await run.select((take) => take.library(from));
  const abi = join(folder, statIfPresent(from)?.isFile() ? basename(from) : name);
  const libraries = fs.existsSync(from) ? [from] : [];
  const { code, findings } = await runTool(run, { className: "bygg.AbiJar", arguments: { libraries, abi } });
  if (code !== 0) return { code };
  const values = {
    [VALUE.summary(run.step.job.module, key)]: summaryOf(findings),
    ...(statIfPresent(from)?.isFile() && linkedFilesOf(run, key, from, findings.subjects("Class-Path")[0])),
  };
  return { code, values, change: { artifacts: { [key]: jarAt(abi) } } };
};

/** Summarises a jar or a folder for the compiles that run processors, which get the real classes. */
export const summarise: JobRunner<SummaryOptions> = async (run) => {
  const { options, step } = run;
  await run.select((take) => take.tree(options.from));
  if (!fs.existsSync(options.from)) return { code: 0 };
  const { code, findings } = await runTool(run, {
    className: "bygg.Summary",
    arguments: { library: options.from },
  });
  if (code !== 0) return { code };
  // A later goal may still change the library, or put another in its place.
  const answers = step.reads.all.map((read) => [read, answerRead(read, step.reads.offer) ?? ""] as const);
  return { code, values: { [options.name]: summaryOf(findings, answers) } };
};

export function jarAt(file: string): BuiltArtifact {
  return { type: "", extension: "jar", classifier: "", file };
}
