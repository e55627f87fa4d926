import { VALUE } from "../../job/values.ts";
import type { JobRunner } from "../../step/job-context.ts";
import { runTool } from "../compiler/running/tools.ts";
import type { Analysis, AnalysisOptions, BrokenLink, ReportOptions } from "./options.ts";
import { describeBrokenLinks } from "./report.ts";

/** As java/bygg/Linkage.java writes a link. */
type WrittenLink = [[string, string, string, string], [number, number, number[]], string[]];

export const analyse: JobRunner<AnalysisOptions> = async (run) => {
  const { options, step } = run;
  await run.select((take) => {
    for (const path of options.classpath) {
      take.library(path);
      if (take.find(path)?.node?.kind === "directory") take.tree(`${path}/META-INF/services`);
    }
  });
  const { code, findings } = await runTool(run, { className: "bygg.Linkage", arguments: { ...options } });
  if (code !== 0) return { code };
  const links = findings.subjects("broken").map((line): BrokenLink => {
    const [texts, [userFile, holderFile, cures], trail] = JSON.parse(line) as WrittenLink;
    const [error, name, description, user] = texts;
    return { error, name, description, user, userFile, holderFile, cures, trail };
  });
  const analysis: Analysis = { links, hasMain: findings.has("main") };
  return { code, values: { [VALUE.brokenLinks(step.job.module)]: JSON.stringify(analysis) } };
};

export const report: JobRunner<ReportOptions> = async ({ options, step, select }) => {
  await select(() => {});
  const analysis = JSON.parse(step.reads.value(VALUE.brokenLinks(step.job.module)) as string) as Analysis;
  const text = describeBrokenLinks(analysis, options);
  step.log(Buffer.from(text));
  return { code: text !== "" && options.fails ? 1 : 0 };
};
